"""Builds the support bundle.

Secrets are removed twice: by their keys from the site file, and then by their values from every
other text.
"""

import json
import os
import platform
import re
import sqlite3
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import httpx
from pydantic import BaseModel, SecretStr

from controller.config.loading import load_site
from controller.imports.toml import read_toml
from controller.ledger import listing
from controller.model.errors import InputError
from controller.model.site import Site
from controller.trials.findings import findings_of

REMOVED = "[removed]"
SECRET_KEY = re.compile(
    r"password|token|secret|username|^url$|^tags$|^rooftops$|^iban$|^creditor_id$"
)
PRIVATE_KEYS = ("routine", "latitude", "longitude")
"""These are removed from the site file, but their values are too common to strike out."""
URL = re.compile(r"(https?://)(?:[^/\s]*@)?([^/?#\s]*)([^?#\s]*)(?:[?#]\S*)?", re.IGNORECASE)
RECENT_SESSIONS = 500
STATUS_TIMEOUT_S = 5


def write_bundle(site_file: Path, output: Path) -> None:
    try:
        site = load_site(site_file)
    except InputError:  # The service's environment may not be this shell's.
        site = load_site(site_file, secrets=False)
    written, state_dir = read_toml(site_file).data, site.site.state_dir
    hidden = {*_secrets_in(site), *_secrets_in(written)}
    with suppress(InputError):
        hidden.update(listing.list_tags(state_dir))
    strike = _striker(hidden)
    parts: dict[str, Callable[[], object]] = {
        "versions": _versions,
        "site": lambda: _without_secrets(written),
        "check": lambda: findings_of(site),
        "traits": lambda: listing.recalled(state_dir, "traits"),
        "sessions": lambda: listing.list_sessions(state_dir, site.zone)[-RECENT_SESSIONS:],
        "unassigned_kwh": lambda: listing.list_unassigned(state_dir),
        "status": lambda: _status(site),
    }
    files = {
        f"{name}.json": json.dumps(_struck(_attempt(part), strike), indent=2, default=str)
        for name, part in parts.items()
    }
    if output.exists() and output.is_file() and not zipfile.is_zipfile(output):
        raise InputError(str(output), "exists and is not an archive; name another file")
    try:
        with (
            open(output, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            for name, text in (*files.items(), ("frames/", "")):
                archive.writestr(name, text)
            for name, text in _frame_logs(state_dir):
                archive.writestr(strike(name), strike(text))
    except OSError as error:
        raise InputError(str(output), f"cannot be written: {error.strerror}") from None


def _attempt(part: Callable[[], object]) -> object:
    """Record a failure and go on, since a bundle is needed most when something is broken."""
    try:
        return part()
    except (InputError, httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        return {"error": str(error) or type(error).__name__}


def _versions() -> dict[str, object]:
    return {
        "python": platform.python_version(),
        "system": platform.platform(),
        "sqlite": sqlite3.sqlite_version,
        "packages": dict(sorted((each.name, each.version) for each in metadata.distributions())),
    }


def _status(site: Site) -> object:
    if not site.http.port or not site.http.admin_token:
        return {"error": "not asked: the daemon's port or admin_token is not known"}
    host = site.http.local_host
    url = httpx.URL(scheme="http", host=host, port=site.http.port, path="/api/status")
    headers = {b"Authorization": f"Bearer {site.http.admin_token.get_secret_value()}".encode()}
    reply = httpx.get(url, headers=headers, timeout=STATUS_TIMEOUT_S, trust_env=False)
    return reply.raise_for_status().json()


def _frame_logs(state_dir: Path) -> Iterator[tuple[str, str]]:
    for path in sorted((state_dir / "frames").rglob("*")):
        if path.is_file() and not path.is_symlink():
            try:
                text = path.read_text(encoding="utf-8", errors="replace")
            except OSError as error:  # It may have been rotated meanwhile.
                text = f"cannot be read: {error.strerror}\n"
            yield path.relative_to(state_dir).as_posix(), text


def _secrets_in(value: object, secret: bool = False) -> Iterator[str]:
    match value:
        case SecretStr():
            yield value.get_secret_value()
        case BaseModel() | dict():
            for key, each in dict(value).items():
                # These name where a secret is, or are common words.
                if key not in ("username", "env", "file"):
                    yield from _secrets_in(each, secret or bool(SECRET_KEY.search(str(key))))
        case list() | tuple():
            for each in value:
                yield from _secrets_in(each, secret)
        case str() if secret:
            yield value


def _without_secrets(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_secrets(each) for each in value]
    if not isinstance(value, dict):
        return value
    return {
        key: REMOVED if _is_private(key, each) else _without_secrets(each)
        for key, each in value.items()
    }


def _is_private(key: str, value: object) -> bool:
    return key in PRIVATE_KEYS or (bool(SECRET_KEY.search(key)) and not isinstance(value, bool))


def _striker(hidden: set[str]) -> Callable[[str], str]:
    # Text is searched once its addresses have lost their logins and queries.
    hidden = hidden | {URL.sub(r"\1\2\3", text) for text in hidden}
    forms = {
        form
        for text in map(str.strip, hidden)
        if text
        for form in (text, json.dumps(text)[1:-1], text.encode(errors="replace").hex())
    }
    # A very short one is struck only as a whole word, or nothing would be left to read.
    patterns = [
        re.escape(form) if len(form) > 3 else rf"(?<!\w){re.escape(form)}(?!\w)"
        for form in sorted(forms, key=len, reverse=True)
    ]
    anything = re.compile("|".join(patterns) or "(?!)", re.IGNORECASE)
    return lambda text: anything.sub(REMOVED, URL.sub(r"\1\2\3", text))


def _struck(value: Any, strike: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {strike(str(key)): _struck(each, strike) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_struck(each, strike) for each in value]
    return strike(value) if isinstance(value, str) else value
