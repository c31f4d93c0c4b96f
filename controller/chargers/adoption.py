"""Adds a charger to the site file or removes one, and leaves every other line as it was."""

import codecs
import fcntl
import json
import os
import stat
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from controller.chargers.charger_tables import without_charger
from controller.config.loading import load_site
from controller.imports.text import read_text
from controller.model.brands import brand_of
from controller.model.errors import InputError
from controller.model.section import EVERY_ADDRESS
from controller.model.site import Charger, Site
from controller.texts import Text

OPTIONAL_KEYS = ("resident", "start", "access", "brand")


def chosen(keys: Mapping[str, object]) -> dict[str, object]:
    """Without the keys on starting and the make that say only what their defaults do."""
    usual = {key: Charger.model_fields[key].default for key in OPTIONAL_KEYS}
    return {key: value for key, value in keys.items() if key not in usual or value != usual[key]}


def steps_for(brand: str | None) -> list[Text]:
    """How to point a charger of that make at us."""
    return [Text(step.value) for step in brand_of(brand, ()).steps]


def charger_url(site: Site, charger: str, machine: str | None = None) -> str:
    """`machine` is this one's name, for a daemon that listens on every address."""
    ocpp = site.ocpp
    scheme, port = ("wss", ocpp.tls.port or ocpp.port) if ocpp.tls else ("ws", ocpp.port)
    host = (machine or "THIS-MACHINE") if ocpp.host in EVERY_ADDRESS else ocpp.host
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/{quote(charger, safe='')}"


def trimmed_id(typed: str) -> str:
    """A pasted id often has a space at one end, which the charger would never send."""
    if not typed.strip():
        raise InputError("id", "is empty", Text("Enter the charger's id."))
    return typed.strip()


def add_charger(path: Path, keys: Mapping[str, object]) -> Site:
    """Append a [[charger]] with these keys. Raises InputError, and the file is then untouched."""

    def appended(text: str, listed: list[str]) -> str:
        if (name := keys["id"]) in listed:
            sentence = Text("There is a charger “{name}” already.", name=name)
            raise InputError(str(path), f'already lists the charger "{name}"', sentence)
        # JSON's strings, numbers and lists are TOML's too.
        lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
        return "\n".join([text.removesuffix("\n"), "", "[[charger]]", *lines, ""])

    return _edit(path, appended)


def remove_charger(path: Path, name: str) -> Site:
    """Raises InputError, and the file is then untouched."""

    def shortened(text: str, listed: list[str]) -> str:
        if name not in listed:
            sentence = Text("The site has no “{name}”.", name=name)
            raise InputError(str(path), f'does not list the charger "{name}"', sentence)
        if (rest := without_charger(text, name)) is None:
            cause = Text('gives "{name}" no lines of its own; take it out by hand', name=name)
            raise InputError(str(path), cause)
        return rest

    return _edit(path, shortened)


def _edit(path: Path, change: Callable[[str, list[str]], str]) -> Site:
    """`change` is given the file's text and its chargers' ids."""
    try:
        with _locked(path.absolute().parent):
            listed = [charger.id for charger in load_site(path, secrets=False).chargers]
            content = _encoded(change(read_text(path), listed), like=path.read_bytes())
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


def _encoded(text: str, *, like: bytes) -> bytes:
    """In UTF-8, with the file's own line endings."""
    text = text.replace("\n", "\r\n" if b"\r" in like else "\n")
    return text.encode("utf-8-sig" if like.startswith(codecs.BOM_UTF8) else "utf-8")


def _checked(draft: Path, path: Path) -> Site:
    try:
        return load_site(draft, secrets=False)
    except InputError as error:
        cause = error.text.with_replaced(str(draft), path.name)
        raise InputError(
            str(path),
            f"is left as it was, since it would be bad: {cause}",
            Text(
                "Nothing was saved, since the site would not allow it: {cause}.", cause=error.cause
            ),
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
