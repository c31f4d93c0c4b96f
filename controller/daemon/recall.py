"""The latest facts, kept so that a fresh engine can be told them."""

from collections.abc import Hashable, Iterator
from dataclasses import asdict, replace

from controller.model import events
from controller.model.commands import SetFallback, SetLease
from controller.model.events import ConnectorId, ConnectorRead, Event, Outcome, SessionStarted
from controller.model.fallback import NOTHING, Fallback
from controller.model.reports import NO_CURRENTS
from controller.model.site import Site
from controller.model.traits import Traits

BATTERY_FRESH_S = 15


class Recall:
    """Holds no lease and no plan: those are what a fresh engine must not trust."""

    def __init__(self) -> None:
        self._lease_s = 0
        self._defaults = _Fallbacks()
        self._tails = _Fallbacks()
        """What each session's lease returns to, which may be an older fallback."""
        self._traits: dict[str, events.TraitsLearned] = {}
        self._preferences: dict[str, events.PreferencesSet] = {}
        self._sessions: dict[ConnectorId, SessionStarted] = {}
        self._cars: dict[ConnectorId, events.CarReported] = {}
        self._facts: dict[Hashable, Event] = {}
        self._caps: dict[str, events.CapSet] = {}
        self._meters: dict[str | None, tuple[float, Event]] = {}
        """By circuit. None is the panels' own meter."""
        self._batteries: dict[str, tuple[float, Event]] = {}

    def retell(self, old: Site, new: Site, now: float) -> list[Event]:
        """For an engine of the new site that takes over from one of the old."""
        self._lease_s = max(self._lease_s, old.ocpp.lease_s)
        told = [
            events.LeasesRecalled(self._lease_s),
            *(
                events.FallbackRecalled(place, most.highest(self._tails.most.get(place, NOTHING)))
                for place, most in self._defaults.most.items()
            ),
            *self._traits.values(),
            *self._preferences.values(),
            # Only of a session told before its charger does an engine expect unknown leases.
            *(replace(each, start=min(each.start, now - 1)) for each in self._sessions.values()),
            *self._cars.values(),
            *self._facts.values(),
            *self._caps.values(),
            # Or the meters above each would be distrusted until its next reading.
            *(each for at, each in self._batteries.values() if 0 <= now - at < BATTERY_FRESH_S),
            *self._fresh_readings(old, new, now),
        ]
        listed = {None, *(charger.id for charger in new.chargers)}
        return [event for event in told if getattr(event, "charger", None) in listed]

    def note_command(self, command: SetLease | SetFallback, traits: Traits) -> None:
        place = command.connector
        if isinstance(command, SetFallback):
            self._defaults.note_sent(place, command.id, command.fallback)
        elif traits.default_only:
            self._defaults.note_sent(place, command.id, command.lease.fallback)
        else:
            self._tails.most.setdefault(place, NOTHING)
            self._tails.note_sent(place, command.id, command.lease.fallback)

    def note(self, event: Event, now: float) -> None:
        match event:
            case events.CommandAnswered():
                self._defaults.note_answer(event)
                self._tails.note_answer(event)
            case events.FallbackRecalled():
                self._defaults.most[event.connector] = event.fallback
            case events.LeasesRecalled():
                self._lease_s = max(self._lease_s, event.lease_s)
            case events.TraitsLearned():
                self._traits[event.charger] = event
            case events.PreferencesSet():
                self._preferences[event.resident] = event
            case events.CapSet():
                self._caps = {name: cap for name, cap in self._caps.items() if cap.until > now}
                self._caps[event.source] = event
            case events.MeterRead():
                self._meters[event.circuit] = (now, event)
            case events.BatteryRead():
                self._batteries[event.battery] = (now, event)
            case events.PvRead():
                self._meters[None] = (now, event)
            case _:
                self._note_fact(event)
                self._note_session(event)

    def _note_fact(self, event: Event) -> None:
        match event:
            case events.ChargerOnline() | events.ChargerOffline():
                self._keep(("link", event.charger), event)
            case events.StatusChanged():
                self._keep(("status", event.connector), event)
            case events.ForecastChanged():
                self._keep("forecast", event)
            case events.PurchasesSet():
                self._keep("purchases", event)
            case events.AlarmChanged(message=None):
                self._facts.pop(("alarm", event.kind, event.subject), None)
            case events.AlarmChanged():
                self._keep(("alarm", event.kind, event.subject), event)

    def _keep(self, key: Hashable, event: Event) -> None:
        self._facts.pop(key, None)  # Facts stay in the order in which they were heard.
        self._facts[key] = event

    def _note_session(self, event: Event) -> None:
        if (place := getattr(event, "connector", None)) is None:
            return
        session = self._sessions.get(place)
        match event:
            case SessionStarted():
                if session:
                    self._forget(place)
                self._sessions[place] = event
            case events.CarReported():
                said = {name: value for name, value in asdict(event).items() if value is not None}
                self._cars[place] = replace(self._cars.get(place, event), **said)
            case events.SessionEnded() if session and event.session == session.session:
                self._forget(place)
            case events.SessionIdentified() if session and event.session == session.session:
                self._sessions[place] = replace(session, resident=event.resident)
            case events.NeedDeclared() if session:
                self._sessions[place] = replace(session, need=event.need)
            case ConnectorRead() if session:
                self._note_reading(session, event)

    def _note_reading(self, session: SessionStarted, event: ConnectorRead) -> None:
        place = session.connector
        if event.power_kw is not None or event.current_a != NO_CURRENTS:
            self._keep(("reading", place), replace(event, energy_kwh=None))
        if event.soc is not None or event.discharged_kwh is not None:
            store = ConnectorRead(place, soc=event.soc, discharged_kwh=event.discharged_kwh)
            self._keep(("store", place), store)
        if event.energy_kwh is None:
            return
        self._sessions[place] = replace(session, energy_kwh=event.energy_kwh)
        if (car := self._cars.get(place)) and car.energy_kwh is not None:
            # A car says what it still wants, so what it has had since comes off.
            wanted_kwh = max(0.0, car.energy_kwh - (event.energy_kwh - session.energy_kwh))
            self._cars[place] = replace(car, energy_kwh=wanted_kwh)

    def _forget(self, place: ConnectorId) -> None:
        del self._sessions[place]
        self._cars.pop(place, None)
        self._tails.most.pop(place, None)
        self._facts.pop(("reading", place), None)
        self._facts.pop(("store", place), None)

    def _fresh_readings(self, old: Site, new: Site, now: float) -> Iterator[Event]:
        """Without them the reserve would be assumed, however much the building draws."""
        before, after = (
            {None: site.pv and site.pv.meter} | {each.id: each.meter for each in site.circuits}
            for site in (old, new)
        )
        for name, (heard_at, event) in list(self._meters.items()):
            meter = after.get(name)
            if meter and meter == before.get(name) and 0 <= now - heard_at < meter.max_age_s:
                yield event
            else:
                del self._meters[name]


class _Fallbacks:
    """The most that each connector may hold for good. With no entry, it is unknown."""

    def __init__(self) -> None:
        self.most: dict[ConnectorId, Fallback] = {}
        self._latest: dict[ConnectorId, tuple[int, Fallback]] = {}

    def note_sent(self, place: ConnectorId, command: int, fallback: Fallback) -> None:
        self._latest[place] = (command, fallback)
        if place in self.most:
            self.most[place] = self.most[place].highest(fallback)

    def note_answer(self, answer: events.CommandAnswered) -> None:
        command, fallback = self._latest.get(answer.connector, (None, NOTHING))
        if command == answer.command and answer.outcome is Outcome.ACCEPTED:
            self.most[answer.connector] = fallback
