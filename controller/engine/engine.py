"""The one decision maker behind the daemon, the demo and replay."""

from collections.abc import Callable, Iterator
from math import inf
from typing import Any

from controller.domain import events
from controller.domain.commands import Command
from controller.domain.events import ConnectorId, Event, Outcome, Status
from controller.domain.problem import Problem
from controller.domain.site import MIN_A, Site
from controller.domain.wiring import CONTRACT, Wiring
from controller.engine import alarms, problems
from controller.engine.building import Building
from controller.engine.claims import Claims, Policy
from controller.engine.contract import Contract
from controller.engine.draw import chargers_draw
from controller.engine.plans import Plans, Trigger
from controller.engine.session import Session
from controller.guard.guard import Guard

__all__ = ["Engine", "Policy"]

STRAY_KW = 0.5
OFFLINE_ALARM_S = 60


class Engine:
    """Call handle for each event, then step; and step again at wake_at."""

    def __init__(self, site: Site, now: float, policy: Policy = Policy.PLANNED) -> None:
        self.site = site
        self.zone = site.zone
        self.wiring = Wiring(site)
        self.guard = Guard(self.wiring, now)
        self.building = Building(self.wiring, now)
        self.contract = Contract(site.site.contracted_kw, now)
        self.plans = Plans(site.planner)
        self.alarms = alarms.Alarms()
        self.sessions: dict[ConnectorId, Session] = {}
        self.statuses = dict.fromkeys(self.wiring.outlets, Status.UNKNOWN)
        self.connectors = {
            charger.id: [ConnectorId(charger.id, n + 1) for n in range(charger.connectors)]
            for charger in site.chargers
        }
        self.offline_since = dict.fromkeys(self.connectors, now)
        self.wake_at = now
        self._policy = policy
        self._last_session: dict[ConnectorId, int] = {}
        self._heard: set[str] = set()
        self._decide_at = now

    @property
    def planning(self) -> bool:
        return self.plans.pending

    @property
    def plan_count(self) -> int:
        return self.plans.count

    def handle(self, event: Event, now: float) -> None:
        connector = getattr(event, "connector", None)
        if connector is not None and connector not in self.statuses:
            return
        _HANDLERS[type(event)](self, event, now)
        # A renewal's answer is by far the commonest event, and changes nobody's share.
        if type(event) is not events.CommandAnswered:
            self._decide_at = now

    def step(self, now: float) -> list[Command]:
        commands: list[Command] = []
        if now >= self._decide_at or self.guard.must_share_again(now):
            commands += self._decide(now)
        commands += self.guard.commands(now)
        self.wake_at = min(self._decide_at, self.guard.wake_at)
        return commands

    def charging_kw(self) -> float:
        return sum(session.car.power_kw for session in self.sessions.values())

    def _decide(self, now: float) -> list[Command]:
        if self.contract.drop_expired(now):
            self._on_cap_change(now)
        other_kw = self.building.other_kw(now)
        self.contract.count(self._grid_kw(other_kw, now), now)
        for id, session in self.sessions.items():
            session.observe(self.guard.ports[id], now)
        due = [session.car.review(now) for session in self.sessions.values()]
        commands: list[Command] = []
        if self._policy is Policy.PLANNED:
            ports = self.guard.ports
            active = [s for id, s in self.sessions.items() if s.takes_energy and ports[id].online]
            due.append(self.plans.watch(active, self.building, now))
            self.plans.drop_if_stale(now)
            commands += self.plans.ask(active, lambda: self._pose(active, now), now)
            due.append(self.plans.next_change(now))
        claims = Claims(self._policy, self.zone, now, self.plans.pending_since)
        room = self.building.room_a(now)
        room[CONTRACT] = self.contract.allowed_kw(now) - other_kw
        cap = self.contract.cap
        self.guard.share(
            [claims.of(s, self.guard.ports[id].fallback_a) for id, s in self.sessions.items()],
            room,
            f"the {round(cap.kw, 1):g} kW cap from {cap.source}" if cap else "the contracted power",
            now,
        )
        self.alarms.replace_found(self._findings(now), now)
        due += [claims.due_at, self.building.next_change(now), self.contract.next_change(now)]
        due += [since + OFFLINE_ALARM_S for since in self.offline_since.values()]
        self._decide_at = min((instant for instant in due if instant > now), default=inf)
        return commands

    def _grid_kw(self, other_kw: float, now: float) -> float:
        measured_kw = self.building.polled_grid_kw(now)
        if measured_kw is not None:
            return measured_kw
        return other_kw + sum(session.car.likely_kw for session in self.sessions.values())

    def _pose(self, sessions: list[Session], now: float) -> Problem:
        taken = self.guard.lasting_load()
        return problems.pose(self.wiring, self.building, self.contract, sessions, taken, now)

    def _findings(self, now: float) -> Iterator[alarms.Finding]:
        for charger, since in self.offline_since.items():
            if now >= since + OFFLINE_ALARM_S:
                yield "charger_offline", charger, "not connected, so its fallback stays reserved"
        for id, port in self.guard.ports.items():
            if port.is_troubled or self.statuses[id] is Status.FAULTED:
                yield from alarms.of_port(port, self.statuses[id], now)
        for session in self.sessions.values():
            yield from alarms.of_session(session, self.zone, now)
        for circuit in self.building.stale(now):
            yield "meter_stale", circuit, "no fresh reading, so the reserve is assumed"
        prices = self.building.forecast.import_price
        if len(prices) and now >= prices.ends[-1]:
            yield "prices_ended", "import_price", "planning on a guess from the last known day"
        if self.plans.failure is not None:
            yield "planner_failed", "planner", self.plans.failure

    def _want_plan(self, trigger: Trigger, now: float) -> None:
        if self._policy is Policy.PLANNED:
            self.plans.want(trigger, now)

    def _on_online(self, event: events.ChargerOnline, now: float) -> None:
        if self.offline_since.pop(event.charger, None) is not None and self.sessions:
            self._want_plan(Trigger.CHARGER, now)
        self._heard.add(event.charger)
        for id in self.connectors.get(event.charger, ()):
            self.guard.connect(id, now)
            self.guard.see_stray(id, self.statuses[id] is Status.CHARGING, now)
            if id in self.sessions:
                self.sessions[id].asked_at = now

    def _on_offline(self, event: events.ChargerOffline, now: float) -> None:
        if event.charger not in self.connectors:
            return
        self.offline_since.setdefault(event.charger, now)
        for id in self.connectors[event.charger]:
            self.guard.disconnect(id)
        if self.sessions:
            self._want_plan(Trigger.CHARGER, now)

    def _on_status(self, event: events.StatusChanged, now: float) -> None:
        id, charging = event.connector, event.status is Status.CHARGING
        self.statuses[id] = event.status
        self.guard.see_stray(id, charging or event.status is Status.SUSPENDED_EV, now)
        if session := self.sessions.get(id):
            session.car.see_status(event.status, now)
            if charging:
                self.guard.ports[id].see_at_least(MIN_A)
            elif event.status is Status.SUSPENDED_EVSE:
                self.guard.see_draw(id, 0, now)

    def _on_start(self, event: events.SessionStarted, now: float) -> None:
        session = self.sessions[event.connector] = Session(event, self.wiring, now)
        # Such a session may hold a lease that we know nothing of.
        resumed = (
            event.connector.charger not in self._heard
            or event.energy_kwh > 0
            or self._last_session.get(event.connector) == event.session
        )
        self._last_session[event.connector] = event.session
        self.guard.open(event.connector, event.transaction, resumed, now)
        session.observe(self.guard.ports[event.connector], now)
        self._want_plan(Trigger.ARRIVAL, now)

    def _on_end(self, event: events.SessionEnded, now: float) -> None:
        session = self.sessions.get(event.connector)
        if session is not None and session.id == event.session:
            del self.sessions[event.connector]
            self.guard.close(event.connector)
            self._want_plan(Trigger.DEPARTURE, now)

    def _on_read(self, event: events.ConnectorRead, now: float) -> None:
        id = event.connector
        if session := self.sessions.get(id):
            car = session.car
            car.read(event, now)
            self.guard.ports[id].footprint = car.footprint
            is_instant = event.power_kw is not None or event.current_a != (None, None, None)
            if is_instant and car.draw_a is not None:
                self.guard.ports[id].check_obedience(car.draw_a, now)
                if car.phases_known:
                    self.guard.see_draw(id, car.draw_a, now)
        elif event.power_kw is not None:
            self.guard.see_stray(id, event.power_kw > STRAY_KW, now)

    def _on_answer(self, event: events.CommandAnswered, now: float) -> None:
        port, session = self.guard.ports[event.connector], self.sessions.get(event.connector)
        was_refused = port.fallback_refused
        self.guard.answer(event, now)
        if event.outcome is not Outcome.ACCEPTED or was_refused:
            self._decide_at = now
        if session is not None and session.observe(port, now):
            self._decide_at = now

    def _on_need(self, event: events.NeedDeclared, now: float) -> None:
        if session := self.sessions.get(event.connector):
            session.declare(event.need, now)
            self._want_plan(Trigger.NEED, now)

    def _on_cap(self, event: events.CapSet, now: float) -> None:
        self.contract.set_cap(event)
        self._on_cap_change(now)

    def _on_cap_change(self, now: float) -> None:
        for session in self.sessions.values():
            session.release(now)
        self._want_plan(Trigger.CAP, now)

    def _on_meter(self, event: events.MeterRead, now: float) -> None:
        if event.circuit in self.wiring.circuits:
            self.building.read(
                event, chargers_draw(self.wiring, self.guard, self.sessions, now), now
            )

    def _on_forecast(self, event: events.ForecastChanged, now: float) -> None:
        self.building.forecast = event.forecast
        self._want_plan(Trigger.FORECAST, now)


_HANDLERS: dict[type, Callable[[Engine, Any, float], None]] = {
    events.ChargerOnline: Engine._on_online,
    events.ChargerOffline: Engine._on_offline,
    events.StatusChanged: Engine._on_status,
    events.SessionStarted: Engine._on_start,
    events.SessionEnded: Engine._on_end,
    events.ConnectorRead: Engine._on_read,
    events.CommandAnswered: Engine._on_answer,
    events.NeedDeclared: Engine._on_need,
    events.CapSet: Engine._on_cap,
    events.MeterRead: Engine._on_meter,
    events.ForecastChanged: Engine._on_forecast,
    events.PlanSolved: lambda engine, e, now: engine.plans.accept(e.request, e.plan, now),
    events.PlanFailed: lambda engine, e, now: engine.plans.fail(e.request, e.cause, now),
    events.AlarmChanged: lambda engine, e, now: engine.alarms.report(
        e.kind, e.subject, e.message, now
    ),
}
