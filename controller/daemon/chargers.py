"""The chargers as the daemon sees them: the central system and the ledger, wired to the engine."""

import asyncio
from collections.abc import Callable
from typing import Any, Self, TypeVar

import structlog

from controller.daemon import desk
from controller.domain.commands import SetFallback, SetLease
from controller.domain.events import AlarmChanged, CommandAnswered, Event, Need, Outcome
from controller.domain.reports import NotStoredError, Receipt, Report
from controller.domain.site import Site
from controller.domain.times import Clock
from controller.ledger.book import Book
from controller.ledger.ledger import Ledger
from controller.ledger.listing import list_sessions
from controller.ocpp.server import CentralSystem
from controller.ocpp.wire import Patience

T = TypeVar("T")
USUAL_PATIENCE = Patience()

log = structlog.get_logger()


class ChargerHub:
    def __init__(
        self,
        site: Site,
        clock: Clock,
        ledger: Ledger,
        emit: Callable[[Event], None],
        patience: Patience = USUAL_PATIENCE,
    ) -> None:
        self.site = site
        self.clock = clock
        self._ledger = ledger
        self._emit = emit
        self._desk = desk.Desk(site)
        self._central = CentralSystem(self, patience)
        self._adopted: set[str] = set()
        self._answers_due = 0
        self._ledger_failing = False

    async def __aenter__(self) -> Self:
        self._adopted = await self._ledger.submit(Book.adopted)
        for event in await self._ledger.submit(desk.resumed):
            self.emit(event)
        await self._central.listen()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._central.close()

    @property
    def port(self) -> int:
        return self._central.port

    @property
    def busy(self) -> bool:
        """Whether any frame, call, set-up or ledger write is in flight."""
        return self._answers_due > 0 or self._ledger.busy or self._central.busy

    def send(self, command: SetLease | SetFallback) -> None:
        """Exactly one CommandAnswered follows, never before this returns."""
        if not self._central.send(command):
            self._answers_due += 1
            asyncio.get_running_loop().call_soon(self._answer_offline, command)

    async def store_need(self, session_id: int, need: Need) -> None:
        """Durable when it returns. Raises NotStoredError."""
        await self._write(lambda book: book.store_need(session_id, need), durable=True)

    async def sessions(self) -> list[dict[str, Any]]:
        return await asyncio.to_thread(list_sessions, self._ledger.state_dir, self.site.zone)

    # What the central system asks of its host.

    def emit(self, event: Event) -> None:
        self._emit(event)

    async def report(self, charger: str, report: Report) -> Receipt:
        now, entry = self.clock.now(), desk.Entry()
        if desk.needs_book(report):
            durable = desk.needs_fsync(report)
            try:
                entry = await self._write(
                    lambda book: self._desk.enter(book, charger, report, now), durable=durable
                )
            except NotStoredError:
                if not durable:  # The guard still needs to hear of a status or a current.
                    self._announce(charger, report, entry, now)
                raise
        return self._announce(charger, report, entry, now)

    def is_adopted(self, charger: str) -> bool:
        return charger in self._adopted

    def adopt(self, charger: str) -> None:
        self._adopted.add(charger)
        now = self.clock.now()
        stored = self._ledger.submit(lambda book: book.adopt(charger, now))
        # No limit waits for this. If it fails, the charger is cleared again after a restart.
        stored.add_done_callback(asyncio.Future.exception)

    def _announce(self, charger: str, report: Report, entry: desk.Entry, now: float) -> Receipt:
        events, receipt = self._desk.announce(charger, report, entry, now)
        for event in events:
            self.emit(event)
        return receipt

    def _answer_offline(self, command: SetLease | SetFallback) -> None:
        self._answers_due -= 1
        self.emit(CommandAnswered(command.connector, command.id, Outcome.UNANSWERED))

    async def _write(self, work: Callable[[Book], T], *, durable: bool) -> T:
        try:
            result = await self._ledger.submit(work, durable=durable)
        except NotStoredError as error:
            if not self._ledger_failing:
                log.error("the ledger cannot be written", cause=str(error))
                self._set_ledger_alarm(f"the ledger cannot be written: {error}")
            raise
        # Other work may have had nothing to write, and proves nothing.
        if durable and self._ledger_failing:
            self._set_ledger_alarm(None)
        return result

    def _set_ledger_alarm(self, message: str | None) -> None:
        self._ledger_failing = message is not None
        self.emit(AlarmChanged("ledger", self.site.site.name, message))
