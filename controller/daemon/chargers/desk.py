"""From a charger's report to ledger entries and engine events. Synchronous, with no socket.

`Desk.enter` changes only the book, so it can run on the ledger's thread. `Desk.announce` follows
once that is committed.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import structlog

from controller.daemon.chargers.car_reports import event_of
from controller.daemon.chargers.session_events import ended, events_of, opened, resumed
from controller.ledger.book import Book
from controller.ledger.matching import is_overtaken
from controller.ledger.session import (
    CLOCK_SLACK_S,
    Driver,
    Session,
    billed_time,
    is_dated,
    predates,
)
from controller.model.events import (
    IN_USE,
    AlarmChanged,
    ConnectorId,
    ConnectorRead,
    Event,
    SessionEnded,
    SessionStarted,
    Status,
    StatusChanged,
)
from controller.model.reports import (
    NO_CURRENTS,
    Boot,
    CarNeeds,
    Metered,
    Reading,
    Receipt,
    Report,
    Start,
    StatusReport,
    Stop,
    TagShown,
    Transaction,
)
from controller.model.residents import tail_of
from controller.model.site import Site
from controller.ocpp.skew import stamp_of

__all__ = ["Desk", "Entry", "needs_book", "needs_fsync", "resumed"]

BETWEEN_SESSIONS = (Status.AVAILABLE, Status.PREPARING, Status.FINISHING)
OVERTAKEN_S = 60
"""For this long a frame outranks those stamped before it. Then the clock may have been reset."""
FRESH_S = 60
STANDBY_A, STANDBY_KW = 1, 0.2

log = structlog.get_logger()


class Entry(NamedTuple):
    """What the book made of a report."""

    events: tuple[Event, ...] = ()
    session: Session | None = None
    """The session that the report was about."""
    stale: bool = False
    """The report says nothing about the connector as it is now."""
    stray: bool = False
    """A fresh reading of a connector with no session, and not the closing one of the last."""
    discharged_kwh: float | None = None
    """The session's so far, if the report had an export register."""


@dataclass(slots=True)
class _Latest:
    """The newest that a connector has said."""

    status: Status = Status.UNKNOWN
    read: ConnectorRead | None = None
    stamp: float | None = None
    received_at: float = 0
    transaction: str | None = None

    def admits(self, stamp: float | None, now: float) -> bool:
        """Whether a frame is the newest so far by the charger's clock. If so, it is noted."""
        if stamp is None or not is_dated(stamp, now):
            return True
        # A clock that was far ahead has been put right.
        corrected = stamp <= now + CLOCK_SLACK_S < (self.stamp or 0)
        recent = now - self.received_at < OVERTAKEN_S
        if self.stamp and stamp <= self.stamp - 1 and recent and not corrected:
            return False
        self.stamp, self.received_at = stamp, now
        return True


def needs_book(report: Report) -> bool:
    if isinstance(report, StatusReport):
        return report.status in BETWEEN_SESSIONS
    return isinstance(report, Start | Stop | Metered | Transaction)


def needs_fsync(report: Report) -> bool:
    """A charger forgets a start or a stop once it is answered, and may tell a tag only once."""
    if isinstance(report, Transaction):
        return report.stage != "updated" or bool(report.tag)
    return isinstance(report, Start | Stop)


