"""The site as a list of bounds, and what one ampere at each connector takes from them."""

from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from math import ceil, inf, sqrt
from typing import NamedTuple

from controller.model.capabilities import Capabilities
from controller.model.contracted_power import ContractedPower
from controller.model.events import ConnectorId
from controller.model.site import MIN_A, Charger, Circuit, Site
from controller.model.site.batteries import BatterySection
from controller.texts import Text

PHASES = ("L1", "L2", "L3")
ALL_DAY = range(24)
CONTRACT = 0
"""The grid connection's bound in kilowatts. Each supply point has one; all others are amperes."""


class Footprint(NamedTuple):
    """What one ampere takes from each bound, as (bound, amount)."""

    loads: tuple[tuple[int, float], ...]
    kw_per_a: float

    def take(self, room: list[float], amps: float) -> None:
        for bound, amount in self.loads:
            room[bound] -= amount * amps

    def fits(self, room: Sequence[float]) -> int:
        return int(max(0, min(room[bound] / amount for bound, amount in self.loads) + 1e-6))

    def tightest(self, room: Sequence[float]) -> int:
        return min(self.loads, key=lambda load: room[load[0]] / load[1])[0]


@dataclass(frozen=True, slots=True)
class Outlet:
    id: ConnectorId
    circuits: tuple[str, ...]
    """Its own circuit first, the grid connection last."""
    phases: tuple[str, ...]
    """The site phase on each terminal."""
    max_a: int
    priority: int
    supply: str
    """The nearest supply point, whose prices it pays."""
    max_discharge_a: int = 0


