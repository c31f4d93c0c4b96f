"""Backups of the ledger: making them, and choosing which to keep."""

import re
import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import NamedTuple

from controller.ledger import schema
from controller.ledger.files import DRAFT, Folders, draft_in, explained, label, publish
from controller.ledger.record.files import NAME as RECORD_NAME
from controller.ledger.record.timelines import Point
from controller.model.errors import InputError
from controller.model.site import LedgerSection, Site
from controller.model.times import DAY_S

NAME = re.compile(r"ledger-(\d{6,})-(\d{8}T\d{6}Z)\.sqlite3")
NEVER_DELETED = ("session", "bill_month")
"""Tables that only grow, so that a copy with fewer rows has lost something."""


class Backup(NamedTuple):
    number: int
    """It gives their order, since the clock may once have been wrong."""
    made: str
    path: Path


class _Contents(NamedTuple):
    point: Point
    rows: list[int]

    def holds(self, other: "_Contents") -> bool:
        has_as_many = all(a >= b for a, b in zip(self.rows, other.rows, strict=True))
        return has_as_many and self.point.holds(other.point)


def backups_in(folder: Path) -> list[Backup]:
    """Oldest first."""
    matches = (NAME.fullmatch(each.name) for each in folder.glob("ledger-*"))
    return sorted(Backup(int(found[1]), found[2], folder / found[0]) for found in matches if found)


def holds_only_copies_of(ledger: Path, folder: Path) -> bool:
    """Whether it is empty but for that ledger's backups and record. Raises OSError."""

    def is_own(path: Path) -> bool:
        if path.is_symlink():
            return False
        if path.name == "lost+found" or path.name.startswith(DRAFT):
            return True
        if path.is_dir():
            return path.name == "record" and all(map(is_own, path.iterdir()))
        if RECORD_NAME.fullmatch(path.name):
            path = path.with_suffix(".base")
        elif not NAME.fullmatch(path.name):
            return False
        try:
            copied, own = contents(path), contents(ledger)
        except sqlite3.Error:
            return False
        return bool(copied and own and copied.point.is_related(own.point))

    contents = cache(_contents)
    return all(map(is_own, folder.iterdir()))


def is_due(site: Site, now: float) -> bool:
    folder = Folders.of(site).backups
    with explained(folder, "cannot list the backups"):
        kept = backups_in(folder)
    return not kept or not label(now - DAY_S) < kept[-1].made <= label(now)


def back_up(site: Site, now: float, *, rotate: bool = True) -> Path:
    """Add a verified copy, whether or not the daemon runs, and only then drop older ones."""
    folders = Folders.of(site)
    source, folder = folders.ledger, folders.backups
    with schema.explained(source):
        if not source.exists():
            raise InputError(str(source), "there is no ledger yet")
    with explained(folder, f"cannot back up {source}"):
        folders.make(folder)
        kept = backups_in(folder)
        target = folder / f"ledger-{kept[-1].number + 1 if kept else 1:06}-{label(now)}.sqlite3"
        with draft_in(folder) as draft:
            copy(source, draft)
            publish(draft, target)
        if rotate and site.ledger.backups_kept:
            _rotate(backups_in(folder), site.ledger)
    return target


def copy(source: Path, draft: Path) -> None:
    with closing(schema.connect_read_only(source)) as db:
        if not schema.format_of(db, source):
            raise InputError(str(source), "this file is empty, and not a fairamp ledger")
        copy_open(db, draft)


def copy_open(db: sqlite3.Connection, draft: Path) -> None:
    """Make a verified copy in one file."""
    draft.write_bytes(b"")
    with closing(sqlite3.connect(draft)) as new:
        db.backup(new)
        new.execute("PRAGMA journal_mode = DELETE")
        schema.verify(new)


def rows_in(path: Path) -> list[int]:
    """How many it has in each table that only grows."""
    with closing(schema.connect_read_only(path)) as db:
        return [db.execute(f"SELECT count(*) FROM {each}").fetchone()[0] for each in NEVER_DELETED]


def _rotate(found: list[Backup], settings: LedgerSection) -> None:
    """Keep the newest, the last of each month, and any that holds what no kept one does."""
    last_of_month = sorted({each.made[:6]: each for each in found}.values(), reverse=True)
    # The first is this month's, which has no last one yet.
    kept = {*found[-settings.backups_kept :], *last_of_month[1 : settings.monthly_backups_kept + 1]}
    contents = cache(_contents)
    for backup in reversed(found):
        if backup not in kept:
            old, others = contents(backup.path), (contents(each.path) for each in kept)
            if old is None or any(other and other.holds(old) for other in others):
                backup.path.unlink(missing_ok=True)
            else:
                kept.add(backup)


def _contents(path: Path) -> _Contents | None:
    """None if the file is damaged."""
    try:
        with closing(schema.connect_read_only(path)) as db:
            return _Contents(Point.of(db), rows_in(path))
    except sqlite3.DatabaseError as error:
        if schema.code_of(error) in schema.DISK_TROUBLE:
            raise
        return None
