"""Bounds on a car's mean power, for a charger that reports only its energy register."""

from controller.model.times import HOUR_S

SHORTEST_S, LONGEST_S = 30, 600


class EnergyRegister:
    def __init__(self) -> None:
        self._step_kwh = 1.0
        """The coarsest step that its readings allow."""
        self._from: tuple[float, float] | None = None

    def mean_kw(
        self, energy_kwh: float, steady_since: float, now: float
    ) -> tuple[float, float] | None:
        """The least and the most mean power, over the latest span with an unchanged limit."""
        while self._step_kwh > 0.002 and round(energy_kwh / self._step_kwh, 3) % 1:
            self._step_kwh /= 10
        if self._from is None or self._from[0] < steady_since:
            self._from = now, energy_kwh
        since, before_kwh = self._from
        if now < since + SHORTEST_S:
            return None
        if now >= since + LONGEST_S:
            self._from = now, energy_kwh
        hours, kwh = (now - since) / HOUR_S, energy_kwh - before_kwh
        return max(0, kwh - self._step_kwh) / hours, (kwh + self._step_kwh) / hours
