"""Judges a run by the physical currents alone. It hears of no limit, lease or message."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.model.site import Charger, Circuit
from simulators.chargepoint.supply import NO_CURRENT, Amps
from simulators.garage.breaker import Breaker

LINES = ("L1", "L2", "L3")
NOISE_A = 1e-6


class Rise(NamedTuple):
    source: Hashable
    time: float


@dataclass(slots=True)
class Overload:
    circuit: str
    start: float
    end: float = math.inf
    peak_a: float = 0.0
    rises: list[Rise] = field(default_factory=list)
    """Each change that pushed a line over the limit, or further over it."""

    def length_s(self, now: float) -> float:
        return min(self.end, now) - self.start


def station_circuit(charger: Charger) -> str:
    """The circuit that its connectors load first: its own, if they share a limit."""
    return f"station {charger.id}" if charger.station_limit_a else charger.circuit


class Referee:
    """Currents on one line are added as numbers, which on 3x230 is an upper bound."""

    def __init__(
        self,
        circuits: Sequence[Circuit],
        chargers: Sequence[Charger] = (),
        export_limit_a: float = math.inf,
    ) -> None:
        """`export_limit_a` is on the sum of the grid connection's lines."""
        stations = [
            Circuit(id=station_circuit(each), parent=each.circuit, limit_a=each.station_limit_a)
            for each in chargers
            if each.station_limit_a
        ]
        self._circuits = {circuit.id: circuit for circuit in (*circuits, *stations)}
        self._breakers = {id: Breaker(each.limit_a) for id, each in self._circuits.items()}
        self._sources: dict[Hashable, Amps] = {}
        self._fuses, self._balance = _Record(), _Record()
        self._export, self._export_limit_a = _Record(), export_limit_a
        self.over_exports = self._export.spells
        self.overloads = self._fuses.spells
        self.imbalances = self._balance.spells
        """While the highest and lowest line differed by more than max_imbalance_a."""
        self.current_a = dict.fromkeys(self._circuits, NO_CURRENT)
        """By circuit, on L1, L2 and L3. Export is negative."""

    def observe(
        self, source: Hashable, circuit: str, lines: Sequence[str], amps: Amps, now: float
    ) -> None:
        """From now on `source` draws `amps` on its terminals, which are wired to `lines`."""
        wired = dict(zip(lines, amps, strict=False))
        new = (wired.get("L1", 0.0), wired.get("L2", 0.0), wired.get("L3", 0.0))
        old, self._sources[source] = self._sources.get(source, NO_CURRENT), new
        above: str | None = circuit
        while above is not None:
            before = self.current_a[above]
            l1, l2, l3 = (round(t + n - o, 9) for t, n, o in zip(before, new, old, strict=True))
            self.current_a[above] = (l1, l2, l3)
            self._breakers[above].carry((l1, l2, l3), now)
            self._judge(self._circuits[above], before, Rise(source, now))
            above = self._circuits[above].parent

    def peak_heat(self, now: float) -> float:
        """The highest heat that any breaker has reached."""
        return max(breaker.peak_heat(now) for breaker in self._breakers.values())

    def overload_s(self, now: float) -> float:
        """The time during which any circuit was over its limit."""
        total, counted_to = 0.0, -math.inf
        for overload in self.overloads:
            end = min(overload.end, now)
            total += max(0.0, end - max(overload.start, counted_to))
            counted_to = max(counted_to, end)
        return total

    def _judge(self, circuit: Circuit, before: Amps, change: Rise) -> None:
        after = self.current_a[circuit.id]
        lines = [(abs(amps), abs(earlier)) for amps, earlier in zip(after, before, strict=True)]
        self._fuses.judge(circuit.id, circuit.limit_a, lines, change)
        if circuit.parent is None:
            out = (-sum(after), -sum(before))
            self._export.judge(circuit.id, self._export_limit_a, [out], change)
        if circuit.max_imbalance_a is not None:
            spread = (max(after) - min(after), max(before) - min(before))
            self._balance.judge(circuit.id, circuit.max_imbalance_a, [spread], change)


class _Record:
    """The spells during which one kind of limit was passed."""

    def __init__(self) -> None:
        self.spells: list[Overload] = []
        self._open: dict[str, Overload] = {}

    def judge(
        self, circuit: str, limit_a: float, figures: list[tuple[float, float]], change: Rise
    ) -> None:
        """Each figure is amperes after the change, and before it."""
        if over := [(amps, earlier) for amps, earlier in figures if amps > limit_a + NOISE_A]:
            spell = self._open.get(circuit) or self._begin(circuit, change.time)
            spell.peak_a = max(spell.peak_a, *(amps for amps, _ in over))
            if any(amps > earlier for amps, earlier in over):
                spell.rises.append(change)
        elif ended := self._open.pop(circuit, None):
            ended.end = change.time
            # Changes at one instant arrive one by one, and their order means nothing.
            if ended.end <= ended.start:
                self.spells.remove(ended)

    def _begin(self, circuit: str, now: float) -> Overload:
        last = next((old for old in reversed(self.spells) if old.circuit == circuit), None)
        if last is None or last.end < now:
            last = Overload(circuit, now)
            self.spells.append(last)
        last.end = math.inf
        self._open[circuit] = last
        return last
