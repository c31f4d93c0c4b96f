"""Looks up a site file's secrets, which may be in it, in another file or in the environment."""

import os
import secrets
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from controller.config.raw_tables import keys_of_type
from controller.imports.text import read_text
from controller.imports.validation import Fault
from controller.model.errors import InputError
from controller.texts import Text


def fresh_password() -> str:
    """Twenty characters: the longest key that every charger takes."""
    return secrets.token_hex(10)


def resolve_secrets(data: dict[str, Any], folder: Path, *, wanted: bool) -> list[Fault]:
    """Put each secret's value in its place. A faulty or unwanted secret is removed."""
    faults = []
    for key, table, name in keys_of_type(data, SecretStr):
        try:
            source, text = _source(table.pop(name))
            if wanted:
                table[name] = _fetch(source, text, folder)
        except ValueError as error:
            faults.append(Fault((*key, name), error.args[0]))
    return faults


def _source(value: object) -> tuple[str, str]:
    match value:
        case str() if not value.strip():
            raise ValueError(Text("must not be empty"))
        case str():
            return "text", value
        case {"env": str(name), **rest} if name and not rest:
            return "env", name
        case {"file": str(name), **rest} if name and not rest:
            return "file", name
    raise ValueError(
        Text(
            "must be text in quotes, {env} or {file}",
            env='{ env = "NAME" }',
            file='{ file = "path" }',
        )
    )


def _fetch(source: str, text: str, folder: Path) -> str:
    if source == "text":
        return text
    if source == "env":
        origin, secret = Text("the environment variable {name}", name=text), os.environ.get(text)
        if secret is None:
            raise ValueError(Text("{origin} is not set", origin=origin))
    else:
        try:
            origin = Text("the file {path}", path=folder / text)
            secret = read_text(folder / text).strip("\n")
        except InputError as error:
            raise ValueError(
                Text("the file {place} {cause}", place=error.place, cause=error.cause)
            ) from None
    if not secret.strip():
        raise ValueError(Text("{origin} is empty", origin=origin))
    if not secret.isprintable():
        raise ValueError(Text("{origin} must hold one line of printable text", origin=origin))
    return secret
