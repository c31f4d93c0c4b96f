"""Whether each circuit's breaker is safe, by the site file and by what the daemon has measured."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from math import floor
from typing import Any

from controller.config.findings import Finding
from controller.devices.meters.p1_telegrams import DIALECTS
from controller.model.capabilities import Capabilities
from controller.model.events import ConnectorId, MeterRecalled
from controller.model.fallback import Fallback
from controller.model.site import MIN_A, Circuit
from controller.model.site.meters import MeterSection
from controller.model.wiring import ALL_DAY, PHASES, Wiring, suggested_reserve_a
from controller.safety import breaker

ASSUMED_REPLY_S = 8
ASSUMED_PUSH_INTERVAL_S = 10
"""For a meter that publishes when it likes. Both are at the slow end of what is reported."""


@dataclass(frozen=True, slots=True)
class Observed:
    """What the daemon has stored in its state directory. All is empty before its first run."""

    capabilities: Mapping[str, Capabilities] = field(default_factory=dict)
    refusing: Collection[str] = ()
    """Chargers that refuse a default profile in every form."""
    locked: Collection[str] = ()
    """Chargers that have accepted the settings with which they start no car while we are down."""
    disobeying: Collection[ConnectorId] = ()
    """Connectors that were last seen drawing more than their limit."""
    reply_s: Mapping[str, float] = field(default_factory=dict)
    """By charger, for those that are slow to reply."""
    meters: Mapping[str, MeterRecalled] = field(default_factory=dict)
    fallbacks: Mapping[str, Fallback] = field(default_factory=dict)
    """By the connector's name, the default profile that it was last given."""


