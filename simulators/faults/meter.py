"""A circuit's meter, and the ways in which it fails."""

from collections.abc import Callable
from math import ceil, inf
from random import Random

from controller.model.events import MeterRead
from controller.model.site import Circuit
from simulators.chargepoint.supply import Amps
from simulators.faults.agenda import Agenda, Timer
from simulators.faults.currents import Currents
from simulators.faults.hardware import MeterMake
from simulators.faults.outside import PV, Outside, Span

BUSY_S = 6
"""For this long after a change of current, and in an overload, a meter leaves out no reading."""
STEP_TEST_S = 120
"""The time to find out, by a step of the cars, that a meter with steady readings has frozen."""


def notice_s(circuit: Circuit, make: MeterMake) -> float:
    """From a meter's freezing until the controller must have found out."""
    assert circuit.meter
    return circuit.meter.max_age_s + make.delay_s + (0 if make.noise_a else STEP_TEST_S)


class Meter:
    def __init__(
        self,
        circuit: Circuit,
        agenda: Agenda,
        currents: Currents,
        outside: Outside,
        emit: Callable[[MeterRead], None],
        rng: Random,
    ) -> None:
        assert circuit.meter
        self._circuit, self._max_age_s = circuit, circuit.meter.max_age_s
        self._agenda, self._currents, self._outside = agenda, currents, outside
        self._emit, self._rng = emit, rng
        self._make = outside.meters[circuit.id]
        self._blind = outside.blind[circuit.id]
        self._first_tick = agenda.now + rng.uniform(0, self._make.interval_s)
        self._changed_at = self._silent_until = self._frozen_until = -inf
        self._is_absurd = self._is_read = False
        self._clamps, self._sign = (0, 1, 2), 1
        self._last: MeterRead | None = None
        self._readings = Timer(agenda, self._read)

    @property
    def is_at_fault(self) -> bool:
        """Now, or so lately that a raise from then may still be on its way."""
        return bool(self._blind) and self._blind[-1].end > self._agenda.now - 60

    def notice_change(self) -> None:
        self._changed_at = self._agenda.now
        if self._is_read:
            self._readings.no_later_than(self._tick_after(self._agenda.now))

    def find_host(self) -> None:
        self._is_read = True
        self.notice_change()

    def lose_host(self) -> None:
        self._is_read = self._is_absurd = False
        self._readings.set(inf)

    def fall_silent(self, seconds: float) -> None:
        self._begin_fault(seconds, self._max_age_s + self._make.lag_s)
        self._silent_until = self._agenda.now + seconds

    def freeze(self, seconds: float) -> None:
        self._begin_fault(seconds, notice_s(self._circuit, self._make))
        self._frozen_until = self._agenda.now + seconds

    def give_absurd_value(self) -> None:
        if self._is_read:
            self._begin_fault(self._make.interval_s, self._max_age_s)
            self._is_absurd = True

    def miswire(self, silence_s: float, *, reverses: bool) -> None:
        """After the silence it calls import negative for good, or has its clamps mixed up."""
        now = self._agenda.now
        self._begin_fault(inf, self._max_age_s + self._make.lag_s if silence_s else 0)
        self._silent_until = now + silence_s
        if reverses:
            self._sign = -1
        else:
            self._clamps = self._rng.choice([(1, 0, 2), (0, 2, 1), (1, 2, 0)])
            self._outside.swapped[self._circuit.id] = now + silence_s

    def _begin_fault(self, seconds: float, unnoticed_s: float) -> None:
        now = self._agenda.now
        self._blind.append(Span(now, now + seconds, noticed=now + unnoticed_s))

    def _tick_after(self, instant: float) -> float:
        interval_s = self._make.interval_s
        return self._first_tick + ceil((instant - self._first_tick) / interval_s) * interval_s

    def _read(self) -> None:
        now, circuit, make = self._agenda.now, self._circuit, self._make
        total_a = self._currents.total_a[circuit.id]
        is_busy = now < self._changed_at + BUSY_S or max(total_a) > circuit.limit_a
        wait_s = make.interval_s if is_busy else max(make.interval_s, make.quiet_s)
        self._readings.set(self._tick_after(now + wait_s - make.interval_s / 2))
        if now < self._silent_until:
            return
        if now >= self._frozen_until or self._last is None:
            self._last = self._reading(total_a)
        reading = self._last
        if self._is_absurd:
            self._is_absurd = False
            absurd_a = self._rng.choice([-1000, -6, 6, 1000]) * circuit.limit_a
            reading = MeterRead(circuit.id, (absurd_a, absurd_a, absurd_a))
        elif not (self._blind and now < self._blind[-1].end):
            self._outside.readings[circuit.id].append(now)
        self._agenda.after(make.lag_s, self._emit, reading)

    def _reading(self, total_a: Amps) -> MeterRead:
        circuit, noise_a, outside = self._circuit, self._make.noise_a, self._outside
        digits = 0 if self._make.whole_amperes else 2
        l1, l2, l3 = (
            self._sign * round(total_a[line] + self._rng.uniform(-noise_a, noise_a), digits)
            for line in self._clamps
        )
        pv_kw = None
        if outside.pv_measured and (pv_a := self._currents.sources[circuit.id].get(PV)):
            pv_kw = -sum(pv_a) * outside.site.site.voltage_v / 1000
        return MeterRead(circuit.id, (l1, l2, l3), pv_kw=pv_kw)
