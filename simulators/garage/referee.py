"""Judges a run by the physical currents alone. It hears of no limit, lease or message."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.domain.site import Circuit
from simulators.chargepoint.supply import NO_CURRENT, Amps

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


class Referee:
    """Currents on one line are added as numbers, which on 3x230 is an upper bound."""

    def __init__(self, circuits: Sequence[Circuit]) -> None:
        self.overloads: list[Overload] = []
        self.current_a = {circuit.id: NO_CURRENT for circuit in circuits}
        """By circuit, on L1, L2 and L3. Export is negative."""
        self._circuits = {circuit.id: circuit for circuit in circuits}
        self._sources: dict[Hashable, Amps] = {}
        self._open: dict[str, Overload] = {}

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
            self._judge(self._circuits[above], before, Rise(source, now))
            above = self._circuits[above].parent

    def overload_s(self, now: float) -> float:
        """The time during which any circuit was over its limit."""
        total, counted_to = 0.0, -math.inf
        for overload in self.overloads:
            end = min(overload.end, now)
            total += max(0.0, end - max(overload.start, counted_to))
            counted_to = max(counted_to, end)
        return total

    def _judge(self, circuit: Circuit, before: Amps, change: Rise) -> None:
        over = [
            (abs(amps), abs(earlier))
            for amps, earlier in zip(self.current_a[circuit.id], before, strict=True)
            if abs(amps) > circuit.limit_a + NOISE_A
        ]
        if over:
            overload = self._open.get(circuit.id) or self._begin(circuit.id, change.time)
            overload.peak_a = max(overload.peak_a, *(amps for amps, _ in over))
            if any(amps > earlier for amps, earlier in over):
                overload.rises.append(change)
        elif ended := self._open.pop(circuit.id, None):
            ended.end = change.time
            # Changes at one instant arrive one by one, and their order means nothing.
            if ended.end <= ended.start:
                self.overloads.remove(ended)

    def _begin(self, circuit: str, now: float) -> Overload:
        last = next((old for old in reversed(self.overloads) if old.circuit == circuit), None)
        if last is None or last.end < now:
            last = Overload(circuit, now)
            self.overloads.append(last)
        last.end = math.inf
        self._open[circuit] = last
        return last