class FuseReview:
    def __init__(self, wiring: Wiring, observed: Observed) -> None:
        self._wiring = wiring
        self._observed = observed
        self._reserves_a = wiring.other_a(ALL_DAY, {})
        known = {
            each.id: each.quirks.over(observed.capabilities.get(each.id, Capabilities()))
            for each in wiring.site.chargers
        }
        unlimited = {
            id
            for id, own in known.items()
            if own.ignores_limits or own.no_profiles or id in observed.refusing
        }
        self.least_a = {
            id: MIN_A if own.sets_current else outlet.max_a
            for id, outlet in wiring.outlets.items()
            if (own := known[id.charger]).no_profiles and not own.ignores_limits
        }
        """The connectors that are switched on and off, each with the least that it runs at."""
        self.unlimited = [
            id for id in wiring.outlets if id.charger in unlimited or id in observed.disobeying
        ]
        """Connectors that no profile holds back."""
        self._unlimited_a = [0.0] * len(wiring.names)
        for outlet in (wiring.outlets[id] for id in self.unlimited):
            for bound, amount in wiring.footprint(outlet).loads:
                self._unlimited_a[bound] += amount * outlet.max_a

    def entry(self, circuit: Circuit) -> dict[str, Any]:
        """The circuit's fields in `fairamp check --json`."""
        seen = self._observed.meters.get(circuit.id) if circuit.meter else None
        return {
            "safe": not self._is_in_danger(circuit),
            "takes_turns": self._takes_turns(circuit),
            "unlimited_a": max(self._unlimited_a[b] for b in self._wiring.bounds[circuit.id]),
            "ride_through_s": circuit.ride_through_s,
            "measured_load_a": round(seen.peak_a, 1) if seen and seen.peak_a else None,
            "suggested_reserve_a": suggested_reserve_a(circuit, seen.peak_a) if seen else None,
            "jump": self._jump(circuit, circuit.meter) if circuit.meter else None,
        }

    def reserve_a(self, circuit: Circuit) -> float:
        """In its highest hour, and at least its children's together."""
        return max(self._reserves_a[bound] for bound in self._wiring.bounds[circuit.id])

    def dangers(self) -> Iterator[Finding]:
        wiring = self._wiring
        for circuit in wiring.circuits.values():
            bound = self._overloaded_bound(circuit)
            if bound is None or not self._is_in_danger(circuit):
                continue
            names = [str(id) for id in self._overloading(circuit)]
            remedy = "fairamp can only stop their sessions, and only while it runs"
            if self._takes_turns(circuit):
                remedy = (
                    "fairamp switches them on only while they fit, but while it is down they may "
                    "start a car by themselves, since they have not all accepted the settings "
                    "against that"
                )
            reserve_a = self._reserves_a[bound]
            beside = f" beside a reserve of {reserve_a:g} A" if reserve_a else ""
            yield Finding(
                "unlimited",
                'circuit "{circuit}" is not safe: the chargers at {names} refuse or ignore limits, '
                "and can draw {draw_a:g} A{beside} on {phase}, where {limit_a:g} A are allowed. "
                "{remedy}. Lower the current in the chargers' own settings and max_a to match, or "
                "turn on their smart charging",
                circuit=circuit.id,
                names=", ".join(names),
                draw_a=self._unlimited_a[bound],
                beside=beside,
                phase=PHASES[wiring.bounds[circuit.id].index(bound)],
                limit_a=circuit.limit_a,
                remedy=remedy,
            )

    def warnings(self) -> Iterator[Finding]:
        circuits = self._wiring.site.circuits
        told = {id for each in circuits for id in self._overloading(each)}
        locked = [id for id in self.least_a if id.charger in self._observed.locked]
        if names := ", ".join(str(id) for id in locked if id not in told):
            line = (
                "the chargers at {names} take no profiles, and are switched on in turns so that "
                "their neighbours have a fallback. They start no car while fairamp is down"
            )
            yield Finding("switched", line, names=names)
        for circuit in self._wiring.site.circuits:
            entry = self.entry(circuit)
            if better_a := entry["suggested_reserve_a"]:
                no_room = circuit.limit_a - better_a < MIN_A
                yield Finding(
                    "low_reserve",
                    'other load on circuit "{circuit}" has reached {load_a:g} A, above its '
                    "reserve_a of {reserve_a:g} A, so the fuse is at risk while fairamp is down. "
                    "Set reserve_a = {better_a}"
                    + (", with which no car charges there during that time" if no_room else ""),
                    circuit=circuit.id,
                    load_a=entry["measured_load_a"],
                    reserve_a=max(circuit.reserve_a),
                    better_a=better_a,
                )
            if self._takes_turns(circuit) and entry["safe"]:
                line = (
                    "the chargers at {names} take no profiles and do not all fit on circuit "
                    '"{circuit}", so they are switched on in turns. '
                    "While fairamp is down, a car that charges there goes on, and no other starts. "
                    "Do not set these chargers to start without asking"
                )
                names = ", ".join(map(str, self._overloading(circuit)))
                yield Finding("switched", line, names=names, circuit=circuit.id)
            if circuit.ride_through_s and not circuit.meter:
                line = (
                    'circuit "{circuit}" has ride_through_s but no meter, so it has no effect: '
                    "only the circuit's own meter shows an overload and the breaker's heat"
                )
                yield Finding("blind_ride_through", line, circuit=circuit.id)

    def _overloading(self, circuit: Circuit) -> list[ConnectorId]:
        """The connectors without a limit on a circuit that cannot carry them all."""
        if self._overloaded_bound(circuit) is None:
            return []
        return [id for id in self.unlimited if circuit.id in self._wiring.outlets[id].circuits]

    def _takes_turns(self, circuit: Circuit) -> bool:
        overloading = self._overloading(circuit)
        return bool(overloading) and all(id in self.least_a for id in overloading)

    def _is_in_danger(self, circuit: Circuit) -> bool:
        locked = self._observed.locked
        return not all(
            id in self.least_a and id.charger in locked for id in self._overloading(circuit)
        )

    def _overloaded_bound(self, circuit: Circuit) -> int | None:
        """The phase on which connectors without a limit pass the rating furthest, if any does."""
        total_a = {
            bound: self._unlimited_a[bound] + self._reserves_a[bound]
            for bound in self._wiring.bounds[circuit.id]
            if self._unlimited_a[bound]
        }
        over = [bound for bound, amps in total_a.items() if amps > circuit.limit_a]
        return max(over, key=total_a.__getitem__, default=None)

    def _jump(self, circuit: Circuit, meter: MeterSection) -> dict[str, Any]:
        seen = self._observed.meters.get(circuit.id, MeterRecalled(circuit.id))
        assumed_s = ASSUMED_PUSH_INTERVAL_S if meter.source == "mqtt" else meter.interval_s
        if meter.source == "p1":
            assumed_s = DIALECTS[meter.format or ""].interval_s
        behind = (id for id, each in self._wiring.outlets.items() if circuit.id in each.circuits)
        reply_s = max([seen.reply_s, *(self._observed.reply_s.get(id.charger, 0) for id in behind)])
        delays = {
            "meter_interval_s": seen.interval_s or assumed_s,
            "reply_s": reply_s or ASSUMED_REPLY_S,
            "settle_s": self._wiring.site.guard.settle_s,
        }
        reaction_s = breaker.reaction_s(**delays)
        return {
            "survives_a": floor(breaker.survivable_jump_a(circuit.limit_a, reaction_s)),
            "reaction_s": round(reaction_s, 1),
            **{name: round(seconds, 1) for name, seconds in delays.items()},
            "meter_interval_measured": bool(seen.interval_s),
            "reply_measured": bool(reply_s),
            "largest_seen_a": round(seen.jump_a, 1) if seen.jump_a else None,
        }
