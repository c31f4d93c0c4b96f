"""Reads a site file and runs all its checks."""

import os
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from controller.config.billing import billing_faults
from controller.config.checks import cross_check
from controller.config.community import load_community
from controller.config.mail import mail_faults
from controller.config.meters import meter_faults
from controller.config.monitoring import monitoring_faults, monitoring_secret_faults
from controller.config.needs import need_faults
from controller.config.raw_tables import keys_of_type, sections, validated
from controller.config.secrets import resolve_secrets
from controller.config.security import security_faults
from controller.config.sources import pv_source_faults
from controller.config.storage import storage_faults
from controller.config.tariffs import tariff_faults
from controller.imports.error_wording import raise_all
from controller.imports.toml import Document, read_toml, tables
from controller.imports.validation import Fault, faults_of
from controller.model.errors import InputError
from controller.model.site import Site
from controller.texts import Text


class SiteFileError(InputError):
    """The file is TOML, but its keys have these faults."""

    def __init__(self, error: InputError, faults: list[Fault]) -> None:
        super().__init__(error.place, error.cause)
        self.faults = faults


def load_site(path: Path | str, *, secrets: bool = True) -> Site:
    """Read and check a site file, and report all its errors at once.

    With `secrets=False` none is looked up, and each is None in the result.
    """
    return site_of(read_toml(Path(path)), secrets=secrets)


def site_of(document: Document, *, secrets: bool = True) -> Site:
    """As `load_site`. It changes the document's data."""
    data, folder = document.data, document.path.absolute().parent
    faults = [
        *cross_check(data),
        *security_faults(data),
        *meter_faults(data),
        *monitoring_faults(data),
        *need_faults(data),
        *storage_faults(data),
        *tariff_faults(data),
        *pv_source_faults(data),
        *billing_faults(data),
        *mail_faults(data),
        *resolve_secrets(data, folder, wanted=secrets),
        *monitoring_secret_faults(data),
        *_resolve_paths(data, folder),
        *_plurals(data),
    ]
    try:
        site = validated(Site, data)
    except ValidationError as error:
        explained = [fault.key for fault in faults]
        faults += [
            fault
            for fault in faults_of(error, Site)
            if not any(fault.key[: len(key)] == key for key in explained)
        ]
    else:
        faults = faults or load_community(site)
    faults.sort(key=lambda fault: document.line(fault.key))
    # One bad figure in a table by hour stands for many hours.
    errors = {str(error): error for error in map(document.error, faults)}
    try:
        raise_all(document.path, list(errors.values()))
    except InputError as error:
        raise SiteFileError(error, faults) from None
    return site


def _plurals(data: dict[str, Any]) -> list[Fault]:
    """Catch `chargers` for `charger`, which Pydantic would silently ignore."""
    return [
        Fault((*key, name), Text('unknown key; did you mean "{alias}"?', alias=field.alias))
        for key, table, model in sections(data)
        for name, field in model.model_fields.items()
        if field.alias and name in table
    ]


def usual_state_dir() -> str:
    """For a site file that names none."""
    # systemd joins several state directories with colons.
    return os.environ.get("STATE_DIRECTORY", "").split(":")[0] or "state"


def _resolve_paths(data: dict[str, Any], folder: Path) -> list[Fault]:
    for _, site in tables(data, "site"):
        site.setdefault("state_dir", usual_state_dir())
    faults = []
    for key, table, name in keys_of_type(data, Path):
        if not isinstance(text := table[name], str):
            continue
        if not text.strip() or not text.isprintable():
            faults.append(Fault((*key, name), Text("{text!r} is not a path", text=text)))
        table[name] = str(folder / text)
    return faults
