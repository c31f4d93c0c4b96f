"""The one uploaded backup. It arrives in pieces, which pass any proxy and any slow link.

It holds people's data that no erasure reaches, so it is kept only for a short time. All of this
blocks.
"""

import os
import re
import secrets
import time
from contextlib import suppress
from pathlib import Path

from controller.backups.archive import check_room
from controller.ledger.files import explained
from controller.model.errors import InputError
from controller.model.times import HOUR_S
from controller.texts import Text

NAME = re.compile(r"upload-[0-9a-f]{16}")
KEPT_S = 2 * HOUR_S


class Uploads:
    def __init__(self, state_dir: Path) -> None:
        self._folder = state_dir

    def find(self, name: str) -> Path | None:
        path = self._folder / name
        return path if NAME.fullmatch(name) and path.is_file() else None

    def add(self, name: str | None, offset: int, piece: bytes) -> tuple[str, int]:
        """Without a name it begins a new upload. Returns the name, and the size so far."""
        with explained(self._folder, "cannot store the upload"):
            if name is None:
                self.drop()
                name = f"upload-{secrets.token_hex(8)}"
                (self._folder / name).touch(0o600)
            if (path := self.find(name)) is None or offset > path.stat().st_size:
                sentence = Text("The upload was interrupted. Choose the file again.")
                raise InputError("offset", "does not continue an upload", sentence)
            try:
                check_room(self._folder, offset + len(piece))
            except InputError:
                path.unlink()
                raise
            with path.open("r+b") as file:
                file.seek(offset)
                file.write(piece)
                return name, file.seek(0, os.SEEK_END)

    def drop(self, older_than_s: float = -1) -> None:
        with suppress(OSError):
            for path in self._folder.glob("upload-*"):
                if self.find(path.name) and abs(time.time() - path.stat().st_mtime) > older_than_s:
                    path.unlink()
