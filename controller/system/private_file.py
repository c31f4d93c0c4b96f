"""New files that hold secrets."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from controller.model.errors import InputError

OWNER_ONLY = 0o600


def is_absent(path: Path) -> bool:
    """False for a link that leads nowhere, and where we may not look: a file may be behind both."""
    try:
        path.lstat()
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    return False


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(str(path), "already exists; name another file, or remove it first")


@contextmanager
def private_file(path: Path) -> Iterator[TextIO]:
    """It overwrites nothing, and leaves nothing behind if the block fails."""
    refuse_existing(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, OWNER_ONLY)
        try:
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                yield file
                file.flush()
                os.fsync(descriptor)
        except BaseException:
            path.unlink()
            raise
    except OSError as error:
        raise InputError(str(path), f"cannot be written: {error.strerror}") from None
