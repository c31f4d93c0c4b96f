"""fairamp init."""

import os
import secrets
import shlex
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated
from zoneinfo import available_timezones

from typer import Argument

from controller.domain.errors import InputError

DEFAULT_PATH = Path("site.toml")
OWNER_ONLY = 0o600


def init(
    path: Annotated[Path, Argument(help="The new file, or a folder for it.")] = DEFAULT_PATH,
) -> None:
    """Write a commented site file with fresh secrets."""
    text = Template(files("controller.files").joinpath("starter.toml").read_text("utf-8"))
    filled = text.substitute(
        timezone=_local_zone(),
        admin_token=secrets.token_hex(24),
        # Twenty characters: the longest key, and the longest tag, that every charger takes.
        first_password=secrets.token_hex(10),
        second_password=secrets.token_hex(10),
        tag=secrets.token_hex(7).upper(),
    )
    try:
        path = path / DEFAULT_PATH if path.is_dir() else path
        if os.path.lexists(path):
            raise InputError(str(path), "already exists; name another file, or remove it first")
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, OWNER_ONLY)
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(filled)
    except OSError as error:
        raise InputError(str(path), f"cannot be written: {error.strerror}") from None
    print(f"Wrote {path}. Describe your wiring in it, then run:")
    print(f"  fairamp check {shlex.quote(str(path))}")


def _local_zone() -> str:
    linked = os.path.realpath("/etc/localtime").rpartition("zoneinfo/")[2]
    name = os.environ.get("TZ", "").removeprefix(":") or linked
    return name if name in available_timezones() else "UTC"
