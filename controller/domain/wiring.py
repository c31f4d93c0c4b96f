"""The site as a list of bounds, and what one ampere at each connector takes from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

from controller.domain.events import ConnectorId
from controller.domain.site import Circuit, Site

PHASES = ("L1", "L2", "L3")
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


class Wiring:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.circuits = {circuit.id: circuit for circuit in site.circuits}
        self.names = ["the contracted power"]
        self.bounds: dict[str, range] = {}
        for circuit in site.circuits:
            self.bounds[circuit.id] = range(len(self.names), len(self.names) + len(PHASES))
            self.names += [f"{circuit.id} {phase}" for phase in PHASES]
        self.outlets = {
            (id := ConnectorId(charger.id, number)): Outlet(
                id, tuple(self.path(charger.circuit)), charger.phases, charger.max_a
            )
            for charger in site.chargers
            for number in range(1, charger.connectors + 1)
        }
        self.leaves_first: list[Circuit] = sorted(
            site.circuits, key=lambda circuit: -len(list(self.path(circuit.id)))
        )
        self.has_neutral = site.site.network == "3x400+N"
        self.kw_per_line_a = site.site.voltage_v / 1000 / (1 if self.has_neutral else sqrt(3))
        """One ampere on one line, as part of a balanced load."""

    def path(self, circuit: str | None) -> Iterator[str]:
        while circuit is not None:
            yield circuit
            circuit = self.circuits[circuit].parent

    def footprint(self, outlet: Outlet, terminals: frozenset[int] | None = None) -> Footprint:
        """For a car on some of the outlet's terminals (from 0), or on all."""
        used = set(range(len(outlet.phases))) if terminals is None else set(terminals)
        if not self.has_neutral:
            # A one-phase car's current returns through the second line.
            used |= {0, 1}
        lines = sorted(PHASES.index(outlet.phases[terminal]) for terminal in used)
        if self.has_neutral or len(lines) == len(PHASES):
            kw_per_a = self.kw_per_line_a * len(lines)
        else:
            kw_per_a = self.site.site.voltage_v / 1000
        loads = [(self.bounds[circuit][line], 1.0) for circuit in outlet.circuits for line in lines]
        return Footprint((*loads, (CONTRACT, kw_per_a)), kw_per_a)

    def reserves_a(self) -> dict[str, float]:
        """Other load per phase with no meter. A circuit carries at least its children's."""
        below_a = dict.fromkeys(self.circuits, 0.0)
        reserves_a = {}
        for circuit in self.leaves_first:
            reserves_a[circuit.id] = max(circuit.reserve_a, below_a[circuit.id])
            if circuit.parent is not None:
                below_a[circuit.parent] += reserves_a[circuit.id]
        return reserves_a

    def room_beside_reserves(self) -> list[float]:
        """What each bound leaves for the chargers when no meter says better."""
        reserves_a = self.reserves_a()
        reserve_kw = reserves_a[self.site.grid.id] * len(PHASES) * self.kw_per_line_a
        room = [(self.site.site.contracted_kw or float("inf")) - reserve_kw]
        for circuit in self.site.circuits:
            room += [circuit.limit_a - reserves_a[circuit.id]] * len(PHASES)
        return room
