"""The guard's front: what it is told of each connector, and the share that each gets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from math import inf

from controller.model.capabilities import Capabilities
from controller.model.commands import SetBattery, SetFallback, SetLease, StopSession
from controller.model.events import BatteryAnswered, CommandAnswered, ConnectorId
from controller.model.fallback import NOTHING, Fallback
from controller.model.reasons import Reason, ReasonCode
from controller.model.site import MIN_A
from controller.model.times import DAY_S, HOUR_S
from controller.model.wiring import Wiring
from controller.safety.backflow import Backflow
from controller.safety.building import Building
from controller.safety.calm import Rooms, share_calmly
from controller.safety.connector import ConnectorState, TargetLimit
from controller.safety.defaults import Defaults
from controller.safety.exposure import constant
from controller.safety.inverter import Inverter
from controller.safety.last_resort import LastResort
from controller.safety.leases import Leases
from controller.safety.obedience import exceeds
from controller.safety.pool import EPSILON, Claim
from controller.safety.probe import Probe
from controller.safety.setpoints import Setpoints, share_the_rest
from controller.safety.share import Shares
from controller.safety.shortage import Kept, Shortage
from controller.safety.states import LinkEvent
from controller.safety.steps import Draws
from controller.safety.timeline import Timeline

Limit = SetFallback | SetLease | StopSession | SetBattery

LATE_ANSWER_S = 30
"""How far ahead a slow charger's exposure is counted while its answer may still come."""
BACKLOG_S = 10
"""How long a charger that is back may take to report a car that came while it was away."""


