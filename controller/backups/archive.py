"""A backup as it is downloaded: a zip of a ledger, the settings without secrets, and a note."""

import io
import shutil
import sqlite3
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO

from controller.ledger import schema
from controller.ledger.files import draft_in, explained
from controller.model.errors import InputError
from controller.texts import Text

LEDGER, SETTINGS, NOTE = schema.FILE_NAME, "site.toml", "README.txt"
CHUNK_BYTES = 1 << 18
MOST_SETTINGS_BYTES = 4_000_000
WORKING_COPIES = 5
"""The room that a restore takes, in ledgers: the file, two drafts, the record, and one to spare."""
ZIP_START, SQLITE_START = b"PK\x03\x04", b"SQLite format 3\x00"
BROKEN_ZIP = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    RuntimeError,
    ValueError,
)


def packed(ledger: BinaryIO, texts: Mapping[str, str]) -> Iterator[bytes]:
    """The zip file in pieces, so that none of it is held or stored. Each step blocks."""
    pipe = _Pipe()
    with ledger, zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in texts.items():
            archive.writestr(name, text)
        with archive.open(LEDGER, "w", force_zip64=True) as member:
            while chunk := ledger.read(CHUNK_BYTES):
                member.write(chunk)
                yield pipe.taken()
    yield pipe.taken()


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self._waiting = b""

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self._waiting += data
        return len(data)

    def taken(self) -> bytes:
        data, self._waiting = self._waiting, b""
        return data


@contextmanager
def ledger_in(file: Path, state_dir: Path) -> Iterator[Path]:
    """The ledger of a zip file, for the length of the block. Any other file is taken as it is."""
    if not _starts_with(file, ZIP_START):
        yield file
        return
    with explained(state_dir, "cannot create it"):
        state_dir.mkdir(mode=0o750, parents=True, exist_ok=True)
    with explained(file, "cannot unpack it"), draft_in(state_dir) as draft:
        with _opened(file) as archive, draft.open("wb") as target:
            if LEDGER not in archive.namelist():
                raise _foreign()
            check_room(state_dir, archive.getinfo(LEDGER).file_size)
            with archive.open(LEDGER) as member:
                shutil.copyfileobj(member, target)
        yield draft


def settings_in(file: Path) -> bytes | None:
    if not _starts_with(file, ZIP_START):
        return None
    with _opened(file) as archive:
        if SETTINGS not in archive.namelist():
            return None
        with archive.open(SETTINGS) as member:
            return member.read(MOST_SETTINGS_BYTES)


def vet(ledger: Path) -> None:
    """Raises InputError, with a sentence for a page, unless it is sound and we can read it."""
    if not _starts_with(ledger, SQLITE_START):
        raise _foreign()
    try:
        with closing(schema.connect_read_only(ledger)) as db:
            if db.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
                raise _foreign()
            if db.execute("PRAGMA user_version").fetchone()[0] > len(schema.MIGRATIONS):
                sentence = Text(
                    "This backup was made by a newer fairamp. Upgrade this one first. "
                    "Nothing was changed."
                )
                raise InputError("backup", "is of a newer fairamp; upgrade first", sentence)
            schema.verify(db)
            if not db.execute("SELECT 1 FROM ledger").fetchone():
                raise _damaged("it is empty")
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise _damaged(str(error)) from None


def check_room(state_dir: Path, ledger_bytes: int) -> None:
    """A full disk would stop the ledger's own writes."""
    if shutil.disk_usage(state_dir).free < WORKING_COPIES * ledger_bytes:
        sentence = Text("The disk has too little room to restore this backup. Nothing was changed.")
        raise InputError("backup", "the ledger's disk has too little room for it", sentence)


def _starts_with(file: Path, start: bytes) -> bool:
    if not file.is_file():
        return False
    with explained(file, "cannot read it"), file.open("rb") as opened:
        return opened.read(len(start)) == start


@contextmanager
def _opened(file: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(file) as archive:
            yield archive
    except BROKEN_ZIP:
        raise _damaged("the zip file is cut short or corrupt") from None


def _foreign() -> InputError:
    sentence = Text("This file is not a backup of fairamp. Nothing was changed.")
    return InputError("backup", "is not a backup of fairamp", sentence)


def _damaged(cause: str) -> InputError:
    sentence = Text("This backup is damaged or incomplete. Try another one. Nothing was changed.")
    return InputError("backup", f"is damaged ({cause})", sentence)
