"""The site as a list of bounds, and what one ampere at each connector takes from them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf, sqrt
from typing import NamedTuple

from controller.domain.events import ConnectorId
from controller.domain.site import Charger, Circuit, Site
from controller.domain.traits import Traits

PHASES = ("L1", "L2", "L3")
ALL_DAY = range(24)
CONTRACT = 0
"""The one bound in kilowatts. Every other is one phase of a circuit, in amperes."""


class Footprint(NamedTuple):
    """What one ampere takes from each bound, as (bound, amount)."""

    loads: tuple[tuple[int, float], ...]
    kw_per_a: float


@dataclass(frozen=True, slots=True)
class Outlet:
    id: ConnectorId
    circuits: tuple[str, ...]
    """Its own circuit first, the grid connection last."""
    phases: tuple[str, ...]
    """The site phase on each terminal."""
    max_a: int
    priority: int


class Wiring:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.circuits = {circuit.id: circuit for circuit in site.circuits}
        """The site's own, and one more for each station whose connectors share a limit."""
        feeds = {charger.id: self._feed(charger) for charger in site.chargers}
        self.names = ["the contracted power"]
        self.bounds = {id: self._add_bounds(id) for id in self.circuits}
        self._imbalances = {
            circuit.id: self._add_bounds(f"the one-phase share of {circuit.id}")
            for circuit in site.circuits
            if circuit.max_imbalance_a is not None
        }
        self.outlets = {
            (id := ConnectorId(charger.id, number)): Outlet(
                id,
                tuple(self.path(feeds[charger.id])),
                charger.phases_of(number),
                charger.max_a,
                charger.priority,
            )
            for charger in site.chargers
            for number in range(1, charger.connectors + 1)
        }
        self.leaves_first = sorted(
            self.circuits.values(), key=lambda circuit: -len(list(self.path(circuit.id)))
        )
        self.has_hourly_reserves = any(len(circuit.reserve_a) > 1 for circuit in site.circuits)
        self.has_neutral = site.site.network == "3x400+N"
        self.kw_per_line_a = site.site.voltage_v / 1000 / (1 if self.has_neutral else sqrt(3))
        """One ampere on one line, as part of a balanced load."""

    def path(self, circuit: str | None) -> Iterator[str]:
        while circuit is not None:
            yield circuit
            circuit = self.circuits[circuit].parent

    def footprint(self, outlet: Outlet, terminals: frozenset[int] | None = None) -> Footprint:
        """For a car on some of the outlet's terminals (from 0), or for one that may use any."""
        # Without a neutral, a one-phase car's current returns through the second line.
        least = {0} if self.has_neutral else {0, 1}
        used = set(range(len(outlet.phases))) if terminals is None else set(terminals)
        if not self.has_neutral:
            used |= least
        if self.has_neutral or len(used) == len(PHASES):
            kw_per_a = self.kw_per_line_a * len(used)
        else:
            kw_per_a = self.site.site.voltage_v / 1000
        uneven = used if len(used) < len(PHASES) else least if terminals is None else set()
        loads = [
            (bounds[circuit][PHASES.index(outlet.phases[terminal])], 1.0)
            for bounds, loaded in ((self.bounds, used), (self._imbalances, uneven))
            for circuit in outlet.circuits
            if circuit in bounds
            for terminal in loaded
        ]
        return Footprint((*sorted(loads), (CONTRACT, kw_per_a)), kw_per_a)

    def widest(self, outlet: Outlet, traits: Traits) -> Footprint:
        """For a car of unknown phases. Given watts for all of them, it may draw them on one."""
        everywhere = self.footprint(outlet)
        if traits.unit == "A":
            return everywhere
        narrowest = self.footprint(outlet, frozenset({0}))
        crowded = {bound for bound, _ in narrowest.loads} - {CONTRACT}
        factor = everywhere.kw_per_a / narrowest.kw_per_a
        loads = [(b, amount * factor if b in crowded else amount) for b, amount in everywhere.loads]
        return everywhere._replace(loads=tuple(loads))

    def limits(self) -> list[float]:
        limits = [self.site.site.contracted_kw or inf]
        for circuit in self.circuits.values():
            limits += [circuit.limit_a] * len(PHASES)
        for id in self._imbalances:
            limits += [self.circuits[id].max_imbalance_a or inf] * len(PHASES)
        return limits

    def reserves_a(self, hours: Iterable[int] = ALL_DAY) -> dict[str, float]:
        """The most other load per phase in these local hours, with no meter to say better.

        A circuit carries at least its children's.
        """
        most_a = dict.fromkeys(self.circuits, 0.0)
        for hour in hours if self.has_hourly_reserves else [0]:
            below_a = dict.fromkeys(self.circuits, 0.0)
            for circuit in self.leaves_first:
                reserve_a = max(own_reserve_a(circuit, hour), below_a[circuit.id])
                most_a[circuit.id] = max(most_a[circuit.id], reserve_a)
                if circuit.parent is not None:
                    below_a[circuit.parent] += reserve_a
        return most_a

    def room_beside_reserves(self, hours: Iterable[int] = ALL_DAY) -> list[float]:
        room, reserves_a = self.limits(), self.reserves_a(hours)
        room[CONTRACT] -= reserves_a[self.site.grid.id] * len(PHASES) * self.kw_per_line_a
        for id, bounds in self.bounds.items():
            for bound in bounds:
                room[bound] -= reserves_a[id]
        return room

    def _feed(self, charger: Charger) -> str:
        if charger.station_limit_a is None:
            return charger.circuit
        id = f"station {charger.id}"
        while id in self.circuits:
            id += "'"
        self.circuits[id] = Circuit(id=id, parent=charger.circuit, limit_a=charger.station_limit_a)
        return id

    def _add_bounds(self, name: str) -> range:
        self.names += [f"{name} {phase}" for phase in PHASES]
        return range(len(self.names) - len(PHASES), len(self.names))


def own_reserve_a(circuit: Circuit, hour: int) -> float:
    return circuit.reserve_a[hour % len(circuit.reserve_a)]