class Wiring:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.circuits = {circuit.id: circuit for circuit in site.circuits}
        """The site's own, and one more for each station whose connectors share a limit."""
        feeds = {charger.id: self._feed(charger) for charger in site.chargers}
        self.names: list[str] = [Text("the contracted power")]
        self.bounds = {id: self._add_bounds(id) for id in self.circuits}
        self.imbalances = {
            circuit.id: self._add_bounds(
                Text("the one-phase share of {circuit}", circuit=circuit.id)
            )
            for circuit in site.circuits
            if circuit.max_imbalance_a is not None
        }
        self.supplies = {site.grid.id: CONTRACT}
        """By circuit, the bound of its contracted power."""
        self.contracted = {
            site.grid.id: ContractedPower(site.site.contracted_kw, site.prices, site.zone)
        }
        for circuit in site.circuits:
            if circuit.is_supply_point:
                self.supplies[circuit.id] = len(self.names)
                self.names.append(Text("the contracted power of {circuit}", circuit=circuit.id))
                prices = circuit.prices or site.prices
                self.contracted[circuit.id] = ContractedPower(
                    circuit.contracted_kw, prices, site.zone
                )
        self.outlets = {
            (id := ConnectorId(charger.id, number)): Outlet(
                id,
                tuple(self.path(feeds[charger.id])),
                charger.phases_of(number),
                charger.max_a,
                charger.priority,
                self.supply_of(charger.circuit),
                charger.max_discharge_a,
            )
            for charger in site.chargers
            for number in range(1, charger.connectors + 1)
        }
        self.leaves_first = sorted(
            self.circuits.values(), key=lambda circuit: -len(list(self.path(circuit.id)))
        )
        self.has_hourly_reserves = any(len(circuit.reserve_a) > 1 for circuit in site.circuits)
        self.has_storage = bool(site.batteries) or any(c.max_discharge_a for c in site.chargers)
        self.has_neutral = site.site.network == "3x400+N"
        self.kw_per_line_a = site.site.voltage_v / 1000 / (1 if self.has_neutral else sqrt(3))
        """One ampere on one line, as part of a balanced load."""

    def path(self, circuit: str | None) -> Iterator[str]:
        while circuit is not None:
            yield circuit
            circuit = self.circuits[circuit].parent

    def supply_of(self, circuit: str) -> str:
        return next(id for id in self.path(circuit) if id in self.supplies)

    def battery_footprint(self, battery: BatterySection) -> Footprint:
        """Of one watt. The imbalance limit is the chargers' own."""
        lines = len(battery.phases)
        kw_per_a = self.kw_per_line_a * lines
        if not self.has_neutral and lines < len(PHASES):
            kw_per_a = self.site.site.voltage_v / 1000
        path = list(self.path(battery.circuit))
        loads = [
            (self.bounds[circuit][PHASES.index(phase)], 0.001 / kw_per_a)
            for circuit in path
            for phase in battery.phases
        ]
        powers = [(self.supplies[id], 0.001) for id in path if id in self.supplies]
        return Footprint((*sorted(loads), *powers), 0.001)

    def footprint(self, outlet: Outlet, terminals: frozenset[int] | None = None) -> Footprint:
        """For a car on some of the outlet's terminals (from 0), or for one that may use any."""
        # Without a neutral, a one-phase car's current returns through the second line.
        least = {0} if self.has_neutral else {0, 1}
        used = set(range(len(outlet.phases))) if terminals is None else set(terminals)
        if not self.has_neutral:
            used |= least
        kw_per_a = self.kw_per_a_on(used)
        uneven = used if len(used) < len(PHASES) else least if terminals is None else set()
        loads = [
            (bounds[circuit][PHASES.index(outlet.phases[terminal])], 1.0)
            for bounds, loaded in ((self.bounds, used), (self.imbalances, uneven))
            for circuit in outlet.circuits
            if circuit in bounds
            for terminal in loaded
        ]
        powers = [(self.supplies[id], kw_per_a) for id in outlet.circuits if id in self.supplies]
        return Footprint((*sorted(loads), *powers), kw_per_a)

    def kw_per_a_on(self, terminals: Set[int]) -> float:
        """Of a car that draws on these terminals."""
        if self.has_neutral:
            return self.kw_per_line_a * len(terminals)
        if len(terminals | {0, 1}) == len(PHASES):
            return self.kw_per_line_a * len(PHASES)
        return self.site.site.voltage_v / 1000

    def kw_per_a(self, circuit: str) -> float:
        """Of other load, spread over the circuit's phases."""
        return self.kw_per_line_a * len(self.circuits[circuit].phases)

    def widest(self, outlet: Outlet, capabilities: Capabilities) -> Footprint:
        """For a car of unknown phases. Given watts for all of them, it may draw them on one."""
        everywhere = self.footprint(outlet)
        if capabilities.unit == "A" or capabilities.divides_watts:
            return everywhere
        narrowest = self.footprint(outlet, frozenset({0}))
        crowded = {bound for bound, _ in narrowest.loads} - set(self.supplies.values())
        # No limit is under the minimum, and no car passes the charger's own maximum.
        factor = min(everywhere.kw_per_a / narrowest.kw_per_a, outlet.max_a / MIN_A)
        loads = [(b, amount * factor if b in crowded else amount) for b, amount in everywhere.loads]
        return everywhere._replace(loads=tuple(loads))

    def limits(self) -> list[float]:
        """By bound. A contract counts at its lowest."""
        grid_kw, *others_kw = (contracted.lowest for contracted in self.contracted.values())
        limits = [grid_kw]
        for circuit in self.circuits.values():
            limits += [circuit.limit_a] * len(PHASES)
        for id in self.imbalances:
            limits += [self.circuits[id].max_imbalance_a or inf] * len(PHASES)
        return limits + others_kw

    def other_a(
        self,
        hours: Collection[int],
        measured_a: Mapping[str, Sequence[float | None]],
        floors_a: Mapping[str, Sequence[float]] | None = None,
    ) -> list[float]:
        """Other load by bound: as measured, or else the most reserved in these local hours.

        A circuit carries at least its children's, and at least its floor if it has one.
        """
        other_a = [0.0] * len(self.names)
        for circuit in self.leaves_first:
            reserve_a, measured = own_reserve_a(circuit, hours), measured_a.get(circuit.id)
            for line, bound in enumerate(self.bounds[circuit.id]):
                if measured is not None and (known_a := measured[line]) is not None:
                    other_a[bound] = known_a
                elif PHASES[line] in circuit.phases:
                    other_a[bound] = max(other_a[bound], reserve_a)
                if floors_a and circuit.id in floors_a:
                    other_a[bound] = max(other_a[bound], floors_a[circuit.id][line])
                if circuit.parent is not None:
                    other_a[self.bounds[circuit.parent][line]] += other_a[bound]
        return other_a

    def other_kw(self, circuit: str, other_a: Sequence[float]) -> float:
        return sum(other_a[bound] for bound in self.bounds[circuit]) * self.kw_per_line_a

    def room_beside_reserves(self, hours: Collection[int] = ALL_DAY) -> list[float]:
        other = self.other_a(hours, {})
        for circuit, bound in self.supplies.items():
            other[bound] = self.other_kw(circuit, other)
        return [limit - taken for limit, taken in zip(self.limits(), other, strict=True)]

    def _feed(self, charger: Charger) -> str:
        if charger.station_limit_a is None:
            return charger.circuit
        id = f"station {charger.id}"
        while id in self.circuits:
            id += "'"
        self.circuits[id] = Circuit(id=id, parent=charger.circuit, limit_a=charger.station_limit_a)
        return id

    def _add_bounds(self, name: str) -> range:
        self.names += [Text.joined(" ", [name, phase]) for phase in PHASES]
        return range(len(self.names) - len(PHASES), len(self.names))


def own_reserve_a(circuit: Circuit, hours: Collection[int]) -> float:
    reserves_a = circuit.reserve_a
    return reserves_a[0] if len(reserves_a) == 1 else max(reserves_a[hour] for hour in hours)


def suggested_reserve_a(circuit: Circuit, peak_a: float) -> int | None:
    """A better reserve, where the measured other load has passed the one in the site file."""
    if peak_a <= own_reserve_a(circuit, ALL_DAY) + 0.5:
        return None
    return min(ceil(peak_a) + 1, int(circuit.limit_a))
