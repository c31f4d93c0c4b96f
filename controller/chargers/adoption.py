"""Adds a charger to the site file, and leaves every line that was there as it was."""

import codecs
import fcntl
import json
import os
import secrets
import stat
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from controller.config.loading import load_site
from controller.imports.text import read_text
from controller.model.errors import InputError
from controller.model.section import EVERY_ADDRESS
from controller.model.site import Site
from controller.texts import Text


def fresh_password() -> str:
    """Twenty characters: the longest key that every charger takes."""
    return secrets.token_hex(10)


def charger_url(site: Site, charger: str, machine: str | None = None) -> str:
    """`machine` is this one's name, for a daemon that listens on every address."""
    ocpp = site.ocpp
    scheme, port = ("wss", ocpp.tls.port or ocpp.port) if ocpp.tls else ("ws", ocpp.port)
    host = (machine or "THIS-MACHINE") if ocpp.host in EVERY_ADDRESS else ocpp.host
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/{quote(charger, safe='')}"


def add_charger(path: Path, keys: Mapping[str, object]) -> Site:
    """Append a [[charger]] with these keys. Raises InputError, and the file is then untouched."""
    try:
        with _locked(path.absolute().parent):
            name = keys["id"]
            if any(charger.id == name for charger in load_site(path, secrets=False).chargers):
                raise InputError(str(path), Text('already lists the charger "{name}"', name=name))
            content = _appended(path, keys)
            # Relative paths start beside the name that was given, even if that is a link.
            with _beside(path, content) as draft:
                site = _checked(draft, path)
            target = path.resolve()
            with _beside(target, content) as draft:
                _replace(target, draft)
    except OSError as error:
        raise InputError(
            str(path), Text("cannot be written: {error}", error=error.strerror)
        ) from None
    except UnicodeError:
        raise InputError(str(path), Text("the id or the password is not valid text")) from None
    return site


def _appended(path: Path, keys: Mapping[str, object]) -> bytes:
    """In UTF-8, with the file's own line endings."""
    raw = path.read_bytes()
    # JSON's strings, numbers and lists are TOML's too.
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
    text = "\n".join([read_text(path).removesuffix("\n"), "", "[[charger]]", *lines, ""])
    text = text.replace("\n", "\r\n" if b"\r" in raw else "\n")
    return text.encode("utf-8-sig" if raw.startswith(codecs.BOM_UTF8) else "utf-8")


def _checked(draft: Path, path: Path) -> Site:
    try:
        return load_site(draft, secrets=False)
    except InputError as error:
        cause = error.text.with_replaced(str(draft), path.name)
        raise InputError(
            str(path), Text("is left as it was, since it would be bad: {cause}", cause=cause)
        ) from None


def _replace(target: Path, draft: Path) -> None:
    """With the old owner and mode, or the service could no longer read it."""
    old, new = target.stat(), draft.stat()
    if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
        os.chown(draft, old.st_uid, old.st_gid)
    draft.chmod(stat.S_IMODE(old.st_mode))
    draft.replace(target)
    with _opened(target.parent) as folder:
        os.fsync(folder)


@contextmanager
def _beside(path: Path, content: bytes) -> Iterator[Path]:
    descriptor, name = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.absolute().parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        yield Path(name)
    finally:
        Path(name).unlink(missing_ok=True)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Of two adoptions at once, neither may be lost."""
    with _opened(folder) as descriptor:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
