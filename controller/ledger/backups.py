"""Copies of the ledger: making, rotating and restoring them."""

import os
import re
import secrets
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from controller.ledger import schema
from controller.ledger.ledger import hand_over, locked
from controller.model.errors import InputError
from controller.model.site import Site
from controller.model.times import DAY_S

# Ordered by number, since the clock may once have been wrong.
NAME = re.compile(r"ledger-(\d{6,})-(\d{8}T\d{6}Z)\.sqlite3")
DRAFT = ".ledger-draft-"
ID_LEAP = 10**6
"""More transactions than a site has between a backup and its restore."""
LAST_BASE = 2 * 10**9
"""Chargers keep 31 bits of a transaction's id."""


def is_due(site: Site, now: float) -> bool:
    with _explained(_folder(site), "cannot list the backups"):
        kept = _kept(site)
    return not kept or not _label(now - DAY_S) < kept[-1][1] <= _label(now)


def back_up(site: Site, now: float) -> Path:
    """Add a verified copy, whether or not the daemon runs, and only then drop the oldest."""
    source, folder = site.site.state_dir / schema.FILE_NAME, _folder(site)
    with schema.explained(source):
        if not source.exists():
            raise InputError(str(source), "there is no ledger yet")
    with _explained(folder, f"cannot back up {source}"):
        # A missing parent is not created, because it is probably a disk that is not mounted.
        with suppress(FileExistsError):
            folder.mkdir(mode=0o750)
            hand_over(folder, site.site.state_dir)
        kept = _kept(site)
        target = folder / f"ledger-{kept[-1][0] + 1 if kept else 1:06}-{_label(now)}.sqlite3"
        with _draft_of(source, folder) as draft:
            _publish(draft, target)
        if site.ledger.backups_kept:
            for *_, old in _kept(site)[: -site.ledger.backups_kept]:
                old.unlink(missing_ok=True)
    return target


def restore(state_dir: Path, backup: Path, now: float) -> Path | None:
    """Put a backup in the ledger's place. Returns where the replaced ledger is kept."""
    path = state_dir / schema.FILE_NAME
    with locked(state_dir), _explained(backup, "cannot restore it"):
        if not backup.is_file():
            raise InputError(str(backup), "there is no such file")
        with _draft_of(backup, state_dir) as draft:
            with closing(schema.connect(draft)) as db:
                _carry_over(path, db)
            aside = _set_aside(path, now)
            _publish(draft, path)
    return aside


def _folder(site: Site) -> Path:
    return site.ledger.backup_dir or site.site.state_dir / "backups"


def _label(instant: float) -> str:
    return datetime.fromtimestamp(instant, UTC).strftime("%Y%m%dT%H%M%SZ")


def _kept(site: Site) -> list[tuple[int, str, Path]]:
    folder = _folder(site)
    matches = (NAME.fullmatch(each.name) for each in folder.glob("ledger-*"))
    return sorted((int(found[1]), found[2], folder / found[0]) for found in matches if found)


@contextmanager
def _explained(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(str(path), f"{what}: {error.strerror}") from None
    except sqlite3.Error as error:
        raise InputError(str(path), f"{what}: {error}") from None


@contextmanager
def _draft_of(source: Path, folder: Path) -> Iterator[Path]:
    """A verified copy in one file, which is gone afterwards unless it was published."""
    handle, name = tempfile.mkstemp(prefix=DRAFT, dir=folder)
    os.close(handle)
    draft = Path(name)
    try:
        for other in folder.glob(f"{DRAFT}*"):  # Left by a power cut.
            if abs(other.stat().st_mtime - draft.stat().st_mtime) > DAY_S:
                other.unlink()
        with (
            closing(schema.connect_read_only(source)) as old,
            closing(sqlite3.connect(draft)) as new,
        ):
            if not schema.format_of(old, source):
                raise InputError(str(source), "this file is empty, and not a fairamp ledger")
            old.backup(new)
            new.execute("PRAGMA journal_mode = DELETE")
            schema.verify(new)
        yield draft
    finally:
        for suffix in ("", "-wal", "-shm", "-journal"):
            Path(f"{draft}{suffix}").unlink(missing_ok=True)


def _publish(draft: Path, target: Path) -> None:
    hand_over(draft, target.parent)
    _sync(draft)
    draft.replace(target)
    _sync(target.parent)


def _sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _carry_over(replaced: Path, db: sqlite3.Connection) -> None:
    """Skip the ids given out since the backup, and keep what is known of the chargers."""
    newest = "SELECT transaction_base + (SELECT coalesce(max(id), 0) FROM session) FROM ledger"
    issued, memory = db.execute(newest).fetchone()[0], None
    with suppress(sqlite3.Error), closing(schema.connect_read_only(replaced)) as old:
        issued = max(issued, *old.execute(newest).fetchone() or [0])
        memory = old.execute("SELECT kind, key, value FROM memory").fetchall()
    # The skip is random, because the same backup may be restored twice with no ledger to ask.
    base = issued + ID_LEAP + secrets.randbelow(10 * ID_LEAP)
    db.execute("UPDATE ledger SET transaction_base = ?", (base % LAST_BASE,))
    db.executemany("INSERT OR REPLACE INTO memory VALUES (?, ?, ?)", memory or ())


def _set_aside(path: Path, now: float) -> Path | None:
    """Its log goes too, since that holds its newest entries and would corrupt another file."""
    files = [end for end in ("", "-wal", "-shm") if Path(f"{path}{end}").exists()]
    if not files:
        return None
    folder = Path(tempfile.mkdtemp(prefix=f"replaced-{_label(now)}-", dir=path.parent))
    # It is linked and not moved, so that a power cut before the swap leaves a ledger in place.
    for end in files:
        os.link(f"{path}{end}", folder / f"{path.name}{end}")
    _sync(folder)
    for end in ("-wal", "-shm"):
        Path(f"{path}{end}").unlink(missing_ok=True)
    return folder / path.name
