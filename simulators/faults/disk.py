"""The ledger's disk, which fills up or stalls. It drives the real write queue as Ledger does."""

import sqlite3
from math import inf

from controller.ledger.ledger import LAG_AFTER_S, RETRY_S
from controller.ledger.write_queue import Lag, Write, WriteQueue
from simulators.faults.agenda import Agenda, Timer
from simulators.faults.awaiting import Awaited


class Disk:
    """It lives as long as one process of the controller."""

    def __init__(self, db: sqlite3.Connection, writes: WriteQueue, agenda: Agenda) -> None:
        self._db, self._writes, self._agenda = db, writes, agenda
        self._waiters: dict[Write, Awaited[bool]] = {}
        self._is_full = self._is_stalled = self._is_hanging = False
        self._commit = Timer(agenda, self.flush)
        self._recovery = Timer(agenda, self.recover)
        writes.on_add = self._commit_soon

    @property
    def is_failing(self) -> bool:
        return self._is_full or self._is_stalled

    def fail(self, seconds: float, *, stalls: bool) -> None:
        if not self.is_failing:
            self._is_full, self._is_stalled = not stalls, stalls
            # SQLite then refuses every write with an error of its own.
            self._db.execute(f"PRAGMA query_only = {int(self._is_full)}")
            self._recovery.set(self._agenda.now + seconds)

    def recover(self) -> None:
        self._db.execute("PRAGMA query_only = 0")
        self._is_full = self._is_stalled = self._is_hanging = False
        self._recovery.set(inf)
        self.flush()

    def close(self) -> None:
        """What has not been committed is lost, and whoever waits for it never hears."""
        self._commit.set(inf)
        self._waiters.clear()

    def stored(self, write: Write) -> Awaited[bool]:
        """True once the write is committed, and False once the disk is not worth waiting for."""
        waiter = self._waiters[write] = Awaited[bool]()
        self._release(write)
        return waiter

    def flush(self) -> None:
        self._commit.set(inf)
        if not self._is_stalled:
            self._writes.flush()
            if self._is_full and len(self._writes):
                self._commit.set(self._agenda.now + RETRY_S)
        elif not self._is_hanging:
            self._is_hanging = True
            for lag, seconds in LAG_AFTER_S.items():
                self._agenda.after(seconds, self._fall_behind, lag)
        self._release(*self._waiters)

    def _commit_soon(self, write: Write) -> None:
        if not self._writes.lag:
            self._commit.no_later_than(self._agenda.now)

    def _fall_behind(self, lag: Lag) -> None:
        if self._is_hanging:
            self._writes.fall_behind(lag, "the disk does not answer")
            self._release(*self._waiters)

    def _release(self, *writes: Write) -> None:
        for write in writes:
            patience = Lag.SLOW if write.durable else Lag.NONE
            is_over = self._writes.lag > patience or write not in self._writes
            if is_over and (waiter := self._waiters.pop(write, None)):
                waiter.settle(write.done and not write.error)
