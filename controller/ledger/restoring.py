"""What a person may do to the ledger with the daemon stopped: restore it, or start afresh."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from controller.ledger import backups, recovery, schema
from controller.ledger.carry_over import carry_over, reopened_months, skip_ids
from controller.ledger.files import Folders, draft_in, explained, locked, replace_ledger
from controller.ledger.rebuilding import Source, point_of, readable_records
from controller.ledger.record.recorder import Recorder
from controller.ledger.recovery import Latest
from controller.model.errors import InputError

EraseAgain = Callable[[sqlite3.Connection, sqlite3.Connection], None]
"""Erases from the first ledger the people who were erased from the second."""
Audit = Callable[[sqlite3.Connection], None]
"""Notes in the new ledger what was done."""


class Replaced(NamedTuple):
    kept: Path | None
    """Where the ledger that was replaced is now."""
    sessions: int
    """How many more the ledger has than the backup."""
    unrecorded: InputError | None
    """Why the record could not be brought up to date."""
    reopened: Sequence[str] = ()
    """The months that are open again, although their statements were mailed, debited or paid."""


class Prepared(NamedTuple):
    draft: Path
    """The ledger as it will be."""
    latest: Latest
    """The ledger as it is."""
    sessions_in_backup: int


def restore(
    folders: Folders,
    backup: Path,
    now: float,
    erase_again: EraseAgain,
    audit: Audit,
    *,
    rollback: bool,
) -> Replaced:
    """Put a backup in the ledger's place, with all that is known to have happened since.

    A rollback keeps only the sessions that are running, the erasures, mail and payments.
    """
    with (
        locked(folders.state),
        explained(backup, "cannot restore it"),
        prepared(folders, backup, erase_again, rollback=rollback) as (draft, latest, before),
    ):
        if draft == latest.draft:
            kept = replace_ledger(folders.ledger, draft, now)
        else:
            kept = _abandon(folders, latest, draft, now)
        with closing(schema.connect_read_only(folders.ledger)) as db:
            reopened = reopened_months(db)
        gained = _sessions_in(folders.ledger) - before
        return Replaced(kept, gained, _record_anew(folders, latest, audit), reopened)


@contextmanager
def prepared(
    folders: Folders, backup: Path, erase_again: EraseAgain, *, rollback: bool
) -> Iterator[Prepared]:
    """The first half of `restore`. It writes only drafts, so the daemon may run meanwhile."""
    with draft_in(folders.state) as draft:
        if not backup.is_file():
            raise InputError(str(backup), "there is no such file")
        backups.copy(backup, draft)
        source, before = Source(backup, point_of(draft)), _sessions_in(draft)
        if not rollback and (record := source.with_record(readable_records(folders)).record):
            source = source._replace(record=record)
            if source.has_gap and record.base.exists():  # The record begins after the backup.
                source = Source(record.base, record.start, record)
            source.build(draft)
        with _latest(folders, backup) as latest:
            if not rollback and latest.source and latest.source.reach.holds(source.reach):
                yield Prepared(latest.draft, latest, before)
                return
            with recovery.changing(draft) as db, _reading(latest) as replaced:
                carry_over(db, replaced, every=not rollback)
                erase_again(db, replaced)
                skip_ids(db, replaced)
                recovery.note_chosen(db)
            yield Prepared(draft, latest, before)


def start_afresh(folders: Folders, now: float, audit: Audit) -> Replaced:
    """Put an empty ledger in place, which no recovery will fill again."""
    with (
        locked(folders.state),
        schema.explained(folders.ledger),
        draft_in(folders.state) as draft,
        _latest(folders) as latest,
    ):
        with recovery.changing(draft) as db, _reading(latest) as replaced:
            skip_ids(db, replaced)
            recovery.note_chosen(db)
        return Replaced(
            _abandon(folders, latest, draft, now), 0, _record_anew(folders, latest, audit)
        )


def _latest(folders: Folders, *more: Path) -> AbstractContextManager[Latest]:
    own = None
    with suppress(InputError):  # Whatever the file is, it is kept.
        own = None if schema.damage_of(folders.ledger) else folders.ledger
    return recovery.latest(folders, own, *more)


def _reading(latest: Latest) -> closing[sqlite3.Connection]:
    return closing(schema.connect(latest.draft, is_checked=True))


def _abandon(folders: Folders, latest: Latest, draft: Path, now: float) -> Path | None:
    """What only the record holds is first made a ledger, so that it is kept like any other."""
    if latest.source and latest.source.record and latest.source.path != folders.ledger:
        replace_ledger(folders.ledger, latest.draft, now)
    return replace_ledger(folders.ledger, draft, now)


def _record_anew(folders: Folders, latest: Latest, audit: Audit) -> InputError | None:
    """The replaced ledger's record goes, since no later erasure would reach it."""
    recovery.drop_notes(folders)
    recorder = Recorder(folders, latest.source.reach if latest.source else None)
    with closing(recovery.open_whole(folders)) as db:
        audit(db)
        try:
            recorder.catch_up()
        except InputError as error:
            return error
    return None


def _sessions_in(path: Path) -> int:
    with closing(schema.connect_read_only(path)) as db:
        count: int = db.execute("SELECT count(*) FROM session").fetchone()[0]
        return count
