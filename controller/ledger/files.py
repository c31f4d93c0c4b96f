"""Where the ledger and its copies lie, and handling those files so that a power cut spoils none."""

import fcntl
import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, Self

from controller.ledger import schema
from controller.model.errors import InputError
from controller.model.site import LedgerSection, Site
from controller.model.times import DAY_S

LOCK_NAME = "ledger.lock"
RESERVE_NAME = "ledger.reserve"
DRAFT = ".ledger-draft-"
COMPANIONS = ("-wal", "-shm", "-journal")
"""SQLite's own files beside a database end in these."""


class Folders(NamedTuple):
    state: Path
    backups: Path
    record: Path

    @classmethod
    def of(cls, site: Site) -> Self:
        return cls.at(site.site.state_dir, site.ledger)

    @classmethod
    def at(cls, state_dir: Path, settings: LedgerSection) -> Self:
        backups = settings.backup_dir or state_dir / "backups"
        return cls(state_dir, backups, settings.record_dir or backups / "record")

    @property
    def ledger(self) -> Path:
        return self.state / schema.FILE_NAME

    @property
    def lag_note(self) -> Path:
        """It exists while the record's disk fails, so that a recovery knows the record is old."""
        return self.state / "record.behind"

    def make(self, folder: Path) -> None:
        """A missing parent is not created, because it is probably a disk that is not mounted."""
        if folder.parent == self.backups:
            self.make(self.backups)
        with suppress(FileExistsError):
            folder.mkdir(mode=0o750)
            hand_over(folder, self.state)


def hand_over(path: Path, folder: Path) -> None:
    """What a command makes under sudo must still be the daemon's, whose folder this is."""
    if os.geteuid() == 0:
        owner = folder.stat()
        with suppress(OSError):  # Some file systems have no owners.
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


class LockedError(InputError):
    """A daemon, or another command, has the state directory."""


class StateLock:
    """Keeps every other writer out of the state directory.

    The directory itself is locked, since that works on a read-only disk too. So is a file in it,
    which is what earlier releases look for, and what a network file system can lock.
    """

    def __init__(self, state_dir: Path) -> None:
        self._folder = state_dir
        self._handles: list[int] = []

    def take(self) -> None:
        """Creates the directory. Take it again if a disk may have been mounted there since."""
        with schema.explained(self._folder):
            self._folder.mkdir(mode=0o750, parents=True, exist_ok=True)
            with suppress(OSError):
                self._lock(self._folder, os.O_RDONLY)
            self._lock(self._folder / LOCK_NAME, os.O_WRONLY | os.O_CREAT)
            hand_over(self._folder / LOCK_NAME, self._folder)

    def close(self) -> None:
        while self._handles:
            os.close(self._handles.pop())

    def _lock(self, path: Path, flags: int) -> None:
        with ExitStack() as unless_locked:
            handle = os.open(path, flags, 0o666)
            unless_locked.callback(os.close, handle)
            if any(os.path.sameopenfile(handle, each) for each in self._handles):
                return
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                cause = "another fairamp is already running on this state_dir"
                raise LockedError(str(self._folder), cause) from None
            self._handles.append(handle)
            unless_locked.pop_all()


@contextmanager
def locked(state_dir: Path) -> Iterator[None]:
    with closing(StateLock(state_dir)) as lock:
        lock.take()
        yield


def label(instant: float) -> str:
    return datetime.fromtimestamp(instant, UTC).strftime("%Y%m%dT%H%M%SZ")


@contextmanager
def explained(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(str(path), f"{what}: {error.strerror}") from None
    except sqlite3.Error as error:
        raise InputError(str(path), f"{what}: {error}") from None


@contextmanager
def draft_in(folder: Path) -> Iterator[Path]:
    """An empty file, which is gone afterwards unless it was published."""
    handle, name = tempfile.mkstemp(prefix=DRAFT, dir=folder)
    os.close(handle)
    draft = Path(name)
    try:
        for other in folder.glob(f"{DRAFT}*"):  # Left by a power cut.
            with suppress(FileNotFoundError):
                if abs(other.stat().st_mtime - draft.stat().st_mtime) > DAY_S:
                    other.unlink()
        yield draft
    finally:
        for end in ("", *COMPANIONS):
            Path(f"{draft}{end}").unlink(missing_ok=True)


def publish(draft: Path, target: Path) -> None:
    hand_over(draft, target.parent)
    sync(draft)
    draft.replace(target)
    sync(target.parent)


def sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def set_aside(path: Path, now: float) -> Path | None:
    """Keep the ledger in a new folder, and return it there. Its log holds its newest entries."""
    ends = [end for end in ("", *COMPANIONS) if Path(f"{path}{end}").exists()]
    if not ends:
        return None
    folder = Path(tempfile.mkdtemp(prefix=f"replaced-{label(now)}-", dir=path.parent))
    hand_over(folder, path.parent)
    # It is linked and not moved, so that a power cut before the swap leaves a ledger in place.
    for end in ends:
        os.link(f"{path}{end}", folder / f"{path.name}{end}")
    sync(folder)
    return folder / path.name


def replace_ledger(path: Path, draft: Path, now: float) -> Path | None:
    """Returns where the replaced ledger is kept. No connection to it may be open for writing."""
    aside = set_aside(path, now)
    for end in COMPANIONS:  # They would corrupt another file.
        Path(f"{path}{end}").unlink(missing_ok=True)
    publish(draft, path)
    return aside
