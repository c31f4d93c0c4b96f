"""Keeps temporary caps in the ledger, so that a restart does not lift them."""

import asyncio

import structlog

from controller.domain.events import CapSet, Event
from controller.domain.times import Clock
from controller.ledger.book import Book
from controller.ledger.ledger import Ledger

log = structlog.get_logger()

KIND = "cap"


class Caps:
    def __init__(self, ledger: Ledger, clock: Clock) -> None:
        self._ledger = ledger
        self._clock = clock

    async def recalled(self) -> list[CapSet]:
        return [cap for cap in await self._ledger.submit(_stored) if cap.until > self._clock.now()]

    def note(self, event: Event) -> None:
        if isinstance(event, CapSet):
            now = self._clock.now()
            stored = self._ledger.submit(lambda book: _store(book, event, now), durable=True)
            stored.add_done_callback(_warn)


def _stored(book: Book) -> list[CapSet]:
    return [CapSet(source, kw, until) for source, (kw, until) in book.recall(KIND).items()]


def _store(book: Book, cap: CapSet, now: float) -> None:
    for old in _stored(book):
        if old.until <= now:
            book.remember(KIND, old.source, None)
    book.remember(KIND, cap.source, [cap.kw, cap.until])


def _warn(stored: asyncio.Future[None]) -> None:
    if not stored.cancelled() and (error := stored.exception()):
        log.warning("the cap is in force, but would not outlast a restart", cause=str(error))