class Guard:
    def __init__(self, wiring: Wiring, now: float) -> None:
        self._wiring, settle_s = wiring, wiring.site.guard.settle_s
        self._quirks = {charger.id: charger.quirks for charger in wiring.site.chargers}
        self._room = wiring.room_beside_reserves()
        self.ports = {
            id: ConnectorState(outlet, wiring.footprint(outlet), settle_s, now)
            for id, outlet in wiring.outlets.items()
        }
        self.counted = dict(self.ports)
        """The ports that may draw current. Idle ones cost the guard no time."""
        for port in self.ports.values():
            self._set_traits(port, Capabilities())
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
        self.building = Building(wiring, self._leases.span_s, now)
        self.last_resort = LastResort(wiring, ids)
        self._probes = [Probe(meter, now) for meter in self.building.meters.values()]
        self.storage_draws: Callable[[str, float], Draws] = lambda circuit, now: {}
        """The envelopes of the batteries and the discharging cars behind a circuit."""
        self._stuck: set[ConnectorId] = set()
        self._vouch_at: dict[ConnectorId, float] = {}
        self._last_share: tuple[list[Claim], Rooms | None, Shares] = ([], None, {})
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

    def learn(self, id: ConnectorId, traits: Capabilities, now: float) -> None:
        before = self.ports[id].traits
        self._set_traits(self.ports[id], traits)
        if self.ports[id].traits != before:
            self.defaults.reconsider(now)

    def distrust(self, id: ConnectorId, now: float) -> None:
        self.ports[id].obedience.presume(True)
        self.defaults.reconsider(now)

    def connect(self, id: ConnectorId, only_redialled: bool, now: float) -> None:
        if self.ports[id].connect(only_redialled, self._leases.last_edge(now), now):
            self.defaults.resend(self.ports[id])
        self._vouch_at[id] = now + BACKLOG_S
        self._file(id)

    def vouch(self, id: ConnectorId, now: float) -> None:
        """It has told us how things stand now."""
        if self._vouch_at.pop(id, None) is not None:
            self.ports[id].link.move(LinkEvent.SYNCED, now)
            self._file(id)

    def disconnect(self, id: ConnectorId, now: float) -> None:
        self.ports[id].link.move(LinkEvent.LOST, now)
        self._vouch_at.pop(id, None)
        self._file(id)

    def open(self, id: ConnectorId, transaction: str, resumed: bool, now: float) -> None:
        self.ports[id].open(transaction, resumed, self._leases.last_edge(now), now)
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
        if port.stray:
            port.read(draw_a, False, now)

    def check_obedience(self, id: ConnectorId, draw_a: float, now: float) -> None:
        port = self.ports[id]
        was_unlimited = port.is_unlimited
        port.check_obedience(draw_a, now)
        if port.is_unlimited != was_unlimited:
            self.defaults.reconsider(now)

    def answer(self, event: CommandAnswered, now: float) -> None:
        port = self.ports[event.connector]
        if event.command == port.leases.command:
            port.answer_lease(event.command, event.outcome, now)
        elif event.command == port.defaults.command:
            self.defaults.answer(port, event.outcome, now)

    def answer_battery(self, event: BatteryAnswered, now: float) -> bool:
        """Says whether the answer changes what anyone should get."""
        inverter = self.inverters.get(event.battery)
        if inverter is None or event.command != inverter.channel.command:
            return False
        was_failing = inverter.channel.failures
        inverter.answer(event.command, event.outcome, now, self._wiring.site.guard.settle_s)
        return bool(was_failing or inverter.channel.failures)

    def must_share_again(self, now: float) -> bool:
        waited = [id for id, instant in self._vouch_at.items() if instant <= now]
        for id in waited:
            self.vouch(id, now)
        return (
            self.defaults.review(now)
            or bool(waited)
            or now >= self._recount_at
            or self._stuck_inverters != [each for each in self._inverters if each.is_stuck(now)]
            or self._stuck_ids(now) != self._stuck & self.counted.keys()
        )

    def lasting_load(self, now: float) -> list[float]:
        """What the ports that are not ours to steer take from each bound once leases have ended."""
        room, later = [0.0] * len(self._room), self._leases.last_edge(now)
        for port in self.counted.values():
            if not port.online or port.stray or port.is_defiant:
                port.take_from(room, later, later)
        return [-left for left in room]

    def most_a(self, id: ConnectorId) -> int:
        """A limit that holds for ever must fit for ever, so it cannot pass the fallback."""
        port = self.ports[id]
        return min(port.fallback.levels_a) if port.traits.default_only else port.outlet.max_a

    def kept(self, now: float) -> dict[ConnectorId, list[float]]:
        """For each connector that is not ours to steer, the room kept for it on each bound."""
        kept = {}
        for id in self._stuck & self.counted.keys():
            room = [0.0] * len(self._room)
            self.ports[id].take_from(room, now, now + self._ahead_s(self.ports[id]))
            kept[id] = [-left for left in room]
        return kept

    def draws(self, circuit: str, lag_s: float, now: float) -> Draws:
        """The envelopes of all devices behind a circuit, for a meter that lags by so much."""
        behind = (each for each in self.counted.values() if circuit in each.outlet.circuits)
        draws: Draws = {each.outlet.id: each.draw(lag_s, now) for each in behind}
        return {**draws, **self.storage_draws(circuit, now)} if self._wiring.has_storage else draws

    def share(
        self, claims: Sequence[Claim], powers: Mapping[int, tuple[float, Reason]], now: float
    ) -> None:
        """Decide what each port should have.

        `powers` gives the room on the bounds in kilowatts, each with what sets it.
        """
        rooms = self.building.rooms({bound: kw for bound, (kw, _) in powers.items()}, now)
        self._room, stuck = rooms.firm, self._taken_by_stuck(now)
        rooms = rooms.less([-each for each in stuck])
        claims = [self._capped(claim, now) for claim in claims]
        steered = [claim for claim in claims if claim.connector not in self._stuck]
        shares, kept = self._shares(steered, rooms, now), partial(self._kept_and_why, now)
        why = Shortage(self._wiring, self.building, powers, rooms.firm, steered, shares, kept, now)
        for claim in claims:
            port = self.ports[claim.connector]
            fallback = NOTHING if claim.finished else port.fallback
            if claim.connector in self._stuck:
                port.wish = _retry_wish(claim, port, fallback, rooms.firm, now)
                continue
            limit_a, _ = shares[claim.connector]
            port.wish = TargetLimit(
                limit_a * (not claim.is_only_reserved),
                fallback,
                why.of_claim(claim),
                claim.provisional,
                claim.discharge_a,
                claim.start_at,
                claim.latest_start_at,
            )
        if self._inverters:
            share_the_rest(self._inverters, steered, self.ports, rooms.cautious, why.on, now)
        for probe in self._probes:
            for id, limit_a in probe.limits_a(steered, shares, rooms, now).items():
                port = self.ports[id]
                reason = Reason(ReasonCode.METER_TEST).instead_of(port.wish.reason)
                port.wish = port.wish._replace(limit_a=limit_a, reason=reason, is_probe=True)
        if self._wiring.has_storage:
            self.backflow.room = self.building.backflow_room(now)
            self._recount_at = min(self._recount_at, self.backflow.share(now))

    def commands(self, now: float) -> list[Limit]:
        commands: list[Limit] = [*self.defaults.commands(now)]
        timeline = partial(self._timeline, now)
        if self._wiring.has_storage:
            self.backflow.grant(now)
        commands += self._leases.commands(self.counted.values(), timeline, now)
        commands += self._stops(now)
        self.wake_at = min(self._recount_at, self._leases.wake_at, self.defaults.next_change(now))
        self.wake_at = min([self.wake_at, self.last_resort.wake_at, *self._vouch_at.values()])
        if self._inverters:
            commands += self._setpoints.commands(timeline, now)
        self.wake_at = min(self.wake_at, self._setpoints.wake_at, self.backflow.wake_at)
        return commands

    def _stops(self, now: float) -> list[StopSession]:
        stuck = [self.ports[id] for id in sorted(self._stuck)]
        stuck = stuck if any(port.takes_no_limit(now) for port in stuck) else []
        room = self.building.room_at_best(self._room, now) if stuck else self._room
        stops = self.last_resort.commands(stuck, room, now)
        for stop in stops:
            if not self.ports[stop.connector].in_doubt:
                # It has accepted its limit and ignored it, and the next car would meet the same.
                self.distrust(stop.connector, now)
        return stops

    def _shares(self, claims: list[Claim], rooms: Rooms, now: float) -> Shares:
        if rooms.restless:
            for claim in claims:
                port = self.ports[claim.connector]
                claim.write_credit = port.writes.left(now)
                claim.is_unknown = port.phases.one_phase is not None
        if (claims, rooms) != self._last_share[:2]:
            self._last_share = claims, rooms, share_calmly(claims, rooms)
        return self._last_share[2]

    def _timeline(self, now: float) -> Timeline:
        takers: list[ConnectorState | Inverter] = [*self.counted.values(), *self._inverters]
        unsure_a = partial(self.building.unsure_a, partial(self.draws, now=now), now)
        return Timeline(takers, self._room, unsure_a, now, self._leases.last_edge(now))

    def _kept_and_why(self, now: float) -> Kept:
        return {id: (self.ports[id].why_kept(now), taken) for id, taken in self.kept(now).items()}

    def _set_traits(self, port: ConnectorState, traits: Capabilities) -> None:
        before, port.traits = port.traits, self._quirks[port.outlet.id.charger].over(traits)
        port.full = self._wiring.widest(port.outlet, port.traits)
        if port.phases.number is None:
            port.phases = port.phases._replace(counted=port.full)
        if port.traits.ignores_limits != before.ignores_limits:
            port.obedience.presume(port.traits.ignores_limits)
            port.exposure.count_regardless(port.obedience.counted_a if port.counts else None)

    def _file(self, id: ConnectorId) -> None:
        if self.ports[id].counts:
            self.counted[id] = self.ports[id]
        else:
            self.counted.pop(id, None)

    def _capped(self, claim: Claim, now: float) -> Claim:
        port = self.ports[claim.connector]
        claim.footprint = port.footprint
        if port.asked and port.leases.command is not None:
            # Otherwise the first to answer would lose its place to those about to be paused.
            claim.has_a = port.asked[0].limit_a
        if port.link.is_flapping and (kept_a := port.default.peak_a(now, now + self.lease_span_s)):
            # It gets at least what is kept for it while it is away, so the others' shares stay.
            claim.is_only_reserved = not (claim.firm_a or claim.spare_a)
            claim.min_a, claim.keep_running = max(claim.min_a, kept_a), True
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
            reason=Reason(ReasonCode.FALLBACK_ONLY).instead_of(claim.reason),
        )

    def _stuck_ids(self, now: float) -> set[ConnectorId]:
        """A station's sockets share a link, so finding them silent one by one would waste time."""
        stuck = {id for id, port in self.counted.items() if port.is_stuck(now)}
        if silent := {id.charger for id in stuck if self.ports[id].is_stalled(now)}:
            stuck.update(id for id in self.counted if id.charger in silent)
        return stuck

    def _ahead_s(self, port: ConnectorState) -> float:
        """How far ahead a port that is not ours to steer is counted."""
        only_slow = port.online and port.transaction and not port.leases.failures
        return LATE_ANSWER_S + (0 if only_slow else self._leases.span_s)

    def _taken_by_stuck(self, now: float) -> list[float]:
        """By bound, as a negative room."""
        free = [0.0] * len(self._room)
        self._recount_at = inf
        for id, port in list(self.counted.items()):
            if port.link.review(now):
                self._file(id)
            self._recount_at = min(self._recount_at, port.link.flaps_until)
        self._stuck = self._stuck_ids(now)
        for id, port in self.counted.items():
            if id in self._stuck:
                ahead_s = self._ahead_s(port)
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
    claim: Claim, port: ConnectorState, fallback: Fallback, free: Sequence[float], now: float
) -> TargetLimit:
    """Ask a charger that has stopped answering or obeying for no more than it is counted at."""
    overloaded = any(free[bound] < -EPSILON for bound, _ in claim.footprint.loads)
    idle = overloaded or not (claim.needed_a or claim.wanted_a or claim.keep_running)
    if port.is_defiant:
        # The minimum, because only a car that is held back can show that its charger obeys.
        limit_a = min(MIN_A, fallback.at(now)) if port.traits.default_only else MIN_A
        return TargetLimit(0 if idle else limit_a, fallback, Reason(ReasonCode.LIMIT_IGNORED))
    reason = Reason(ReasonCode.LIMIT_NOT_TAKEN)
    return TargetLimit(0 if idle else fallback.at(now), fallback, reason)
