"""A car on a cable: a battery behind an on-board charger that is slow to obey."""

import math
from dataclasses import dataclass

from simulators.chargepoint.notices import Needs
from simulators.chargepoint.profiles import Limit

NOTHING = Limit(0.0)
CRUMB_KWH = 1e-6
"""Too little to matter, and enough that the time to charge it is not lost in rounding."""


@dataclass(frozen=True, slots=True)
class CarSpec:
    capacity_kwh: float = 60
    soc: float = 0.2
    target_soc: float = 1.0
    """The car stops by itself here."""
    efficiency: float = 0.9
    phases: int = 3
    max_a: int = 16
    min_a: int = 6
    taper_soc: float = 0.8
    """From here to full, the current falls from max_a to min_a in even steps of one ampere."""
    up_delay_s: float = 2
    down_delay_s: float = 3
    start_delay_s: float = 0
    """Added to the delay of a rise from nothing."""
    sleeps_after_pauses: float = math.inf
    sleeps_after_s: float = math.inf
    """After so many pauses, or one so long, it draws nothing ever again."""
    talks: bool = False
    """It tells the charger its needs and its state of charge."""

    @property
    def need_kwh(self) -> float:
        """At the plug."""
        return self.plug_kwh(self.target_soc)

    def plug_kwh(self, soc: float) -> float:
        return (soc - self.soc) * self.capacity_kwh / self.efficiency


class Car:
    def __init__(self, spec: CarSpec, departure: float | None = None) -> None:
        self.spec = spec
        self.pauses = 0
        self._departure = departure
        self._paused_at = math.inf
        self.charged_kwh = 0.0
        """At the plug."""
        self._awake_at = -math.inf
        self._steps = _steps(spec)
        self._offer = self._followed = NOTHING
        self._coming: list[tuple[float, Limit]] = []

    @property
    def soc(self) -> float:
        return self.spec.soc + self.charged_kwh * self.spec.efficiency / self.spec.capacity_kwh

    def follow(self, offer: Limit, now: float) -> Limit:
        self._catch_up(now)
        if offer != self._offer:
            self._hear(offer, now)
            self._catch_up(now)
        if not self._steps or self._followed.amps < self.spec.min_a:
            return NOTHING
        return self._followed.within(Limit(self._steps[0][1], self.spec.phases))

    def charge(self, energy_kwh: float) -> None:
        self.charged_kwh += energy_kwh

    def needs(self) -> Needs | None:
        spec = self.spec
        if not spec.talks:
            return None
        left_kwh = max(spec.need_kwh - self.charged_kwh, 0)
        return Needs(left_kwh, self.soc, spec.min_a, spec.max_a, spec.phases, self._departure)

    def due(self, power_kw: float, now: float) -> float:
        reaction = self._coming[0][0] if self._coming else math.inf
        if not power_kw:
            return reaction
        return min(reaction, now + (self._steps[0][0] - self.charged_kwh) / power_kw * 3600)

    def _hear(self, offer: Limit, now: float) -> None:
        rising = offer.amps > self._followed.amps
        when = now + (self.spec.up_delay_s if rising else self.spec.down_delay_s)
        was_on, is_on = (limit.amps >= self.spec.min_a for limit in (self._offer, offer))
        if is_on and self._followed.amps < self.spec.min_a:
            when = self._wake(when, now, was_on)
        elif was_on and not is_on and self._followed.amps >= self.spec.min_a:
            self.pauses, self._paused_at = self.pauses + 1, now
        # A rise that was withdrawn before the car got to it never happens.
        ceiling = Limit(max(offer.amps, self._followed.amps))
        self._coming = [(time, old.within(ceiling)) for time, old in self._coming if time < when]
        self._coming.append((when, offer))
        self._offer = offer

    def _wake(self, when: float, now: float, waking: bool) -> float:
        """When a car that draws nothing will follow an offer that it can use."""
        if not waking:
            spec = self.spec
            self._awake_at = when + spec.start_delay_s
            if (
                self.pauses >= spec.sleeps_after_pauses
                or now - self._paused_at >= spec.sleeps_after_s
            ):
                self._steps.clear()
        return max(when, self._awake_at)

    def _catch_up(self, now: float) -> None:
        while self._coming and self._coming[0][0] <= now:
            self._followed = self._coming.pop(0)[1]
        while self._steps and self._steps[0][0] <= self.charged_kwh + CRUMB_KWH:
            self._steps.pop(0)


def _steps(spec: CarSpec) -> list[tuple[float, int]]:
    """Each current that the battery accepts, after the energy at the plug up to which it does."""
    count = max(spec.max_a - spec.min_a, 1)
    socs = (spec.taper_soc + (1 - spec.taper_soc) * step / count for step in range(count + 1))
    return [
        (spec.plug_kwh(min(soc, spec.target_soc)), max(spec.max_a - step, spec.min_a))
        for step, soc in enumerate(socs)
    ]
