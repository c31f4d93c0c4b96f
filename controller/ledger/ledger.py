"""The ledger of a running daemon: a thread that commits the write queue, and its timers."""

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

import structlog

from controller.ledger import schema
from controller.ledger.store import SessionStore
from controller.ledger.write_queue import Committed, Lag, Write, WriteQueue
from controller.model.errors import InputError
from controller.model.events import Need
from controller.model.reports import NotStoredError

T = TypeVar("T")
LOCK_NAME = "ledger.lock"
RESERVE_NAME = "ledger.reserve"
RESERVE_BYTES = 256 * 1024
LAG_AFTER_S = {Lag.SLOW: 0.5, Lag.STALLED: 2.0, Lag.FAILING: 10.0}
"""How long one batch may take. A memory card can need a second for a sync and still be healthy."""
RETRY_S = 1.0

log = structlog.get_logger()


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
    """Even opening takes space. Some is held back, so that a full disk cannot stop the start."""
    reserve = path.with_name(RESERVE_NAME)
    with suppress(OSError):
        if shutil.disk_usage(path.parent).free < RESERVE_BYTES:
            reserve.unlink()
    db = schema.connect(path)
    with suppress(OSError):
        if not reserve.exists() and shutil.disk_usage(path.parent).free > 4 * RESERVE_BYTES:
            reserve.write_bytes(os.urandom(RESERVE_BYTES))  # Zeros might take no room.
    return db


class Ledger:
    def __init__(self, state_dir: Path, store: SessionStore, resources: ExitStack) -> None:
        self.state_dir = state_dir
        self.writes = WriteQueue(store)
        self.writes.on_add = self._wake
        self._resources = resources
        self._batches: queue.SimpleQueue[_Batch | None] = queue.SimpleQueue()
        self._waiters: dict[Write, asyncio.Future[bool]] = {}
        self._timer: asyncio.TimerHandle | None = None
        """While a batch is out it measures the lag. After a refusal it starts the next try."""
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
                return cls(state_dir, SessionStore(db), resources.pop_all())

    @property
    def busy(self) -> bool:
        return self._writing

    def submit(
        self, work: Callable[[SessionStore], T], *, durable: bool = False
    ) -> asyncio.Future[T]:
        """Run `work` once the earlier writes are done. The future resolves after the commit.

        It waits for as long as the disk stalls, and fails with NotStoredError if the disk does.
        So control must not await it, and uses `keep` and `stored` instead.
        """
        future: asyncio.Future[T] = asyncio.get_running_loop().create_future()

        def resolve(write: Write) -> None:
            if future.cancelled():
                return
            if write.error:
                future.set_exception(write.error)
            else:
                future.set_result(write.result)

        if self._closed:
            future.set_exception(NotStoredError("the ledger is closed"))
        else:
            self.writes.add(Write(work, durable, retried=False, on_done=resolve))
        return future

    def stored(self, write: Write) -> asyncio.Future[bool]:
        """True once a queued write is committed. False once the disk is not worth waiting for."""
        future = self._waiters[write] = asyncio.get_running_loop().create_future()
        self._release(write)
        return future

    def keep(self, work: Callable[[SessionStore], object], *, durable: bool = False) -> Write:
        """Queue a change that nobody need wait for. It is tried until the disk takes it."""
        return self.writes.add(Write(work, durable))

    async def store_need(self, session: int, need: Need) -> bool:
        """Returns whether it is on the disk. If not, it is written when the disk allows."""
        write = Write(lambda store: store.store_need(session, need), durable=True)
        return await self.stored(self.writes.add(write, ("need", session)))

    def close(self) -> None:
        """Give what still waits a last try."""
        if self._closed:
            return
        self._closed = True
        self._set_timer(None)
        self._batches.put(None)
        self._thread.join()
        batch = self.writes.take()
        committed = self.writes.commit(batch)
        if refusal := committed.refusal:
            lost = sum(not write.done for write in batch)
            log.error("writes to the ledger are lost", writes=lost, cause=str(refusal))
        self._resources.close()
        with suppress(RuntimeError):  # There is no loop, so nobody waits.
            asyncio.get_running_loop().call_soon(self._settle, committed)

    def _wake(self, write: Write) -> None:
        waits_for_retry = self._timer is not None and write.retried
        if not (self._writing or self._closed or waits_for_retry):
            self._writing = True
            self._set_timer(None)
            # Frames that arrived in the same turn of the loop share one commit.
            asyncio.get_running_loop().call_soon(self._send_batch)

    def _send_batch(self) -> None:
        self._writing = bool(len(self.writes) or self.writes.lag) and not self._closed
        if self._writing:
            self._set_timer(LAG_AFTER_S[Lag.SLOW], self._fall_behind, Lag.SLOW)
            self._batches.put(_Batch(self.writes.take(), asyncio.get_running_loop()))
        else:
            self._set_timer(None)

    def _fall_behind(self, lag: Lag) -> None:
        if lag < Lag.FAILING:
            worse = Lag(lag + 1)
            self._set_timer(LAG_AFTER_S[worse] - LAG_AFTER_S[lag], self._fall_behind, worse)
        self.writes.fall_behind(lag, "the disk does not answer" if lag is Lag.FAILING else "")
        self._release(*self._waiters)

    def _settle(self, committed: Committed) -> None:
        try:
            self.writes.settle(committed)
        finally:
            self._release(*self._waiters)
            # Reads that came meanwhile are served at once, and not only with the next try.
            if committed.refusal and all(write.retried for write in self.writes.take()):
                self._writing = False
                self._set_timer(None if self._closed else RETRY_S, self._send_batch)
            else:
                self._send_batch()

    def _release(self, *writes: Write) -> None:
        for write in writes:
            patience = Lag.SLOW if write.durable else Lag.NONE
            if self.writes.lag > patience or self._closed or write not in self.writes:
                future = self._waiters.pop(write)
                if not future.cancelled():
                    future.set_result(write.done and not write.error)

    def _set_timer(self, seconds: float | None, *call: Any) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None
        if seconds is not None:
            self._timer = asyncio.get_running_loop().call_later(seconds, *call)

    def _serve(self) -> None:
        while batch := self._batches.get():
            committed = self.writes.commit(batch.writes)
            with suppress(RuntimeError):  # The loop has closed, so nobody waits.
                batch.loop.call_soon_threadsafe(self._settle, committed)


class _Batch(NamedTuple):
    writes: list[Write]
    loop: asyncio.AbstractEventLoop
