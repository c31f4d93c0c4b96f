"""A night's other load and PV, in steps that a breaker survives if the controller does its part."""

from collections.abc import Iterator
from math import inf
from random import Random

from controller.model.site import Circuit
from controller.model.times import HOUR_S
from simulators.chargepoint.supply import Amps
from simulators.faults.heat import TIME_CONSTANT_S, survivable_a
from simulators.faults.meter import notice_s
from simulators.faults.outside import PV, LoadStep, Outside, Span, reserve_a
from simulators.faults.script import Fault, Trouble

MARGIN = 0.8
"""Of what a breaker survives, since another overload may have warmed it."""
STEPS = 8
LASTING = (Trouble.METER_REVERSED, Trouble.METER_SWAPPED)


def random_loads(
    rng: Random,
    outside: Outside,
    faults: list[Fault],
    moments: list[float],
    start: float,
    end: float,
) -> list[LoadStep]:
    """Most steps fall close to one of the moments."""
    steps: list[LoadStep] = []
    for circuit in outside.site.circuits:
        halves = (
            HOUR_S / 2 * n for n in range(int(2 * start / HOUR_S) + 1, int(2 * end / HOUR_S) + 1)
        )
        own = _Load(rng, outside, circuit, faults)
        instants = [start, *(t for t in halves if own.reserve_a(t) != own.reserve_a(t - 1))]
        if circuit.meter:
            later = (rng.choice(moments) + rng.uniform(-5, 40) for _ in range(STEPS))
            instants += [instant for instant in later if instant > start]
            instants += [span.start + rng.uniform(0, 90) for span in own.blind for _ in range(2)]
        for instant in sorted(instants):
            steps += own.step(instant)
    return steps


class _Load:
    """A circuit's own load. Without a meter it is always the whole reserve."""

    def __init__(
        self, rng: Random, outside: Outside, circuit: Circuit, faults: list[Fault]
    ) -> None:
        site = outside.site
        self._rng, self._outside, self._circuit = rng, outside, circuit
        self._below_a = sum(c.reserve_a[0] for c in site.circuits if c.parent == circuit.id)
        is_grid = circuit.parent is None
        self._may_pass = circuit.meter and is_grid and rng.random() < 0.4
        self._peak_pv_a = rng.uniform(0.2, 0.7) * circuit.limit_a if site.pv and is_grid else 0
        self._pv_a = 0.0
        self.blind = [
            Span(fault.at, inf if fault.trouble in LASTING else fault.at + fault.length_s)
            for fault in faults
            if fault.subject == circuit.id
        ]
        self._past: list[tuple[float, Amps]] = []
        """The load less the PV, from each step on."""

    def reserve_a(self, instant: float) -> float:
        return max(0, reserve_a(self._outside.site, self._circuit, instant) - self._below_a)

    def step(self, instant: float) -> Iterator[LoadStep]:
        rng, circuit, top_a = self._rng, self._circuit, self.reserve_a(instant)
        if self._may_pass and self._past and rng.random() < 0.6:
            top_a = rng.uniform(top_a, circuit.limit_a - self._below_a - 1)
        shares = [1.0, 1.0, 1.0]
        # A meter lends most while the load is low, and the load then rises while it cannot see.
        is_unseen = any(span.start <= instant < span.end for span in self.blind)
        if circuit.meter and rng.random() < (0.3 if is_unseen else 0.75):
            scale = rng.choice([0.3, 0.3, 1])
            shares = [scale * rng.random() for _ in range(3)]
        most_a = [self._most_a(instant, line) for line in range(3)]
        if self._peak_pv_a and (not self._past or rng.random() < 0.5):
            self._pv_a = round(max(rng.uniform(0, self._peak_pv_a), -min(most_a)), 1)
            yield LoadStep(instant, PV, (-self._pv_a, -self._pv_a, -self._pv_a))
        l1, l2, l3 = (
            int(10 * max(0, min(top_a * share, line_a + self._pv_a))) / 10
            for share, line_a in zip(shares, most_a, strict=True)
        )
        self._past.append((instant, (l1 - self._pv_a, l2 - self._pv_a, l3 - self._pv_a)))
        yield LoadStep(instant, circuit.id, (l1, l2, l3))

    def _most_a(self, instant: float, line: int) -> float:
        """The most to which the load, less the PV, may rise now."""
        outside, circuit = self._outside, self._circuit
        if not (circuit.meter and self._past):
            return inf
        meter, most_a, is_known = outside.meters[circuit.id], inf, False
        unheard_s, reaction_s = meter.delay_s, outside.reaction_s(circuit.id)
        for span in self.blind:
            if span.start - meter.delay_s <= instant < span.end:
                unheard_s = notice_s(circuit, meter)
                is_known |= span.end < inf and instant > span.start + unheard_s + reaction_s
                # A rise beyond what the controller must assume goes unseen for good.
                assumed_a = max(self.reserve_a(instant), self._lowest_a(span.start, line))
                most_a = min(most_a, assumed_a + MARGIN * survivable_a(circuit.limit_a, inf))
        if is_known:
            # The controller has had the time to make room for the whole reserve.
            most_a = min(most_a, self.reserve_a(instant) - self._pv_a)
            return max(most_a, self._past[-1][1][line])
        jump_a = MARGIN * survivable_a(circuit.limit_a, unheard_s + reaction_s)
        return min(most_a, self._lowest_a(instant, line) + jump_a)

    def _lowest_a(self, instant: float, line: int) -> float:
        """In the time before the instant for which a breaker stays warm."""
        ends = [*(at for at, _ in self._past[1:]), inf]
        return min(
            amps[line]
            for (at, amps), end in zip(self._past, ends, strict=True)
            if at <= instant and end > instant - TIME_CONSTANT_S
        )
