"""Looks up a site file's secrets, which may be in it, in another file or in the environment."""

import os
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from controller.config.raw_tables import keys_of_type
from controller.imports.text import read_text
from controller.imports.validation import Fault
from controller.model.errors import InputError


def resolve_secrets(data: dict[str, Any], folder: Path, *, wanted: bool) -> list[Fault]:
    """Put each secret's value in its place. A faulty or unwanted secret is removed."""
    faults = []
    for key, table, name in keys_of_type(data, SecretStr):
        try:
            source, text = _source(table.pop(name))
            if wanted:
                table[name] = _fetch(source, text, folder)
        except ValueError as error:
            faults.append(Fault((*key, name), str(error)))
    return faults


def _source(value: object) -> tuple[str, str]:
    match value:
        case str() if not value.strip():
            raise ValueError("must not be empty")
        case str():
            return "text", value
        case {"env": str(name), **rest} if name and not rest:
            return "env", name
        case {"file": str(name), **rest} if name and not rest:
            return "file", name
    raise ValueError('must be text in quotes, { env = "NAME" } or { file = "path" }')


def _fetch(source: str, text: str, folder: Path) -> str:
    if source == "text":
        return text
    if source == "env":
        origin, secret = f"the environment variable {text}", os.environ.get(text)
        if secret is None:
            raise ValueError(f"{origin} is not set")
    else:
        try:
            origin, secret = f"the file {folder / text}", read_text(folder / text).strip("\n")
        except InputError as error:
            raise ValueError(f"the file {error.place} {error.cause}") from None
    if not secret.strip():
        raise ValueError(f"{origin} is empty")
    if not secret.isprintable():
        raise ValueError(f"{origin} must hold one line of printable text")
    return secret
