"""The open sessions, as everything between the ledger and the engine knows them.

It follows the events that the engine is told. The OCPP link reads each session's start from here,
and the snapshot tells a fresh engine of the sessions from here. A charger says only once when a
session began and what the car needs, so those two are also kept in the ledger's memory table.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields, replace

from controller.chargers.ocpp.messages.v21_reading import EFFICIENCY, capacity_of
from controller.chargers.session_events import opened
from controller.ledger.store import SessionStore
from controller.ledger.write_queue import WriteQueue
from controller.model.events import (
    CarReported,
    ConnectorId,
    ConnectorRead,
    Event,
    NeedDeclared,
    SessionEnded,
    SessionIdentified,
    SessionStarted,
    SessionSuspended,
)
from controller.model.reports import CarNeeds

START, CAR = "began", "car"
"""Kinds in the ledger's memory table."""


@dataclass(slots=True)
class OpenSession:
    started: SessionStarted
    """With the owner and the need that hold now."""
    at: float
    """Its transaction's start by our clock, as far as the ledger could tell."""
    stamp: float | None = None
    """The start by the charger's clock, from which it counts a Relative schedule."""
    energy_kwh: float = 0
    discharged_kwh: float | None = None
    soc: float | None = None
    needs: CarNeeds | None = None
    needs_at_kwh: float = 0
    """What `stored_kwh` was when the car stated its needs."""
    waits: bool = False
    """Its transaction has ended, and the car waits for another."""

    @property
    def resident(self) -> str | None:
        return self.started.resident

    @property
    def transaction(self) -> str:
        return self.started.transaction

    @property
    def stored_kwh(self) -> float:
        return self.energy_kwh * EFFICIENCY - (self.discharged_kwh or 0) / EFFICIENCY

    def needs_now(self) -> CarNeeds | None:
        """The car said what it still wanted, so what it has had since then comes off."""
        needs, gain_kwh = self.needs, self.stored_kwh - self.needs_at_kwh
        if needs is None or not gain_kwh:
            return needs
        energy_kwh, soc, size_kwh = needs.energy_kwh, needs.soc, needs.capacity_kwh
        return replace(
            needs,
            energy_kwh=None if energy_kwh is None else max(energy_kwh - gain_kwh / EFFICIENCY, 0),
            soc=min(max(soc + gain_kwh / size_kwh, 0), 1) if size_kwh and soc is not None else None,
            room_kwh=None if needs.room_kwh is None else needs.room_kwh - gain_kwh,
            spare_kwh=None if needs.spare_kwh is None else needs.spare_kwh + gain_kwh,
        )


class OpenSessions:
    def __init__(self, writes: WriteQueue) -> None:
        self._writes = writes
        self._by_charger: dict[str, dict[int, OpenSession]] = {}

    def at(self, charger: str) -> Mapping[int, OpenSession]:
        """By connector. The mapping follows later changes, so it may be kept."""
        return self._by_charger.setdefault(charger, {})

    def get(self, place: ConnectorId) -> OpenSession | None:
        return self.at(place.charger).get(place.number)

    def restore(self, store: SessionStore) -> None:
        starts, cars = store.recall(START), store.recall(CAR)
        for row in (*store.stays.all_waiting(), *store.running.values()):
            place = row.place
            for event in opened(store, row):
                self.note(event, row.started_at)
            session = self._by_charger[place.charger][place.number]
            name, stamp, at = starts.get(str(place), (None, None, None))
            session.stamp, session.at = (
                (stamp, at) if name == row.transaction_id else [row.started_at] * 2
            )
            if (car := cars.get(str(place), {})).get("session") == row.stay_id:
                names = {each.name for each in fields(CarNeeds)}
                session.needs = CarNeeds(**{k: v for k, v in car["needs"].items() if k in names})
                session.needs_at_kwh = car["said_at_kwh"]

    def as_events(self, now: float) -> Iterator[Event]:
        """For a fresh engine."""
        for sessions in self._by_charger.values():
            for session in sessions.values():
                place, start = session.started.connector, session.started.start
                # An engine expects unknown leases only on a session from before its own start.
                yield replace(
                    session.started, start=min(start, now - 1), energy_kwh=session.energy_kwh
                )
                if session.waits:
                    yield SessionSuspended(place, session.started.session, now)
                if needs := session.needs_now():
                    yield car_reported(place, needs)
                if (session.soc, session.discharged_kwh) != (None, None):
                    yield ConnectorRead(
                        place, soc=session.soc, discharged_kwh=session.discharged_kwh
                    )

    def note(self, event: Event, now: float) -> None:
        place = getattr(event, "connector", None)
        session = self.get(place) if place else None
        match event:
            case SessionStarted() if session and session.started.session == event.session:
                if session.waits:
                    event = replace(session.started, transaction=event.transaction)
                    session.at, session.stamp, session.waits = now, None, False
                else:
                    session.energy_kwh = event.energy_kwh
                session.started = event
            case SessionSuspended() if session and session.started.session == event.session:
                session.waits = True
            case SessionStarted(connector=(charger, number)):
                session = OpenSession(event, min(event.start, now), energy_kwh=event.energy_kwh)
                self._by_charger[charger][number] = session
            case SessionEnded() if session and session.started.session == event.session:
                del self._by_charger[event.connector.charger][event.connector.number]
            case SessionIdentified() if session and session.started.session == event.session:
                session.started = replace(session.started, resident=event.resident)
            case NeedDeclared() if session:
                session.started = replace(session.started, need=event.need)
            case ConnectorRead() if session:
                for name in ("energy_kwh", "discharged_kwh", "soc"):
                    if (value := getattr(event, name)) is not None:
                        setattr(session, name, value)

    def note_stamp(self, charger: str, transaction: str | None, stamp: float | None) -> None:
        """Keep the time that the charger itself gave for a transaction's start."""
        for session in self.at(charger).values():
            if session.transaction == transaction and session.stamp is None:
                session.stamp = stamp
                if stamp != session.at:
                    record = [transaction, stamp, session.at]
                    self._writes.remember(START, str(session.started.connector), record)

    def note_needs(self, place: ConnectorId, needs: CarNeeds) -> None:
        """What the car leaves out stays as it said before."""
        if (session := self.get(place)) is None:
            return
        said = {name: value for name, value in asdict(needs).items() if value is not None}
        session.needs = replace(session.needs_now() or needs, **said)
        session.needs_at_kwh = session.stored_kwh
        record = {"session": session.started.session, "said_at_kwh": session.needs_at_kwh}
        self._writes.remember(CAR, str(place), record | {"needs": asdict(session.needs)})

    def complete_needs(self, read: ConnectorRead) -> CarReported | None:
        """A car that wants to be full tells only its room. A state of charge gives its capacity."""
        session = self.get(read.connector)
        needs = session.needs_now() if session else None
        if read.soc is None or needs is None or needs.capacity_kwh or not needs.room_kwh:
            return None
        if not (capacity_kwh := capacity_of(needs.room_kwh, read.soc)):
            return None
        needs = replace(needs, soc=read.soc, capacity_kwh=capacity_kwh)
        self.note_needs(read.connector, needs)
        return car_reported(read.connector, needs)


def car_reported(place: ConnectorId, needs: CarNeeds) -> CarReported:
    plain = (needs.energy_kwh, needs.departure, needs.min_a, needs.max_a, needs.soc)
    return CarReported(place, *plain, needs.capacity_kwh, needs.discharge_kw, needs.min_soc)
