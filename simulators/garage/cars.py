"""A car on a cable: a battery behind an on-board charger that is slow to obey."""

import math
from dataclasses import dataclass

from simulators.chargepoint.notices import Battery, Needs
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
    rise_a_per_s: float = math.inf
    """Once it follows a higher offer, it rises at this rate in steps of one ampere."""
    sleeps_after_pauses: float = math.inf
    sleeps_after_s: float = math.inf
    """After so many pauses, or one so long, it draws nothing ever again."""
    talks: bool = False
    """It tells the charger its needs and its state of charge."""
    discharge_a: int = 0
    """The most that it gives back on each phase. Only a car that talks can be asked to."""
    floor_soc: float = 0.2
    """It gives nothing back below this, whatever it is asked."""

    @property
    def need_kwh(self) -> float:
        """At the plug."""
        return self.plug_kwh(self.target_soc)

    def plug_kwh(self, soc: float) -> float:
        return (soc - self.soc) * self.capacity_kwh / self.efficiency


class _Ramp:
    """Lets a charging current rise by one ampere at a time. It falls at once."""

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._amps = 0.0
        self.due = math.inf

    def towards(self, wanted: Limit, now: float) -> Limit:
        if self._step_s and wanted.amps > self._amps:
            if self.due == math.inf:
                self.due = now + self._step_s
            elif self.due <= now:
                self._amps, self.due = self._amps + 1, now + self._step_s
            if wanted.amps > self._amps:
                return wanted._replace(amps=self._amps)
        self._amps, self.due = max(wanted.amps, 0), math.inf
        return wanted


class Car:
    def __init__(self, spec: CarSpec, departure: float | None = None) -> None:
        self.spec = spec
        self.pauses = 0
        self._departure = departure
        self._paused_at = math.inf
        self.charged_kwh = 0.0
        self.discharged_kwh = 0.0
        """Both at the plug."""
        self._asleep = False
        self._awake_at = -math.inf
        self._steps = _steps(spec)
        self._offer = self._followed = NOTHING
        self._coming: list[tuple[float, Limit]] = []
        self._ramp = _Ramp(1 / spec.rise_a_per_s)

    @property
    def phases(self) -> int:
        return self.spec.phases

    @property
    def soc(self) -> float:
        return self.spec.soc + self._gained_kwh * self.spec.efficiency / self.spec.capacity_kwh

    @property
    def _gained_kwh(self) -> float:
        """What would have brought the battery here from the plug, with no discharge."""
        return self.charged_kwh - self.discharged_kwh / self.spec.efficiency**2

    @property
    def _spare_kwh(self) -> float:
        """At the plug, down to its floor."""
        return (self.soc - self.spec.floor_soc) * self.spec.capacity_kwh * self.spec.efficiency

    def follow(self, offer: Limit, now: float) -> Limit:
        return self._ramp.towards(self._wanted(offer, now), now)

    def _wanted(self, offer: Limit, now: float) -> Limit:
        self._catch_up(now)
        if offer != self._offer:
            self._hear(offer, now)
            self._catch_up(now)
        spec = self.spec
        if (out_a := min(-self._followed.amps, spec.discharge_a)) >= spec.min_a:
            able = not self._asleep and self._spare_kwh > CRUMB_KWH
            return Limit(-out_a, min(self._followed.phases, spec.phases)) if able else NOTHING
        if not self._steps or self._followed.amps < self.spec.min_a:
            return NOTHING
        return self._followed.within(Limit(self._steps[0][1], self.spec.phases))

    def charge(self, energy_kwh: float) -> None:
        if energy_kwh >= 0:
            self.charged_kwh += energy_kwh
        else:
            self.discharged_kwh -= energy_kwh
            self._steps = _steps(self.spec)

    def needs(self) -> Needs | None:
        spec = self.spec
        if not spec.talks:
            return None
        left_kwh = max(spec.need_kwh - self._gained_kwh, 0)
        said = left_kwh, self.soc, spec.min_a, spec.max_a, spec.phases, self._departure
        battery = Battery(spec.capacity_kwh, spec.target_soc, spec.floor_soc, spec.discharge_a)
        return Needs(*said, battery if spec.discharge_a else None)

    def due(self, power_kw: float, now: float) -> float:
        reaction = min(self._coming[0][0] if self._coming else math.inf, self._ramp.due)
        if not power_kw:
            return reaction
        left_kwh = -self._spare_kwh if power_kw < 0 else self._steps[0][0] - self._gained_kwh
        return min(reaction, now + left_kwh / power_kw * 3600)

    def _hear(self, offer: Limit, now: float) -> None:
        # A current in either direction is slow to grow, and a turn begins with a fall.
        followed_a = self._followed.amps
        rising = offer.amps * followed_a >= 0 and abs(offer.amps) > abs(followed_a)
        when = now + (self.spec.up_delay_s if rising else self.spec.down_delay_s)
        was_on, is_on = (limit.amps >= self.spec.min_a for limit in (self._offer, offer))
        if is_on and 0 <= followed_a < self.spec.min_a:
            when = self._wake(when, now, was_on)
        elif was_on and not is_on and offer.amps >= 0 and followed_a >= self.spec.min_a:
            self.pauses, self._paused_at = self.pauses + 1, now
        # A rise that was withdrawn before the car got to it never happens.
        least_a, most_a = min(offer.amps, followed_a, 0), max(offer.amps, followed_a, 0)
        self._coming = [
            (time, old._replace(amps=min(max(old.amps, least_a), most_a)))
            for time, old in self._coming
            if time < when
        ]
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
                self._asleep = True
                self._steps.clear()
        return max(when, self._awake_at)

    def _catch_up(self, now: float) -> None:
        while self._coming and self._coming[0][0] <= now:
            self._followed = self._coming.pop(0)[1]
        while self._steps and self._steps[0][0] <= self._gained_kwh + CRUMB_KWH:
            self._steps.pop(0)


def _steps(spec: CarSpec) -> list[tuple[float, int]]:
    """Each current that the battery accepts, after the energy at the plug up to which it does."""
    count = max(spec.max_a - spec.min_a, 1)
    socs = (spec.taper_soc + (1 - spec.taper_soc) * step / count for step in range(count + 1))
    return [
        (spec.plug_kwh(min(soc, spec.target_soc)), max(spec.max_a - step, spec.min_a))
        for step, soc in enumerate(socs)
    ]
