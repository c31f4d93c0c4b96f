"""The guard's front. It holds the parts, and turns targets into the commands that are safe now."""

from collections.abc import Callable
from functools import partial
from itertools import count
from math import inf

from controller.model.commands import SetBattery, SetFallback, SetLease, StopSession
from controller.model.events import BatteryAnswered
from controller.model.wiring import Wiring
from controller.safety.allocator import Allocator
from controller.safety.backflow import Backflow
from controller.safety.building import Building
from controller.safety.connector import ConnectorState
from controller.safety.connectors import Connectors
from controller.safety.inverter import Inverter
from controller.safety.last_resort import LastResort
from controller.safety.leases import Leases
from controller.safety.setpoints import Setpoints
from controller.safety.steps import Draws
from controller.safety.timeline import Timeline

Limit = SetFallback | SetLease | StopSession | SetBattery


class Guard:
    def __init__(self, wiring: Wiring, now: float) -> None:
        self._wiring, ids = wiring, count(1)
        self._leases = leases = Leases(wiring.site, ids, now)
        self.connectors = Connectors(wiring, leases, ids, now)
        self.inverters = {
            each.id: Inverter(each, wiring.battery_footprint(each), leases.gap_s)
            for each in wiring.site.batteries
        }
        self._inverters = list(self.inverters.values())
        self._setpoints = Setpoints(self._inverters, leases, ids)
        givers = [each for each in self.connectors.values() if each.outlet.max_discharge_a]
        self.backflow = Backflow(wiring, givers, self._inverters)
        self.building = Building(wiring, leases.span_s, now)
        self.allocator = Allocator(
            wiring,
            self.connectors,
            self._inverters,
            self.building,
            self.backflow,
            leases.span_s,
            now,
        )
        self.last_resort = LastResort(wiring, ids)
        self.storage_draws: Callable[[str, float], Draws] = lambda circuit, now: {}
        """The envelopes of the batteries and the discharging cars behind a circuit."""
        self.wake_at = inf
        self.recall_leases(0, now)

    @property
    def lease_span_s(self) -> float:
        return self._leases.span_s

    @property
    def renew_at(self) -> float:
        return self._leases.renew_at

    def last_edge(self, now: float) -> float:
        return self._leases.last_edge(now)

    def recall_leases(self, lease_s: int, now: float) -> None:
        self._leases.outlast(lease_s, now)
        for connector in self.connectors.values():
            if not connector.online and connector.transaction is None:
                connector.presume_unheard(self._leases.last_edge(now))
        for inverter in self._inverters:
            inverter.presume_unheard(self._leases.last_edge(now))

    def answer_battery(self, event: BatteryAnswered, now: float) -> bool:
        """Says whether the answer changes what anyone should get."""
        inverter = self.inverters.get(event.battery)
        if inverter is None or event.command != inverter.channel.command:
            return False
        was_failing = inverter.channel.failures
        inverter.answer(event.command, event.outcome, now, self._wiring.site.guard.settle_s)
        return bool(was_failing or inverter.channel.failures)

    def must_share_again(self, now: float) -> bool:
        return self.connectors.review(now) or self.allocator.is_outdated(now)

    def draws(self, circuit: str, lag_s: float, now: float) -> Draws:
        """The envelopes of all devices behind a circuit, for a meter that lags by so much."""
        behind = (
            each for each in self.connectors.counted.values() if circuit in each.outlet.circuits
        )
        draws: Draws = {each.outlet.id: each.draw(lag_s, now) for each in behind}
        return {**draws, **self.storage_draws(circuit, now)} if self._wiring.has_storage else draws

    def commands(self, now: float) -> list[Limit]:
        commands: list[Limit] = [*self.connectors.defaults.commands(now)]
        timeline = partial(self._timeline, now)
        if self._wiring.has_storage:
            self.backflow.grant(now)
        rewrite_at = self.connectors.review_forms(now)
        leases = self._leases.commands(self.connectors.counted.values(), timeline, now)
        commands += [self.connectors[each.connector].with_findings(each, now) for each in leases]
        commands += self.connectors.switches.commands(timeline, now)
        commands += self._stops(now)
        self.wake_at = min(
            self.allocator.recount_at, self._leases.wake_at, self.connectors.next_change(now)
        )
        self.wake_at = min(self.wake_at, self.last_resort.wake_at, self.connectors.switches.wake_at)
        self.wake_at = min(self.wake_at, rewrite_at)
        if self._inverters:
            commands += self._setpoints.commands(timeline, now)
        self.wake_at = min(self.wake_at, self._setpoints.wake_at, self.backflow.wake_at)
        return commands

    def _stops(self, now: float) -> list[StopSession]:
        stuck = [self.connectors[id] for id in sorted(self.allocator.stuck)]
        stuck = stuck if any(connector.takes_no_limit(now) for connector in stuck) else []
        room = (
            self.building.room_at_best(self.allocator.room, now) if stuck else self.allocator.room
        )
        stops = self.last_resort.commands(stuck, room, now)
        for stop in stops:
            connector = self.connectors[stop.connector]
            if not (connector.in_doubt or connector.obedience.is_held):
                # It has accepted its limit and ignored it, and the next car would meet the same.
                self.connectors.distrust(stop.connector, now)
        return stops

    def _timeline(self, now: float) -> Timeline:
        takers: list[ConnectorState | Inverter] = [
            *self.connectors.counted.values(),
            *self._inverters,
        ]
        unsure_a = partial(self.building.unsure_a, partial(self.draws, now=now), now)
        return Timeline(takers, self.allocator.room, unsure_a, now, self._leases.last_edge(now))
