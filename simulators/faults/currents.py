"""The physical currents in every circuit, its breaker's heat, and each span over a limit."""

from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

from controller.model.events import ConnectorId
from controller.model.site import Site
from simulators.chargepoint.supply import NO_CURRENT, Amps
from simulators.faults.heat import Pole
from simulators.faults.outside import PV, station

NOISE_A = 1e-6
IMBALANCE, ALL_LINES = 3, 4
"""In place of a line's number."""


class Bound(NamedTuple):
    circuit: str
    line: int
    limit_a: float
    back: bool = False
    """It bounds what flows toward the grid."""

    def __str__(self) -> str:
        line = ("L1", "L2", "L3", "imbalance", "in all")[self.line]
        return f"{self.circuit} {line}{', backward,' * self.back}"

    def load_a(self, amps: Amps) -> float:
        if self.line == IMBALANCE:
            return max(amps) - min(amps)
        load_a = sum(amps) if self.line == ALL_LINES else amps[self.line]
        return -load_a if self.back else load_a


class Excess(NamedTuple):
    """A span of constant currents."""

    start: float
    end: float
    bound: Bound
    excess_a: float
    loads_a: dict[Hashable, float]
    """By source: a connector, a battery as connector 0, PV, or a circuit for its own load."""


class Currents:
    """Currents on one line are added as numbers, which on 3x230 is an upper bound."""

    def __init__(self, site: Site) -> None:
        self.excesses: list[Excess] = []
        parents = {circuit.id: circuit.parent for circuit in site.circuits}
        limits_a = {circuit.id: circuit.limit_a for circuit in site.circuits}
        self.poles = {id: [Pole(limit_a) for _ in range(3)] for id, limit_a in limits_a.items()}
        homes: dict[Hashable, str] = {PV: site.grid.id, **{circuit: circuit for circuit in parents}}
        for charger in site.chargers:
            home = charger.circuit
            if charger.station_limit_a:
                home = station(charger.id)
                parents[home], limits_a[home] = charger.circuit, charger.station_limit_a
            homes |= {ConnectorId(charger.id, n + 1): home for n in range(charger.connectors)}
        self._bounds = {id: [Bound(id, n, limits_a[id]) for n in range(3)] for id in parents}
        for circuit in site.circuits:
            if circuit.max_imbalance_a:
                self._bounds[circuit.id].append(
                    Bound(circuit.id, IMBALANCE, circuit.max_imbalance_a)
                )
        homes |= {ConnectorId(battery.id, 0): battery.circuit for battery in site.batteries}
        if site.batteries or any(charger.max_discharge_a for charger in site.chargers):
            for bounds in self._bounds.values():
                bounds[:0] = [bound._replace(back=True) for bound in bounds[:3]]
        if site.site.export_limit_kw is not None:
            limit_a = site.site.export_limit_kw * 1000 / site.site.voltage_v
            self._bounds[site.grid.id].insert(0, Bound(site.grid.id, ALL_LINES, limit_a, True))
        self.paths = {source: _path(home, parents) for source, home in homes.items()}
        self.total_a = dict.fromkeys(parents, NO_CURRENT)
        self.sources: dict[str, dict[Hashable, Amps]] = {circuit: {} for circuit in parents}
        self._open: dict[str, list[Excess]] = {}

    def observe(self, source: Hashable, amps: Amps, now: float) -> None:
        """From now on the source draws this on L1, L2 and L3."""
        for circuit in self.paths[source]:
            self._close(circuit, now)
            sources = self.sources[circuit]
            sources[source] = amps
            self.total_a[circuit] = total = _sum(list(sources.values()))
            for pole, line_a in zip(self.poles.get(circuit, ()), total, strict=False):
                pole.carry(line_a, now)
            for bound in self._bounds[circuit]:
                if bound.line == IMBALANCE:
                    for excess in _imbalances(bound, sources, now):
                        self._open.setdefault(circuit, []).append(excess)
                elif (excess_a := bound.load_a(total) - bound.limit_a) > NOISE_A:
                    loads_a = {s: bound.load_a(a) for s, a in sources.items() if bound.load_a(a)}
                    excess = Excess(now, now, bound, excess_a, loads_a)
                    self._open.setdefault(circuit, []).append(excess)

    def finish(self, now: float) -> list[Excess]:
        for circuit in list(self._open):
            self._close(circuit, now)
        for circuit, poles in self.poles.items():
            for pole, line_a in zip(poles, self.total_a[circuit], strict=True):
                pole.carry(line_a, now)
        return sorted(self.excesses, key=lambda excess: excess.start)

    def _close(self, circuit: str, now: float) -> None:
        for excess in self._open.pop(circuit, ()):
            if now > excess.start:
                self.excesses.append(excess._replace(end=now))


def _imbalances(bound: Bound, sources: Mapping[Hashable, Amps], now: float) -> Iterator[Excess]:
    """Each line that the chargers load too far above the lightest, and what each adds to that."""
    cars = {s: amps for s, amps in sources.items() if isinstance(s, ConnectorId) and s.number}
    total = _sum(list(cars.values()))
    low = total.index(min(total))
    for line, total_a in enumerate(total):
        if (excess_a := total_a - total[low] - bound.limit_a) > NOISE_A:
            loads_a: dict[Hashable, float] = {
                s: amps[line] - amps[low] for s, amps in cars.items() if amps[line] != amps[low]
            }
            yield Excess(now, now, bound, excess_a, loads_a)


def _sum(currents: list[Amps]) -> Amps:
    l1, l2, l3 = map(sum, zip(NO_CURRENT, *currents, strict=True))
    return l1, l2, l3


def _path(circuit: str | None, parents: dict[str, str | None]) -> list[str]:
    return [] if circuit is None else [circuit, *_path(parents[circuit], parents)]
