"""What the engine is told of a report once it has been booked, and what the charger is answered.

Frames can come late or out of order, so the newest status and reading of each connector are kept,
and an older frame does not overrule them.
"""

from dataclasses import dataclass, replace

import structlog

from controller.chargers.booking import Entry, Received, place_of
from controller.chargers.open_sessions import car_reported
from controller.ledger.session import CLOCK_SLACK_S, Driver, Session, is_dated
from controller.model.access import Access
from controller.model.events import (
    IN_USE,
    AlarmChanged,
    ChargerStatusChanged,
    ConnectorId,
    ConnectorRead,
    Event,
    SessionEnded,
    SessionStarted,
    SessionSuspended,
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

OVERTAKEN_S = 60
"""For this long a frame outranks those stamped before it. Then the clock may have been reset."""
STANDBY_A, STANDBY_KW = 1, 0.2

log = structlog.get_logger()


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
        # A clock that was far ahead has been put right.
        corrected = stamp <= now + CLOCK_SLACK_S < (self.stamp or 0)
        recent = now - self.received_at < OVERTAKEN_S
        if self.stamp and stamp <= self.stamp - 1 and recent and not corrected:
            return False
        self.stamp, self.received_at = stamp, now
        return True


class ConnectorTracker:
    def __init__(self, site: Site) -> None:
        self._connectors: dict[str, int] = {}
        self._latest: dict[ConnectorId, _Latest] = {}
        self._stations: dict[str, ChargerStatusChanged] = {}
        self.reload(site)

    def reload(self, site: Site) -> None:
        # A removed charger's last reports may still be on their way to the ledger.
        self._connectors = self._connectors | {c.id: c.connectors for c in site.chargers}
        self._access = Access(site)
        places = (ConnectorId(c.id, n + 1) for c in site.chargers for n in range(c.connectors))
        self._latest = {place: self._latest.get(place) or _Latest() for place in places}

    def receive(self, charger: str, report: Report, now: float) -> Received:
        """Add what booking the report depends on, since that may be done much later."""
        count, tag = self._connectors[charger], getattr(report, "tag", None)
        resident = self._access.driver(charger, tag)
        if tag and self._access.stands_for_space(charger, tag):
            # Starts and stops are matched to their sessions by the tag as it is stored.
            tag, report = (
                None,
                replace(report, tag=None) if isinstance(report, Start | Stop) else report,
            )
        in_use = tuple(n for n in range(1, count + 1) if self._in_use(ConnectorId(charger, n)))
        return Received(charger, report, now, count, Driver(tag, resident), in_use)

    def announce(self, received: Received, entry: Entry) -> tuple[list[Event], Receipt]:
        """The events for the engine, and what to tell the charger."""
        charger, report, now = received.charger, received.report, received.at
        events, receipt = list(entry.events), Receipt()
        for event in events:
            self.note(event)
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
                receipt = Receipt(self._access.driver(charger, report.tag) is not None)
                if entry.session is None:
                    log.warning("stop without a start", charger=charger, id=report.transaction)
            case TagShown():
                receipt = Receipt(self._knows(charger, report.tag))
            case Boot():
                self._forget_stamps(charger)
                events += self._station_status(charger, Status.AVAILABLE, None)
        return [_with_discharge(each, entry.discharged_kwh) for each in events], receipt

    def _place(self, charger: str, number: int | None) -> ConnectorId:
        return place_of(charger, self._connectors[charger], number)

    def _forget_stamps(self, charger: str) -> None:
        for number in range(1, self._connectors[charger] + 1):
            if latest := self._latest.get(ConnectorId(charger, number)):
                latest.stamp = None

    def _shows_stray(self, charger: str, report: Metered) -> bool:
        """Whether it shows a car drawing, or that one which did so has stopped."""
        latest = self._latest.get(self._place(charger, report.connector))
        return latest is not None and any(map(_draws, (*report.readings, latest.read)))

    def _in_use(self, place: ConnectorId) -> bool:
        return place in self._latest and self._latest[place].status in IN_USE

    def note(self, event: Event) -> None:
        """Log a session's start or end. What the connector said before an end no longer holds."""
        if not isinstance(event, SessionStarted | SessionSuspended | SessionEnded):
            return
        place = event.connector
        if isinstance(event, SessionStarted):
            log.info(
                "session started", connector=str(place), id=event.session, resident=event.resident
            )
            return
        what = "session ended" if isinstance(event, SessionEnded) else "session waits for a start"
        log.info(what, connector=str(place), id=event.session)
        if place in self._latest:
            self._latest[place] = _Latest()

    def _progress(self, charger: str, event: Transaction, entry: Entry, now: float) -> list[Event]:
        session = entry.session
        if entry.stale or session is None:
            # An older event says nothing of the present, but a late start adds to the energy.
            if session and session.ended_at is None and event.stage == "started":
                return [ConnectorRead(session.place, session.stay_wh / 1000)]
            return []
        place = session.place
        if place not in self._latest:
            return self._unlisted(place) if entry.events else []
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

    def _needs(self, charger: str, needs: CarNeeds) -> list[Event]:
        place = self._place(charger, needs.connector or None)
        return [car_reported(place, needs)] if place in self._latest else []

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
        read = ConnectorRead(place, session.stay_wh / 1000 if session else None)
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
        if report.connector == 0 and report.status is not Status.UNKNOWN:
            return self._station_status(charger, report.status, report.error)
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

    def _station_status(self, charger: str, status: Status, error: str | None) -> list[Event]:
        """Only a change is news, since some chargers repeat it with every connector's status."""
        told = ChargerStatusChanged(charger, status, error)
        before = self._stations.get(charger, ChargerStatusChanged(charger, Status.AVAILABLE))
        self._stations[charger] = told
        return [] if told == before else [told]

    def _knows(self, charger: str, tag: str | None) -> bool:
        if self._access.driver(charger, tag) is not None:
            return True
        cause = "tag refused at a private space" if self._access.is_held(tag) else "unknown tag"
        log.warning(cause, charger=charger, tag="..." + tail_of(tag or ""))
        return False

    def _unlisted(self, place: ConnectorId) -> list[Event]:
        if place in self._latest:
            return []
        return [AlarmChanged("unlisted_connector", str(place), "")]


def _with_discharge(event: Event, kwh: float | None) -> Event:
    if kwh is not None and isinstance(event, ConnectorRead):
        return replace(event, discharged_kwh=kwh)
    return event


def _draws(read: Reading | ConnectorRead | None) -> bool:
    if read is None:
        return False
    most_a = max(abs(each or 0) for each in read.current_a)
    return abs(read.power_kw or 0) > STANDBY_KW or most_a > STANDBY_A