class Desk:
    def __init__(self, site: Site) -> None:
        self._connectors: dict[str, int] = {}
        self._latest: dict[ConnectorId, _Latest] = {}
        self.reload(site)

    def reload(self, site: Site) -> None:
        # A removed charger's last reports may still be on their way to the book.
        self._connectors = self._connectors | {c.id: c.connectors for c in site.chargers}
        self._owners = {charger.id: charger.resident for charger in site.chargers}
        self._residents = {
            tag.strip().casefold(): resident.id
            for resident in site.residents
            for tag in resident.tags
        }
        places = (ConnectorId(c.id, n + 1) for c in site.chargers for n in range(c.connectors))
        self._latest = {place: self._latest.get(place) or _Latest() for place in places}

    def enter(self, book: Book, charger: str, report: Report, now: float) -> Entry:
        entry = self._enter(book, charger, report, now)
        readings = report.readings if isinstance(report, Metered | Transaction) else ()
        if entry.session and any(each.has_export for each in readings):
            return entry._replace(discharged_kwh=book.discharges.total_wh(entry.session.id) / 1000)
        return entry

    def _enter(self, book: Book, charger: str, report: Report, now: float) -> Entry:
        if book.doubt:
            now = book.doubt.best_time(charger, stamp_of(report), now)
        match report:
            case Metered():
                return self._enter_readings(book, charger, report, now)
            case Start():
                place = self._place(charger, report.connector or None)
                change = book.start(place, report, self._driver(charger, report.tag), now)
                return Entry(events_of(book, change), change.session)
            case Stop():
                place = self._place(charger, None)
                change = book.stop(place, report, self._driver(charger, report.tag), now)
                return Entry(events_of(book, change), change.before)
            case Transaction():
                return self._enter_event(book, charger, report, now)
            case StatusReport() if report.status in BETWEEN_SESSIONS:
                session = book.running.get(self._place(charger, report.connector))
                if session and predates(report.stamp, session, now):
                    return Entry(stale=True)
                if session and report.status is Status.AVAILABLE:
                    book.vacate(session, report.stamp, now)
                    return Entry((ended(session),), session)
        return Entry()

    def announce(
        self, charger: str, report: Report, entry: Entry, now: float
    ) -> tuple[list[Event], Receipt]:
        """The events for the engine, and what to tell the charger."""
        events, receipt = list(entry.events), Receipt()
        for event in events:
            self._note(event)
        match report:
            case Metered() if entry.stray and self._shows_stray(charger, report):
                events += self._reading(charger, report, None, now, stray=True)
            case Metered() if not entry.stale:
                events += self._reading(charger, report, entry.session, now)
            case StatusReport() if not entry.stale:
                events += self._status(charger, report, now)
            case Transaction():
                events += self._progress(charger, report, entry, now)
                receipt = Receipt(not report.tag or self._knows(charger, report.tag))
            case CarNeeds():
                events += self._needs(charger, report)
            case Start() if entry.session:
                receipt = Receipt(self._knows(charger, report.tag), entry.session.transaction_id)
                events += self._unlisted(entry.session.place)
            case Stop():
                receipt = Receipt(report.tag in self._residents)
                if entry.session is None:
                    log.warning("stop without a start", charger=charger, id=report.transaction)
            case TagShown():
                receipt = Receipt(self._knows(charger, report.tag))
            case Boot():
                self._forget_stamps(charger)
        return [_with_discharge(each, entry.discharged_kwh) for each in events], receipt

    def _place(self, charger: str, number: int | None) -> ConnectorId:
        """Where there is only one connector, it need not be named."""
        if number is None:
            number = 1 if self._connectors[charger] == 1 else 0
        return ConnectorId(charger, number)

    def _forget_stamps(self, charger: str) -> None:
        for number in range(1, self._connectors[charger] + 1):
            if latest := self._latest.get(ConnectorId(charger, number)):
                latest.stamp = None

    def _driver(self, charger: str, tag: str | None) -> Driver:
        return Driver(tag, self._residents.get(tag) if tag else self._owners.get(charger))

    def _enter_event(self, book: Book, charger: str, event: Transaction, now: float) -> Entry:
        event = replace(event, connector=event.connector or None)
        place = self._place(charger, event.connector)
        change = book.event(place, event, self._driver(charger, event.tag), now)
        session, before = change.session, change.before
        overtaken = before is not None and is_overtaken(event, before)
        if before and session.ended_at != before.ended_at and not overtaken:
            in_use = event.status in IN_USE or self._in_use(session.place)
            session = (book.reopen(session) if in_use else None) or session
        events = events_of(book, change._replace(session=session))
        return Entry(events, session, overtaken or session.ended_at is not None)

    def _enter_readings(self, book: Book, charger: str, report: Metered, now: float) -> Entry:
        if report.connector == 0 or not report.readings:
            return Entry(stale=True)
        place = self._place(charger, report.connector)
        running = book.running.get(place)
        readings, name = report.readings, report.transaction
        stray = (
            running is None
            and billed_time(readings[-1].stamp, now) > now - FRESH_S
            and not book.is_closing(place, readings[-1], now)
        )
        if name is not None:
            name = book.read_by(place, name, readings, now)
        if name is not None:
            session = book.named(charger, name, place)
            if session is None:
                book.read_unknown(place, name, self._driver(charger, None), readings, now)
        elif session := running:
            readings = tuple(each for each in readings if not predates(each.stamp, session, now))
        elif place in self._latest:
            book.read_idle(place, readings, now)
        if session is None or not readings:
            return Entry(stale=running is not None, stray=stray)
        after = book.read(session, readings, now)
        if after.ended_at is None:
            return Entry(session=after)
        # Some chargers say Available for a moment after a reboot, and then carry on.
        carries_on = after.ended_at != session.ended_at and self._in_use(after.place)
        if carries_on and (reopened := book.reopen(after)):
            return Entry(opened(book, reopened), reopened)
        return Entry(stale=session.begun or running is not None, stray=stray)

    def _shows_stray(self, charger: str, report: Metered) -> bool:
        """Whether it shows a car drawing, or that one which did so has stopped."""
        latest = self._latest.get(self._place(charger, report.connector))
        return latest is not None and any(map(_draws, (*report.readings, latest.read)))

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

    def _progress(self, charger: str, event: Transaction, entry: Entry, now: float) -> list[Event]:
        session = entry.session
        if entry.stale:
            # An older event says nothing of the present, but a late start adds to the energy.
            if session and session.ended_at is None and event.stage == "started":
                return [ConnectorRead(session.place, session.energy_wh / 1000)]
            return []
        place = session.place if session else self._where(charger, event)
        if place not in self._latest:
            return self._unlisted(place) if entry.events else []
        self._latest[place].transaction = event.transaction
        events: list[Event] = []
        status, before = event.status, self._latest[place].status
        if status is Status.PREPARING and before in (*IN_USE, Status.FINISHING):
            # OCPP 2 has one state for a car that is plugged in before its charge and after it.
            status = Status.FINISHING
        # The charging state is repeated in every event, and only a change is news.
        if status and status is not before:
            events += self._status(charger, StatusReport(place.number, status, event.stamp), now)
        metered = Metered(place.number, event.transaction, event.readings)
        return events + self._reading(charger, metered, session, now)

    def _where(self, charger: str, event: Transaction) -> ConnectorId:
        """For when the book cannot be asked."""
        for place, latest in self._latest.items():
            if place.charger == charger and latest.transaction == event.transaction:
                return place
        return self._place(charger, event.connector or None)

    def _needs(self, charger: str, needs: CarNeeds) -> list[Event]:
        place = self._place(charger, needs.connector or None)
        return [event_of(place, needs)] if place in self._latest else []

    def _reading(
        self,
        charger: str,
        report: Metered,
        session: Session | None,
        now: float,
        stray: bool = False,
    ) -> list[Event]:
        place = session.place if session else self._place(charger, report.connector)
        in_use = session or stray or self._in_use(place)
        if place not in self._latest or not report.readings or not in_use:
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
        socs = [each.soc for each in report.readings if each.soc is not None]
        return [replace(read, soc=socs[-1]) if socs else read]

    def _status(self, charger: str, report: StatusReport, now: float) -> list[Event]:
        place = self._place(charger, report.connector)
        if place not in self._latest or report.status is Status.UNKNOWN:
            return []
        latest = self._latest[place]
        latest.status = report.status
        events: list[Event] = [StatusChanged(place, report.status, report.error)]
        if latest.admits(report.stamp, now) or report.status not in IN_USE:
            latest.read = None
        elif latest.read:
            # The engine believes what it heard last, and the reading is the newer of the two.
            events.append(replace(latest.read, energy_kwh=None))
        return events

    def _knows(self, charger: str, tag: str | None) -> bool:
        if not tag and self._owners.get(charger):
            return True
        if tag not in self._residents:
            log.warning("unknown tag", charger=charger, tag="..." + tail_of(tag or ""))
        return tag in self._residents

    def _unlisted(self, place: ConnectorId) -> list[Event]:
        if place in self._latest:
            return []
        message = (
            f"a session started on {place}, which the site file does not list, so nothing limits "
            "it; correct the charger's `connectors`"
        )
        return [AlarmChanged("unlisted_connector", str(place), message)]


def _with_discharge(event: Event, kwh: float | None) -> Event:
    if kwh is not None and isinstance(event, ConnectorRead):
        return replace(event, discharged_kwh=kwh)
    return event


def _draws(read: Reading | ConnectorRead | None) -> bool:
    if read is None:
        return False
    most_a = max(abs(each or 0) for each in read.current_a)
    return abs(read.power_kw or 0) > STANDBY_KW or most_a > STANDBY_A
