"""The building's wires and meters.

A real meter reports every second or so. These leave out the readings that could tell nothing new:
they report after each change, after each charger's reading and while an overload is fresh.
"""

from collections.abc import Callable, Hashable
from functools import partial
from math import inf
from random import Random

from controller.model.events import Event, MeterRead
from controller.model.site import Circuit
from simulators.chargepoint.supply import Amps
from simulators.faults.agenda import Agenda, Timer
from simulators.faults.currents import Currents
from simulators.faults.excuses import Outside, Span
from simulators.faults.garages import LATENCY_S, METER_LAG_S
from simulators.faults.script import LoadStep

FRESH_S = 30


class Building:
    def __init__(
        self, agenda: Agenda, outside: Outside, emit: Callable[[Event], None], rng: Random
    ) -> None:
        self.currents = Currents(outside.site)
        self._agenda, self._outside, self._emit = agenda, outside, emit
        self._lag_s = rng.uniform(2 * LATENCY_S, METER_LAG_S)
        self._meters = {
            circuit.id: Timer(agenda, partial(self._report, circuit, circuit.meter.max_age_s))
            for circuit in outside.site.circuits
            if circuit.meter
        }
        self._changed_at = -inf
        self._blind_until = -inf

    def draw(self, source: Hashable, amps: Amps) -> None:
        self._agenda.note(source, "draws", amps)
        self.currents.observe(source, amps, self._agenda.now)
        self._changed_at = self._agenda.now
        self.report_above(source)

    def report_above(self, source: Hashable) -> None:
        for circuit in self.currents.paths[source]:
            if meter := self._meters.get(circuit):
                meter.no_later_than(self._agenda.now + self._lag_s)

    def step(self, step: LoadStep) -> None:
        self._outside.loads.append(step)
        self.draw(step.circuit, step.amps)

    def report_soon(self) -> None:
        for meter in self._meters.values():
            meter.no_later_than(self._agenda.now + self._lag_s)

    def lose_meters(self, seconds: float) -> None:
        now = self._agenda.now
        if now > self._blind_until + METER_LAG_S:
            self._blind_until = now + seconds
            self._outside.blind.append(Span(now, self._blind_until))
            self._agenda.at(self._blind_until, self.report_soon)

    def _report(self, circuit: Circuit, max_age_s: float) -> None:
        now, total_a = self._agenda.now, self.currents.total_a[circuit.id]
        if now >= self._blind_until:
            self._emit(MeterRead(circuit.id, total_a))
            urgent = max(total_a) > circuit.limit_a and now < self._changed_at + FRESH_S
            self._meters[circuit.id].set(now + (METER_LAG_S if urgent else 0.9 * max_age_s))
