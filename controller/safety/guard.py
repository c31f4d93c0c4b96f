"""The guard's front: what it is told of each connector, and the share that each gets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from math import ceil, inf

from controller.model.commands import SetBattery, SetFallback, SetLease
from controller.model.events import BatteryAnswered, CommandAnswered, ConnectorId
from controller.model.fallback import NOTHING, Fallback
from controller.model.site import MIN_A
from controller.model.times import DAY_S, HOUR_S
from controller.model.traits import Traits
from controller.model.wiring import Footprint, Wiring
from controller.safety.backflow import Backflow
from controller.safety.defaults import Defaults
from controller.safety.exposure import constant
from controller.safety.inverter import Inverter
from controller.safety.leases import Leases
from controller.safety.obedience import exceeds
from controller.safety.pool import EPSILON, Claim
from controller.safety.port import Port, Wish
from controller.safety.setpoints import Setpoints, share_the_rest
from controller.safety.share import Shares, share
from controller.safety.timeline import Timeline

LATE_ANSWER_S = 30
"""How far ahead a slow charger's exposure is counted while its answer may still come."""
BACKLOG_S = 10
"""How long a charger that is back may take to report a car that came while it was away."""


class Guard:
    def __init__(self, wiring: Wiring, now: float) -> None:
        self._wiring, self._names = wiring, wiring.names
        self._settle_s = wiring.site.guard.settle_s
        self._quirks = {charger.id: charger.quirks for charger in wiring.site.chargers}
        self._room = wiring.room_beside_reserves()
        self.ports = {id: Port(o, wiring.footprint(o)) for id, o in wiring.outlets.items()}
        self.counted = dict(self.ports)
        """The ports that may draw current. Idle ones cost the guard no time."""
        for port in self.ports.values():
            self._set_traits(port, Traits())
        ids = count(1)
        self._leases = Leases(wiring.site, ids, now)
        self.defaults = Defaults(wiring, self.ports, ids, now)
        self.inverters = {
            each.id: Inverter(each, wiring.battery_footprint(each), self._leases.gap_s)
            for each in wiring.site.batteries
        }
        self._inverters = list(self.inverters.values())
        self._setpoints = Setpoints(self._inverters, self._leases, ids)
        givers = [port for port in self.ports.values() if port.outlet.max_discharge_a]
        self.backflow = Backflow(wiring, givers, self._inverters)
        self._stuck_inverters: list[Inverter] = []
        self.recall_leases(0, now)
        self.unsure_a: Mapping[int, float] = {}
        """By bound: room that is enough to keep a limit, but not to raise one."""
        self._stuck: set[ConnectorId] = set()
        self._vouch_at: dict[ConnectorId, float] = {}
        self._last_share: tuple[list[Claim], list[float], Shares] = ([], [], {})
        self._recount_at = inf
        self.wake_at = inf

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
        for port in self.ports.values():
            if not port.online and port.transaction is None:
                port.presume_unheard(self._leases.last_edge(now))
        for inverter in self._inverters:
            inverter.presume_unheard(self._leases.last_edge(now))

    def recall_fallback(self, id: ConnectorId, fallback: Fallback, now: float) -> None:
        self.ports[id].recorded = fallback
        self.defaults.reconsider(now)

    def learn(self, id: ConnectorId, traits: Traits, now: float) -> None:
        before = self.ports[id].traits
        self._set_traits(self.ports[id], traits)
        if self.ports[id].traits != before:
            self.defaults.reconsider(now)

    def distrust(self, id: ConnectorId, now: float) -> None:
        self.ports[id].obedience.presume(True)
        self.defaults.reconsider(now)

    def see_phases(self, id: ConnectorId, footprint: Footprint, count: int, now: float) -> None:
        port = self.ports[id]
        if port.phases is None and port.traits.unit == "W" and footprint != port.full:
            # Until a lease for these phases is in, it holds the watts of all of them.
            port.leases.outcome = None
            drawn_a = port.exposure.at(now) * port.full.kw_per_a / footprint.kw_per_a
            port.exposure.assume(constant(min(port.outlet.max_a, ceil(drawn_a))))
        port.footprint, port.phases = footprint, count

    def connect(self, id: ConnectorId, now: float) -> None:
        self.ports[id].connect(now, self._leases.last_edge(now))
        self.defaults.resend(self.ports[id])
        self._vouch_at[id] = now + BACKLOG_S
        self._file(id)

    def vouch(self, id: ConnectorId) -> None:
        """It has told us how things stand now."""
        if self._vouch_at.pop(id, None) is not None:
            self.ports[id].vouched = True
            self._file(id)

    def disconnect(self, id: ConnectorId) -> None:
        self.ports[id].online = self.ports[id].vouched = False
        self._vouch_at.pop(id, None)
        self._file(id)

    def open(self, id: ConnectorId, transaction: str, resumed: bool, now: float) -> None:
        self.ports[id].open(transaction, resumed, self._leases.last_edge(now))
        self._file(id)

    def close(self, id: ConnectorId) -> None:
        port = self.ports[id]
        port.close()
        port.wish = port.wish._replace(discharge_a=0)
        if port.traits.default_only:
            self.defaults.resend(port)
        self._file(id)

    def see_stray(self, id: ConnectorId, drawing: bool, now: float) -> None:
        port = self.ports[id]
        if port.online and port.transaction is None and port.stray != drawing:
            port.set_stray(drawing, self._leases.last_edge(now))
            self._file(id)

    def see_stray_draw(self, id: ConnectorId, draw_a: float, now: float) -> None:
        self.see_stray(id, True, now)
        port = self.ports[id]
        if port.stray and exceeds(draw_a, port.exposure.at(now)):
            port.exposure.assume(constant(max(port.outlet.max_a, round(draw_a))))
            self._recount_at = now

    def see_draw(self, id: ConnectorId, draw_a: float, now: float) -> None:
        self.ports[id].see_draw(draw_a, now, self._settle_s)

    def check_obedience(self, id: ConnectorId, draw_a: float, now: float) -> None:
        port = self.ports[id]
        was_unlimited = port.is_unlimited
        port.check_obedience(draw_a, now)
        if port.is_unlimited != was_unlimited:
            self.defaults.reconsider(now)

    def answer(self, event: CommandAnswered, now: float) -> None:
        port = self.ports[event.connector]
        if event.command == port.leases.command:
            port.answer_lease(event.command, event.outcome, now, self._settle_s)
        elif event.command == port.defaults.command:
            self.defaults.answer(port, event.outcome, now)

    def answer_battery(self, event: BatteryAnswered, now: float) -> bool:
        """Says whether the answer changes what anyone should get."""
        inverter = self.inverters.get(event.battery)
        if inverter is None or event.command != inverter.channel.command:
            return False
        was_failing = inverter.channel.failures
        inverter.answer(event.command, event.outcome, now, self._settle_s)
        return bool(was_failing or inverter.channel.failures)

    def must_share_again(self, now: float) -> bool:
        waited = [id for id, instant in self._vouch_at.items() if instant <= now]
        for id in waited:
            self.vouch(id)
        return (
            self.defaults.review(now)
            or bool(waited)
            or now >= self._recount_at
            or self._stuck_inverters != [each for each in self._inverters if each.is_stuck(now)]
            or self._stuck_ids(now) != self._stuck & self.counted.keys()
        )

    def lasting_load(self, now: float) -> list[float]:
        """What the ports that are not ours to steer take from each bound once leases have ended."""
        room, later = [0.0] * len(self._names), self._leases.last_edge(now)
        for port in self.counted.values():
            if not port.online or port.stray or port.is_defiant:
                port.take_from(room, later, later)
        return [-left for left in room]

    def most_a(self, id: ConnectorId) -> int:
        """A limit that holds for ever must fit for ever, so it cannot pass the fallback."""
        port = self.ports[id]
        return min(port.fallback.levels_a) if port.traits.default_only else port.outlet.max_a

    def share(
        self, claims: Sequence[Claim], room: Sequence[float], powers: Mapping[int, str], now: float
    ) -> None:
        """Decide what each port should have.

        The room is what other load leaves on each bound; powers names those that are in kW.
        """
        self._room = list(room)
        free = self._room_beside_stuck(now)
        claims = [self._capped(claim) for claim in claims]
        steered = [claim for claim in claims if claim.connector not in self._stuck]
        if (steered, free) != self._last_share[:2]:
            self._last_share = steered, free, share(steered, free)
        shares = self._last_share[2]
        for claim in claims:
            port = self.ports[claim.connector]
            fallback = NOTHING if claim.finished else port.fallback
            if claim.connector in self._stuck:
                port.wish = _retry_wish(claim, port, fallback, free, now)
                continue
            limit_a, bound = shares[claim.connector]
            reason = claim.reason if bound is None else self._why(powers, bound)
            port.wish = Wish(limit_a, fallback, reason, claim.provisional, claim.discharge_a)
        if self._inverters:
            why = partial(self._why, powers)
            share_the_rest(self._inverters, steered, self.ports, free, why, now)
        if self._wiring.has_storage:
            self._recount_at = min(self._recount_at, self.backflow.share(now))

    def commands(self, now: float) -> list[SetFallback | SetLease | SetBattery]:
        commands: list[SetFallback | SetLease | SetBattery] = [*self.defaults.commands(now)]
        timeline = partial(self._timeline, now)
        if self._wiring.has_storage:
            self.backflow.grant(now)
        commands += self._leases.commands(self.counted.values(), timeline, now)
        self.wake_at = min(self._recount_at, self._leases.wake_at, self.defaults.next_change(now))
        self.wake_at = min([self.wake_at, *self._vouch_at.values()])
        if self._inverters:
            commands += self._setpoints.commands(timeline, now)
        self.wake_at = min(self.wake_at, self._setpoints.wake_at, self.backflow.wake_at)
        return commands

    def _timeline(self, now: float) -> Timeline:
        takers: list[Port | Inverter] = [*self.counted.values(), *self._inverters]
        return Timeline(takers, self._room, self.unsure_a, now, self._leases.last_edge(now))

    def _why(self, powers: Mapping[int, str], bound: int) -> str:
        return f"{powers[bound]} is used up" if bound in powers else f"{self._names[bound]} is full"

    def _set_traits(self, port: Port, traits: Traits) -> None:
        before, port.traits = port.traits, self._quirks[port.outlet.id.charger].over(traits)
        port.full = self._wiring.widest(port.outlet, port.traits)
        if port.phases is None:
            port.footprint = port.full
        if port.traits.ignores_limits != before.ignores_limits:
            port.obedience.presume(port.traits.ignores_limits)
            port.exposure.count_regardless(port.obedience.counted_a if port.counts else None)

    def _file(self, id: ConnectorId) -> None:
        if self.ports[id].counts:
            self.counted[id] = self.ports[id]
        else:
            self.counted.pop(id, None)

    def _capped(self, claim: Claim) -> Claim:
        port = self.ports[claim.connector]
        claim.footprint = port.footprint
        if port.asked and port.leases.command is not None:
            # Otherwise the first to answer would lose its place to those about to be paused.
            claim.has_a = port.asked[0].limit_a
        most_a = self.most_a(claim.connector)
        if most_a >= max(claim.needed_a, claim.wanted_a, claim.spare_a, claim.min_a):
            return claim
        most_a *= most_a >= claim.min_a
        return replace(
            claim,
            needed_a=min(claim.needed_a, most_a),
            wanted_a=min(claim.wanted_a, most_a),
            spare_a=min(claim.spare_a, most_a),
            keep_running=claim.keep_running and most_a > 0,
            reason="its charger takes no lease, so it stays within its fallback",
        )

    def _stuck_ids(self, now: float) -> set[ConnectorId]:
        """A station's sockets share a link, so finding them silent one by one would waste time."""
        stuck = {id for id, port in self.counted.items() if port.is_stuck(now)}
        if silent := {id.charger for id in stuck if self.ports[id].is_stalled(now)}:
            stuck.update(id for id in self.counted if id.charger in silent)
        return stuck

    def _room_beside_stuck(self, now: float) -> list[float]:
        free = list(self._room)
        self._stuck = self._stuck_ids(now)
        self._recount_at = inf
        for id, port in self.counted.items():
            if id in self._stuck:
                only_slow = port.online and port.transaction and not port.leases.failures
                ahead_s = LATE_ANSWER_S + (0 if only_slow else self._leases.span_s)
                port.take_from(free, now, now + ahead_s)
                for edge in port.edges(now, now + DAY_S + HOUR_S):
                    seen_at = edge - ahead_s
                    self._recount_at = min(self._recount_at, seen_at if seen_at > now else edge)
        self._stuck_inverters = [each for each in self._inverters if each.is_stuck(now)]
        for inverter in self._stuck_inverters:
            inverter.take_from(free, now, now)
            self._recount_at = min([self._recount_at, *inverter.edges(now, inf)])
        return free


def _retry_wish(
    claim: Claim, port: Port, fallback: Fallback, free: Sequence[float], now: float
) -> Wish:
    """Ask a charger that has stopped answering or obeying for no more than it is counted at."""
    overloaded = any(free[bound] < -EPSILON for bound, _ in claim.footprint.loads)
    idle = overloaded or not (claim.needed_a or claim.wanted_a or claim.keep_running)
    if port.is_defiant:
        # The minimum, because only a car that is held back can show that its charger obeys.
        limit_a = min(MIN_A, fallback.at(now)) if port.traits.default_only else MIN_A
        return Wish(0 if idle else limit_a, fallback, "the charger does not keep to its limit")
    reason = "the charger has not taken its last limit"
    return Wish(0 if idle else fallback.at(now), fallback, reason)
