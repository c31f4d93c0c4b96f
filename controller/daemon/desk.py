"""From a charger's report to ledger entries and engine events. Synchronous, with no socket.

`Desk.enter` changes only the book, so it can run on the ledger's thread. `Desk.announce` follows
once that is committed.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import structlog

from controller.domain.events import (
    AlarmChanged,
    ConnectorId,
    ConnectorRead,
    Event,
    SessionEnded,
    SessionStarted,
    Status,
    StatusChanged,
)
from controller.domain.reports import (
    NO_CURRENTS,
    Boot,
    Metered,
    Receipt,
    Report,
    Start,
    StatusReport,
    Stop,
    TagShown,
)
from controller.domain.site import Site
from controller.ledger.book import Book
from controller.ledger.session import Session, is_dated, predates

IN_USE = (Status.CHARGING, Status.SUSPENDED_EV, Status.SUSPENDED_EVSE)
BETWEEN_SESSIONS = (Status.AVAILABLE, Status.PREPARING, Status.FINISHING)
OVERTAKEN_S = 60
"""For this long a frame outranks those stamped before it. Then the clock may have been reset."""

log = structlog.get_logger()


class Entry(NamedTuple):
    """What the book made of a report."""

    events: tuple[Event, ...] = ()
    session: Session | None = None
    """The session that the report was about."""
    stale: bool = False
    """The report says nothing about the connector as it is now."""


@dataclass(slots=True)
class _Latest:
    """The newest that a connector has said."""

    status: Status = Status.UNKNOWN
    read: ConnectorRead | None = None
    stamp: float | None = None
    received_at: float = 0

    def admits(self, stamp: float | None, now: float) -> bool:
        """Whether a frame is the newest so far by the charger's clock. If so, it is noted."""
        if stamp is None or not is_dated(stamp, now):
            return True
        if self.stamp and stamp <= self.stamp - 1 and now - self.received_at < OVERTAKEN_S:
            return False
        self.stamp, self.received_at = stamp, now
        return True


def needs_book(report: Report) -> bool:
    if isinstance(report, StatusReport):
        return report.status in BETWEEN_SESSIONS
    return isinstance(report, Start | Stop | Metered)


def needs_fsync(report: Report) -> bool:
    """A charger forgets a start or a stop once it is answered."""
    return isinstance(report, Start | Stop)


def resumed(book: Book) -> list[Event]:
    return [_started(book, session) for session in book.running.values()]


