"""What the office writes to the ledger without waiting, and what it must wait for."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

import structlog

from controller.ledger.book import Book
from controller.ledger.ledger import Ledger
from controller.model.errors import InputError
from controller.model.reports import NotStoredError
from controller.model.times import Clock
from controller.people.store import audit
from controller.texts import Text

log = structlog.get_logger()
T = TypeVar("T")
LONGEST_DETAIL = 300


class PeopleWriter:
    def __init__(self, ledger: Ledger, clock: Clock) -> None:
        self._ledger = ledger
        self._clock = clock

    async def read(self, work: Callable[[Book], T]) -> T:
        """After every write so far. Only for what is quick: chargers' frames wait behind it."""
        return await self._ledger.submit(work)

    async def store(self, work: Callable[[Book], T]) -> T:
        """Raises InputError."""
        try:
            return await self._ledger.submit(work, durable=True)
        except NotStoredError as error:
            raise InputError(
                "ledger", Text("the change could not be stored: {error}", error=error)
            ) from error

    def store_soon(self, work: Callable[[Book], T], *, durable: bool = True) -> asyncio.Future[T]:
        """For what must go on although the disk is full."""
        job = self._ledger.submit(work, durable=durable)
        job.add_done_callback(_warn)
        return job

    def audit(
        self, role: str, who: str, action: str, detail: str = "", resident: str | None = None
    ) -> None:
        storable = detail[:LONGEST_DETAIL].encode(errors="replace").decode()
        # A Text that needs no mending stays one, so that it can be translated.
        detail = detail if storable == detail else storable
        entry = audit.AuditRecord(self._clock.now(), role, who, action, resident, detail)
        self.store_soon(lambda book: audit.append(book.db, entry), durable=False)


def _warn(job: asyncio.Future[Any]) -> None:
    if error := job.exception():
        log.warning("a change to people's records was not stored", cause=str(error))
