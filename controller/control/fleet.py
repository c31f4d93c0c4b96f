"""The chargers and their sessions: what each event about them means to the guard."""

from collections.abc import Callable
from math import inf

from controller.control.car import NOT_DRAWING, RAMP_S, Car
from controller.control.phases import DRAWING_A
from controller.control.plans import Trigger
from controller.control.session import Session
from controller.model import events
from controller.model.events import IN_USE, ConnectorId, Need, Outcome, Status
from controller.model.history import PastSession
from controller.model.preferences import Preferences
from controller.model.site import MIN_A
from controller.model.times import DAY_S
from controller.model.wiring import Wiring
from controller.planning.learning.habits import Habits
from controller.safety.guard import Guard
from controller.safety.obedience import exceeds

LARGEST_BATTERY_KWH = 1000
LONGEST_STAY_S = 366 * DAY_S
LONGEST_BACKLOG_S = 120
UNSEEN_S = 60
"""In an absence this long, a car may have started, changed its phases and stopped again."""
NO_CURRENTS = (None, None, None)


class Fleet:
    def __init__(
        self,
        wiring: Wiring,
        guard: Guard,
        want_plan: Callable[[Trigger, float], None],
        record: Callable[[PastSession], None],
        now: float,
    ) -> None:
        self._wiring, self._guard, self._want_plan, self._record = wiring, guard, want_plan, record
        self._residents = {resident.id: resident for resident in wiring.site.residents}
        self._preferences: dict[str, Preferences] = dict(self._residents)
        self.habits = Habits(wiring.site.zone)
        self._last_session: dict[ConnectorId, int] = {}
        self._heard: set[str] = set()
        self.sessions: dict[ConnectorId, Session] = {}
        self.statuses = dict.fromkeys(wiring.outlets, Status.UNKNOWN)
        self.connectors = {
            charger.id: [ConnectorId(charger.id, n + 1) for n in range(charger.connectors)]
            for charger in wiring.site.chargers
        }
        self.offline_since = dict.fromkeys(self.connectors, now)

    def on_online(self, event: events.ChargerOnline, now: float) -> None:
        since = self.offline_since.pop(event.charger, None)
        if since is not None and self.sessions:
            self._want_plan(Trigger.CHARGER, now)
        self._heard.add(event.charger)
        for id in self.connectors.get(event.charger, ()):
            self._guard.connect(id, now)
            self._guard.see_stray(id, self.statuses[id] in IN_USE, now)
            if session := self.sessions.get(id):
                session.asked_at = now
                if since is not None and now > since + UNSEEN_S and session.car.phases.idle_bounds:
                    session.car.phases.suspicion.presume()

    def on_offline(self, event: events.ChargerOffline, now: float) -> None:
        if event.charger not in self.connectors:
            return
        self.offline_since.setdefault(event.charger, now)
        for id in self.connectors[event.charger]:
            self._guard.disconnect(id)
        if self.sessions:
            self._want_plan(Trigger.CHARGER, now)

    def on_traits(self, event: events.TraitsLearned, now: float) -> None:
        for id in self.connectors.get(event.charger, ()):
            self._guard.learn(id, event.traits, now)

    def on_status(self, event: events.StatusChanged, now: float) -> None:
        id, charging = event.connector, event.status is Status.CHARGING
        self.statuses[id] = event.status
        self._guard.see_stray(id, event.status in IN_USE, now)
        if id not in self.sessions:
            self._guard.vouch(id)
        if session := self.sessions.get(id):
            session.car.see_status(event.status, now)
            if charging and not session.giving:
                # Where it may be a discharge, it shows nothing of a lease.
                self._guard.ports[id].see_at_least(MIN_A, now)
            elif event.status in NOT_DRAWING:
                # Some chargers send no reading while paused.
                self._guard.check_obedience(id, 0, now)
            if event.status is Status.SUSPENDED_EVSE:
                self._guard.see_draw(id, 0, now)

    def on_start(self, event: events.SessionStarted, now: float) -> None:
        id = event.connector
        session = self.sessions[id] = Session(event, self._wiring, now)
        self._identify(session, event.resident)
        # Such a session may hold a lease that we know nothing of.
        resumed = (
            id.charger not in self._heard
            or event.energy_kwh > 0
            or self._last_session.get(id) == event.session
        )
        self._last_session[id] = event.session
        self._guard.open(id, event.transaction, resumed, now)
        if event.start >= self._guard.ports[id].connected_at:
            # An older one is from a backlog, which may hold more.
            self._guard.vouch(id)
        session.observe(self._guard.ports[id], now)
        self._want_plan(Trigger.ARRIVAL, now)

    def on_identified(self, event: events.SessionIdentified, now: float) -> None:
        session = self.sessions.get(event.connector)
        if session is not None and session.id == event.session:
            self._identify(session, event.resident)
            session.start_afresh(now)
            self._want_plan(Trigger.ARRIVAL, now)

    def on_preferences(self, event: events.PreferencesSet, now: float) -> None:
        self._preferences[event.resident] = event.preferences
        for session in self.sessions.values():
            if session.resident == event.resident:
                self._identify(session, event.resident)
                session.start_afresh(now)
                self._want_plan(Trigger.NEED, now)

    def _identify(self, session: Session, resident: str | None) -> None:
        session.identify(resident, self._residents.get(resident or ""))
        if resident is not None:
            preferences = self._preferences.get(resident, Preferences())
            session.demand.prefer(preferences, self.habits.guess(resident, session.start))
            if session.giving:
                session.giving.prefer(preferences)

    def on_end(self, event: events.SessionEnded, now: float) -> None:
        session = self.sessions.get(event.connector)
        if session is not None and session.id == event.session:
            del self.sessions[event.connector]
            if past := session.as_past(now):
                if self._preferences.get(past.resident, Preferences()).learn is not False:
                    self.habits.add(past)
                self._record(past)
            self._guard.close(event.connector)
            if now < self._guard.ports[event.connector].connected_at + LONGEST_BACKLOG_S:
                # The stop may be from a backlog, and the status that came first another car's.
                in_use = self.statuses[event.connector] in IN_USE
                self._guard.see_stray(event.connector, in_use, now)
            self._want_plan(Trigger.DEPARTURE, now)

    def on_read(self, event: events.ConnectorRead, now: float) -> bool:
        """Says whether the reading changes what anyone should get."""
        id, port = event.connector, self._guard.ports[event.connector]
        session = self.sessions.get(id)
        if session is None:
            by_power_a = (event.power_kw or 0) / port.full.kw_per_a
            draw_a = max(by_power_a, *(abs(amps or 0) for amps in event.current_a))
            if draw_a >= DRAWING_A:
                self._guard.see_stray_draw(id, draw_a, now)
            return True
        car, before = session.car, (session.state, port.state)
        car.read(event, now)
        if car.phases.count is not None:
            self._guard.see_phases(id, car.phases.counted, car.phases.count, now)
        if car.draw_a is not None and (
            event.power_kw is not None or event.current_a != NO_CURRENTS
        ):
            least_a, most_a = car.phases.range_a(car.draw_a)
            self._guard.check_obedience(id, least_a, now)
            port.see_at_least(round(least_a), now)
            if now >= port.connected_at + LONGEST_BACKLOG_S:
                # A reading from a backlog does not show that the car has followed a decrease.
                self._guard.see_draw(id, most_a, now)
            if session.giving:
                session.giving.check(port, now)
        elif event.energy_kwh is not None and not car.reports_power:
            self._check_by_register(id, car, event.energy_kwh, now)
        if session.demand.take_in_soc():
            session.start_afresh(now)
            self._want_plan(Trigger.NEED, now)
            return True
        return session.giving is not None or (session.state, port.state) != before

    def _check_by_register(self, id: ConnectorId, car: Car, energy_kwh: float, now: float) -> None:
        if mean_kw := car.register.mean_kw(energy_kwh, car.offered_at + RAMP_S, now):
            least_a, most_a = (kw / car.phases.counted.kw_per_a for kw in mean_kw)
            if exceeds(least_a, car.offered_a) or not exceeds(most_a, car.offered_a):
                self._guard.check_obedience(id, least_a, now)

    def on_answer(self, event: events.CommandAnswered, idle_s: float, now: float) -> float:
        """Says how long new shares can wait. A renewal's answer calls for none."""
        port, session = self._guard.ports[event.connector], self.sessions.get(event.connector)
        was_refused = port.fallback_refused
        self._guard.answer(event, now)
        has_new_limit = session is not None and session.observe(port, now)
        if was_refused or event.outcome is not Outcome.ACCEPTED:
            return 0
        return idle_s if has_new_limit else inf

    def on_need(self, event: events.NeedDeclared, now: float) -> None:
        if session := self.sessions.get(event.connector):
            session.demand.declare(event.need)
            session.start_afresh(now)
            self._want_plan(Trigger.NEED, now)

    def on_car(self, event: events.CarReported, now: float) -> None:
        if session := self.sessions.get(event.connector):
            session.car.hear(event, now)
            if session.giving:
                session.giving.hear(event)
            energy_kwh = event.energy_kwh
            if energy_kwh is not None:
                energy_kwh = session.car.kept_kwh + min(max(0, energy_kwh), LARGEST_BATTERY_KWH)
            departure = (
                event.departure if now < (event.departure or 0) < now + LONGEST_STAY_S else None
            )
            session.demand.hear(Need(energy_kwh, departure))
            session.demand.take_in_soc()
            session.start_afresh(now)
            self._want_plan(Trigger.NEED, now)

    def on_pin(self, event: events.LimitPinned, now: float) -> None:
        if session := self.sessions.get(event.connector):
            session.pin = event
            session.release(max(now, event.until))
