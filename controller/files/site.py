"""The site file."""

import json
import os
from datetime import date, time
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from controller.domain.site import Site
from controller.files.faults import raise_all
from controller.files.secrets import resolve_secrets
from controller.files.site_checks import cross_check, unsupported
from controller.files.site_doors import door_faults
from controller.files.site_meters import meter_faults
from controller.files.toml import read_toml, tables
from controller.files.validation import Fault, faults_of

PATHS = (
    ("site", "state_dir"),
    ("series", "file"),
    ("ledger", "backup_dir"),
    *(("ocpp.tls", name) for name in ("cert", "key", "client_ca")),
    *(("mqtt.tls", name) for name in ("ca", "cert", "key")),
)


def load_site(path: Path | str, *, secrets: bool = True) -> Site:
    """Read and check a site file, and report all its errors at once.

    With `secrets=False` none is looked up, and each is None in the result.
    """
    document = read_toml(Path(path))
    data, folder = document.data, document.path.absolute().parent
    faults = [
        *unsupported(data),
        *cross_check(data),
        *door_faults(data),
        *meter_faults(data),
        *resolve_secrets(data, folder, wanted=secrets),
        *_resolve_paths(data, folder),
        *_plurals(data),
    ]
    try:
        # Strict, so that true is not 1 A. Only strict JSON takes lists as tuples and text as paths.
        site = Site.model_validate_json(json.dumps(_plain(data)), strict=True)
    except ValidationError as error:
        explained = [fault.key for fault in faults]
        faults += [
            fault
            for fault in faults_of(error, Site)
            if not any(fault.key[: len(key)] == key for key in explained)
        ]
    faults.sort(key=lambda fault: document.line(fault.key))
    # One bad figure in a table by hour stands for many hours.
    errors = {str(error): error for error in map(document.error, faults)}
    raise_all(document.path, list(errors.values()))
    return site


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, date | time):
        return value.isoformat()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _plurals(data: dict[str, Any]) -> list[Fault]:
    """Pydantic passes in silence over a key that is a field's name and not its alias."""
    return [
        Fault((name,), f'unknown key; did you mean "{field.alias}"?')
        for name, field in Site.model_fields.items()
        if field.alias and name in data
    ]


def _resolve_paths(data: dict[str, Any], folder: Path) -> list[Fault]:
    # systemd joins several state directories with colons.
    state_dir = os.environ.get("STATE_DIRECTORY", "").split(":")[0] or "state"
    for _, site in tables(data, "site"):
        site.setdefault("state_dir", state_dir)
    faults = []
    for section, name in PATHS:
        for key, table in tables(data, section):
            if not isinstance(text := table.get(name), str):
                continue
            if not text.strip() or not text.isprintable():
                faults.append(Fault((*key, name), f"{text!r} is not a path"))
            table[name] = str(folder / text)
    return faults
