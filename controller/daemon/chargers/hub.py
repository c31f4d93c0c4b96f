"""The chargers as the daemon sees them: the central system and the ledger, wired to the engine."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Any, Self, TypeVar

import structlog

from controller.daemon.chargers import car_reports, desk
from controller.daemon.chargers.dossiers import Dossiers, memory_of
from controller.ledger.book import Book
from controller.ledger.ledger import Ledger
from controller.ledger.listing import list_sessions
from controller.model.commands import SetFallback, SetLease
from controller.model.events import (
    AlarmChanged,
    CarReported,
    CommandAnswered,
    ConnectorId,
    ConnectorRead,
    Event,
    Need,
    Outcome,
    SessionStarted,
)
from controller.model.orders import Order, OrderResult, Verdict
from controller.model.reports import (
    NO_CURRENTS,
    CarNeeds,
    Metered,
    NotStoredError,
    Receipt,
    Report,
    Start,
    Stop,
    TagShown,
    Transaction,
)
from controller.model.site import Site
from controller.model.times import Clock
from controller.model.traits import Traits
from controller.ocpp.dossier import Dossier
from controller.ocpp.server import CentralSystem
from controller.ocpp.tags import tags_of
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
        self.on_unknown_tag: Callable[[str, str], None] = lambda charger, tag: None
        self._ledger = ledger
        self._emit = emit
        self._desk = desk.Desk(site)
        self._central = CentralSystem(self, patience)
        self._dossiers = Dossiers(self)
        self._cars = car_reports.CarReports(self)
        self._adopted: set[str] = set()
        self._answers_due = 0
        self._ledger_failing = False

    async def __aenter__(self) -> Self:
        self._adopted = await self._ledger.submit(Book.adopted)
        self._dossiers.recall(await self._ledger.submit(memory_of))
        resumed = await self._ledger.submit(desk.resumed)
        cars = await self._ledger.submit(lambda book: book.recall(car_reports.KIND))
        for event in [*resumed, *self._cars.resume(resumed, cars)]:
            if isinstance(event, SessionStarted):
                self._dossiers.resume(event)
            self.emit(event)
        await self._central.listen()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._central.close()

    @property
    def port(self) -> int:
        return self._central.port

    @property
    def tls_port(self) -> int | None:
        return self._central.tls_port

    @property
    def busy(self) -> bool:
        """Whether any frame, call, set-up or ledger write is in flight."""
        return self._answers_due > 0 or self._ledger.busy or self._central.busy

    def send(self, command: SetLease | SetFallback) -> None:
        """Exactly one CommandAnswered follows, never before this returns."""
        if not self._central.send(command):
            self._answers_due += 1
            asyncio.get_running_loop().call_soon(self._answer_offline, command)

    async def order(self, charger: str, order: Order) -> OrderResult:
        link = self._central.link(charger)
        return await link.order(order) if link else OrderResult(Verdict.OFFLINE)

    def reload(self, site: Site) -> None:
        """Raises InputError, and then changes nothing."""
        self._central.reload(site)
        old, self.site = self.site, site
        self._desk.reload(site)
        # The engine is given the new site after us, and must first know the new chargers.
        emit, held = self._emit, list[Event]()
        self._emit = held.append
        self._dossiers.reload()
        self._emit = emit
        for event in held:
            asyncio.get_running_loop().call_soon(emit, event)
        tags_changed = (tags_of(old), old.ocpp.local_tags) != (tags_of(site), site.ocpp.local_tags)
        settings_changed = _asked_of_chargers(old) != _asked_of_chargers(site)
        for link in self._central.links():
            if settings_changed:
                link.configure()
            elif tags_changed:
                link.sync_tags()

    def knocks(self) -> list[dict[str, Any]]:
        return self._central.knocks()

    def traits(self, charger: str) -> Traits:
        """With the site file's overrides."""
        return self._dossiers[charger].traits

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
            try:
                entry = await self._write(
                    lambda book: self._desk.enter(book, charger, report, now),
                    durable=desk.needs_fsync(report),
                )
            except NotStoredError:
                self._pass_on(charger, self._unstored(charger, report, now))
                raise
        events, receipt = self._desk.announce(charger, report, entry, now)
        self._pass_on(charger, events)
        if isinstance(report, CarNeeds) and events and isinstance(events[0], CarReported):
            self._cars.hear(events[0].connector, report)
        if isinstance(report, Start | TagShown | Transaction) and not receipt.authorised:
            self.on_unknown_tag(charger, report.tag or "")
        self._dossiers.date_start(charger, report, receipt.transaction)
        return receipt

    def is_adopted(self, charger: str) -> bool:
        return charger in self._adopted

    def adopt(self, charger: str) -> None:
        self._adopted.add(charger)
        now = self.clock.now()
        stored = self._ledger.submit(lambda book: book.adopt(charger, now))
        # No limit waits for this. If it fails, the charger is cleared again after a restart.
        stored.add_done_callback(asyncio.Future.exception)

    def dossier(self, charger: str) -> Dossier:
        return self._dossiers[charger]

    def remember(self, kind: str, key: str, value: Any) -> Awaitable[bool]:
        stored: asyncio.Future[bool] = asyncio.get_running_loop().create_future()

        def settle(job: asyncio.Future[None]) -> None:
            if error := job.exception():
                self._fail(error)
            if not stored.done():
                stored.set_result(error is None)

        job = self._ledger.submit(lambda book: book.remember(kind, key, value), durable=True)
        job.add_done_callback(settle)
        return stored

    def _pass_on(self, charger: str, events: list[Event]) -> None:
        link = self._central.link(charger)
        for event in events:
            if link:
                link.observe(event)
            self._dossiers.observe(charger, event)
            self.emit(event)
            if fuller := self._cars.observe(event):
                self.emit(fuller)

    def _unstored(self, charger: str, report: Report, now: float) -> list[Event]:
        """The guard needs to hear of statuses and currents, whatever becomes of the ledger."""
        if isinstance(report, Start | Stop):
            return []
        if not isinstance(report, Metered | Transaction):
            return self._desk.announce(charger, report, desk.Entry(), now)[0]
        sessions = self._dossiers[charger].sessions
        named = (n for n, began in sessions.items() if began.transaction == report.transaction)
        number = next(named, report.connector)
        if number is None and len(sessions) == 1 and report.transaction is None:
            (number,) = sessions
        events, _ = self._desk.announce(
            charger, replace(report, connector=number), desk.Entry(), now
        )
        live = [r for r in report.readings if r.current_a != NO_CURRENTS or r.power_kw is not None]
        # Without the book, the desk goes by the status, which it may not have heard.
        if live and number in sessions and not any(isinstance(e, ConnectorRead) for e in events):
            place = ConnectorId(charger, number)
            events.append(ConnectorRead(place, None, live[-1].power_kw, live[-1].current_a))
        return events

    def _answer_offline(self, command: SetLease | SetFallback) -> None:
        self._answers_due -= 1
        self.emit(CommandAnswered(command.connector, command.id, Outcome.UNANSWERED))

    async def _write(self, work: Callable[[Book], T], *, durable: bool) -> T:
        try:
            result = await self._ledger.submit(work, durable=durable)
        except NotStoredError as error:
            self._fail(error)
            raise
        # Other work may have had nothing to write, and proves nothing.
        if durable and self._ledger_failing:
            self._set_ledger_alarm(None)
        return result

    def _fail(self, error: BaseException) -> None:
        if not self._ledger_failing:
            log.error("the ledger cannot be written", cause=str(error))
            self._set_ledger_alarm(f"the ledger cannot be written: {error}")

    def _set_ledger_alarm(self, message: str | None) -> None:
        self._ledger_failing = message is not None
        self.emit(AlarmChanged("ledger", self.site.site.name, message))


def _asked_of_chargers(site: Site) -> object:
    """What their settings depend on."""
    return site.ocpp.meter_interval_s, {each.id for each in site.chargers if each.max_discharge_a}
