"""The ledger of a running daemon: one writer thread, so the event loop never waits for the disk."""

import asyncio
import fcntl
import os
import queue
import shutil
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from controller.ledger import schema
from controller.ledger.book import Book
from controller.model.errors import InputError
from controller.model.reports import NotStoredError

T = TypeVar("T")
LOCK_NAME = "ledger.lock"
RESERVE_NAME = "ledger.reserve"
RESERVE_BYTES = 256 * 1024


def hand_over(path: Path, folder: Path) -> None:
    """What a command makes under sudo must still be the daemon's, whose folder this is."""
    if os.geteuid() == 0:
        owner = folder.stat()
        with suppress(OSError):  # Some file systems have no owners.
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


@contextmanager
def locked(state_dir: Path) -> Iterator[None]:
    """Create the state directory, and keep every other writer out of it."""
    with schema.explained(state_dir):
        state_dir.mkdir(mode=0o750, parents=True, exist_ok=True)
        lock = (state_dir / LOCK_NAME).open("a")
        hand_over(state_dir / LOCK_NAME, state_dir)
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            cause = "another fairamp is already running on this state_dir"
            raise InputError(str(state_dir), cause) from None
        yield


def _connect(path: Path) -> sqlite3.Connection:
    """Even opening takes room, so some is held back: a full disk must not keep the guard off."""
    reserve = path.with_name(RESERVE_NAME)
    with suppress(OSError):
        if shutil.disk_usage(path.parent).free < RESERVE_BYTES:
            reserve.unlink()
    db = schema.connect(path)
    with suppress(OSError):
        if not reserve.exists() and shutil.disk_usage(path.parent).free > 4 * RESERVE_BYTES:
            reserve.write_bytes(os.urandom(RESERVE_BYTES))  # Zeros might take no room.
    return db


class _Job(NamedTuple):
    work: Callable[[Book], Any]
    durable: bool
    future: asyncio.Future[Any]


class Ledger:
    def __init__(self, state_dir: Path, book: Book, resources: ExitStack) -> None:
        self.state_dir = state_dir
        self._book = book
        self._resources = resources
        self._batches: queue.SimpleQueue[list[_Job] | None] = queue.SimpleQueue()
        self._waiting: list[_Job] = []
        self._writing = False
        self._closed = False
        self._thread = threading.Thread(target=self._serve, name="ledger", daemon=True)
        self._thread.start()

    @classmethod
    def open(cls, state_dir: Path) -> Self:
        """Create or migrate the ledger, and keep other daemons out until `close`."""
        path = state_dir / schema.FILE_NAME
        with ExitStack() as resources:
            resources.enter_context(locked(state_dir))
            db = resources.enter_context(closing(_connect(path)))
            with schema.explained(path):
                return cls(state_dir, Book(db), resources.pop_all())

    @property
    def busy(self) -> bool:
        return self._writing

    def submit(self, work: Callable[[Book], T], *, durable: bool = False) -> asyncio.Future[T]:
        """Run `work` on the writer thread, in order. The future resolves after the commit.

        It fails with NotStoredError if the disk does. `work` is run again if a job that shared
        its commit failed, so it must change nothing but the book.
        """
        loop = asyncio.get_running_loop()
        future: asyncio.Future[T] = loop.create_future()
        self._waiting.append(_Job(work, durable, future))
        if not self._writing:
            self._writing = True
            # Frames that arrived in the same turn of the loop share one commit.
            loop.call_soon(self._hand_over)
        return future

    def close(self) -> None:
        if self._closed:
            return
        self._hand_over()
        self._closed = True
        self._batches.put(None)
        self._thread.join()
        self._resources.close()

    def _hand_over(self) -> None:
        batch, self._waiting = self._waiting, []
        self._writing = bool(batch)
        if batch and self._closed:
            self._settle(batch, [NotStoredError("the ledger is closed")] * len(batch))
        elif batch:
            self._batches.put(batch)

    def _settle(self, batch: list[_Job], results: list[Any]) -> None:
        for job, result in zip(batch, results, strict=True):
            if job.future.cancelled():
                continue
            if isinstance(result, Exception):
                job.future.set_exception(result)
            else:
                job.future.set_result(result)
        self._hand_over()

    def _serve(self) -> None:
        while batch := self._batches.get():
            results = self._commit(batch)
            with suppress(RuntimeError):  # The loop has closed, so nobody waits.
                batch[0].future.get_loop().call_soon_threadsafe(self._settle, batch, results)

    def _commit(self, batch: list[_Job]) -> list[Any]:
        try:
            with self._book.transaction(durable=any(job.durable for job in batch)):
                return [job.work(self._book) for job in batch]
        except Exception as error:
            if len(batch) > 1:  # One bad job must not fail the others.
                return [self._commit([job])[0] for job in batch]
            return [NotStoredError(str(error)) if isinstance(error, sqlite3.Error) else error]