class Desk:
    def __init__(self, site: Site) -> None:
        self._connectors = {charger.id: charger.connectors for charger in site.chargers}
        self._residents = {
            tag.strip().casefold(): resident.id
            for resident in site.residents
            for tag in resident.tags
        }
        self._latest = {
            ConnectorId(charger, number): _Latest()
            for charger, count in self._connectors.items()
            for number in range(1, count + 1)
        }

    def enter(self, book: Book, charger: str, report: Report, now: float) -> Entry:
        match report:
            case Metered():
                return self._enter_readings(book, charger, report, now)
            case Start():
                return self._enter_start(book, charger, report, now)
            case Stop():
                session = book.stop(charger, report, now)
                was_open = session is not None and session.ended_at is None
                return Entry((_ended(session),) if session and was_open else (), session)
            case StatusReport() if report.status in BETWEEN_SESSIONS:
                session = book.running.get(self._place(charger, report.connector))
                if session and predates(report.stamp, session, now):
                    return Entry(stale=True)
                if session and report.status is Status.AVAILABLE:
                    book.vacate(session, report.stamp, now)
                    return Entry((_ended(session),), session)
        return Entry()

    def announce(
        self, charger: str, report: Report, entry: Entry, now: float
    ) -> tuple[list[Event], Receipt]:
        """The events for the engine, and what to tell the charger."""
        events, receipt = list(entry.events), Receipt()
        for event in events:
            self._note(event)
        match report:
            case Metered() if not entry.stale:
                events += self._reading(charger, report, entry.session, now)
            case StatusReport() if not entry.stale:
                events += self._status(charger, report, now)
            case Start() if entry.session:
                receipt = Receipt(self._knows(charger, report.tag), entry.session.transaction_id)
                events += self._unlisted(entry.session.place)
            case Stop():
                receipt = Receipt(report.tag in self._residents)
                if entry.session is None:
                    log.warning("stop fits no session", charger=charger, id=report.transaction)
            case TagShown():
                receipt = Receipt(self._knows(charger, report.tag))
            case Boot():
                for number in range(1, self._connectors[charger] + 1):
                    self._latest[ConnectorId(charger, number)].stamp = None
        return events, receipt

    def _place(self, charger: str, number: int | None) -> ConnectorId:
        """Where there is only one connector, it need not be named."""
        if number is None:
            number = 1 if self._connectors[charger] == 1 else 0
        return ConnectorId(charger, number)

    def _enter_start(self, book: Book, charger: str, start: Start, now: float) -> Entry:
        place = self._place(charger, start.connector or None)
        started = book.start(place, start, self._residents.get(start.tag or ""), now)
        events: list[Event] = [_ended(started.displaced)] if started.displaced else []
        if started.opened:
            events.append(_started(book, started.session))
        return Entry(tuple(events), started.session)

    def _enter_readings(self, book: Book, charger: str, report: Metered, now: float) -> Entry:
        if report.connector == 0 or not report.readings:
            return Entry(stale=True)
        place = self._place(charger, report.connector)
        running = book.running.get(place)
        readings = report.readings
        if report.transaction is not None:
            session = book.named(charger, report.transaction, place)
        elif session := running:
            readings = tuple(each for each in readings if not predates(each.stamp, session, now))
        if session is None or not readings:
            return Entry(stale=running is not None)
        after = book.read(session, readings, now)
        if after.ended_at is None:
            return Entry(session=after)
        # Some chargers say Available for a moment after a reboot, and then carry on.
        carries_on = after.ended_at != session.ended_at and self._in_use(after.place)
        if carries_on and (reopened := book.reopen(after)):
            return Entry((_started(book, reopened),), reopened)
        return Entry(stale=True)

    def _in_use(self, place: ConnectorId) -> bool:
        return place in self._latest and self._latest[place].status in IN_USE

    def _note(self, event: Event) -> None:
        if not isinstance(event, SessionStarted | SessionEnded):
            return
        place = event.connector
        if isinstance(event, SessionStarted):
            log.info(
                "session started", connector=str(place), id=event.session, resident=event.resident
            )
            return
        log.info("session ended", connector=str(place), id=event.session)
        if place in self._latest:
            self._latest[place] = _Latest()

    def _reading(
        self, charger: str, report: Metered, session: Session | None, now: float
    ) -> list[Event]:
        place = session.place if session else self._place(charger, report.connector)
        # Without a session, only a connector that says it is in use has anything to tell.
        if place not in self._latest or not report.readings or not (session or self._in_use(place)):
            return []
        latest = self._latest[place]
        read = ConnectorRead(place, session.energy_wh / 1000 if session else None)
        for reading in report.readings:
            has_currents = reading.current_a != NO_CURRENTS
            if (has_currents or reading.power_kw is not None) and latest.admits(reading.stamp, now):
                read = latest.read = ConnectorRead(
                    place,
                    read.energy_kwh,
                    read.power_kw if reading.power_kw is None else reading.power_kw,
                    reading.current_a if has_currents else read.current_a,
                )
        return [read]

    def _status(self, charger: str, report: StatusReport, now: float) -> list[Event]:
        place = self._place(charger, report.connector)
        if place not in self._latest or report.status is Status.UNKNOWN:
            return []
        latest = self._latest[place]
        latest.status = report.status
        events: list[Event] = [StatusChanged(place, report.status)]
        if latest.admits(report.stamp, now) or report.status not in IN_USE:
            latest.read = None
        elif latest.read:
            # The engine believes what it heard last, and the reading is the newer of the two.
            events.append(replace(latest.read, energy_kwh=None))
        return events

    def _knows(self, charger: str, tag: str | None) -> bool:
        if tag not in self._residents:
            log.warning("unknown tag", charger=charger, tag=_masked(tag or ""))
        return tag in self._residents

    def _unlisted(self, place: ConnectorId) -> list[Event]:
        if place in self._latest:
            return []
        message = (
            f"a session started on {place}, which the site file does not list, so nothing limits "
            "it; correct the charger's `connectors`"
        )
        return [AlarmChanged("unlisted_connector", str(place), message)]


def _masked(tag: str) -> str:
    """Enough to tell cards apart: the last third, and at most four characters."""
    return "..." + tag[len(tag) - min(4, len(tag) // 3) :]


def _started(book: Book, session: Session) -> SessionStarted:
    return SessionStarted(
        session.place,
        session.id,
        session.transaction_id,
        session.resident,
        session.started_at,
        session.energy_wh / 1000,
        book.need(session.id),
    )


def _ended(session: Session) -> SessionEnded:
    return SessionEnded(session.place, session.id)
