"""A stationary battery that holds a setpoint until its end, without I/O or a clock."""

import math
from collections.abc import Callable

from controller.model.site import batteries
from controller.model.times import HOUR_S

START_SOC = 0.5
CRUMB_SOC = 1e-7


class Battery:
    def __init__(
        self, entry: batteries.BatterySection, now: float, on_power: Callable[[float, float], None]
    ) -> None:
        """on_power hears the kW and the time of each change. Discharge is negative."""
        self.entry, self._on_power = entry, on_power
        self.soc, self.power_kw = START_SOC, 0.0
        self.own_kw = 0.0
        """What a rule of its own does while it has no setpoint."""
        self.charged_kwh = self.discharged_kwh = 0.0
        self.until = math.inf
        self._set_kw: float | None = None
        self._then_kw: float | None = None
        self._now = now

    @property
    def due(self) -> float:
        if not self.power_kw:
            return self.until
        to_go = (self.power_kw > 0) - self.soc
        return min(self.until, self._now + to_go / self._soc_per_s)

    @property
    def _soc_per_s(self) -> float:
        kw, entry = self.power_kw, self.entry
        stored_kw = kw * entry.efficiency if kw > 0 else kw / entry.efficiency
        return stored_kw / entry.capacity_kwh / HOUR_S

    def set(self, kw: float | None, until: float, now: float, then_kw: float | None = None) -> None:
        """None is no setpoint."""
        self.advance(now)
        self._set_kw, self.until, self._then_kw = kw, until, then_kw
        self.advance(now)

    def advance(self, now: float) -> None:
        """No further than it is due."""
        passed_s, self._now = now - self._now, now
        self.soc = min(1, max(0, self.soc + self._soc_per_s * passed_s))
        self.charged_kwh += max(0, self.power_kw) * passed_s / HOUR_S
        self.discharged_kwh += max(0, -self.power_kw) * passed_s / HOUR_S
        if now >= self.until:
            self._set_kw, self.until = self._then_kw, math.inf
        # Within what it would move in a millisecond, since a time's float is no finer.
        crumb = max(CRUMB_SOC, abs(self._soc_per_s) / 1000)
        self.soc = next((end for end in (0, 1) if abs(self.soc - end) < crumb), self.soc)
        least_kw = -self.entry.most_discharge_kw if self.soc > 0 else 0
        most_kw = self.entry.max_kw if self.soc < 1 else 0
        kw = max(least_kw, min(most_kw, self.own_kw if self._set_kw is None else self._set_kw))
        if kw != self.power_kw:
            self.power_kw = kw
            self._on_power(kw, now)
