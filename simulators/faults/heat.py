"""The referee's own model of a breaker, kept apart from the controller's.

The heat H of a pole follows dH/dt = ((I / rating)^2 - H) / 60 s, and it trips at H = 1.13^2.
"""

from math import exp, log, sqrt

TIME_CONSTANT_S = 60
TRIP_HEAT = 1.13**2


class Pole:
    def __init__(self, rating_a: float) -> None:
        self.highest = 0.0
        self.trips: list[float] = []
        """After each it is taken to be cold again, so that the night can go on."""
        self.hot: list[tuple[float, float]] = []
        """Each heat above the rating's at which the current changed, and when."""
        self._rating_a = rating_a
        self._heat = self._settled = self._since = 0.0

    def carry(self, current_a: float, now: float) -> None:
        """From now on."""
        settled, start = self._settled, self._since
        heat = settled + (self._heat - settled) * exp((start - now) / TIME_CONSTANT_S)
        if heat > TRIP_HEAT:
            share = (settled - self._heat) / (settled - TRIP_HEAT)
            self.trips.append(start + TIME_CONSTANT_S * log(share))
        self.highest = max(self.highest, heat)
        if heat > 1:
            self.hot.append((heat, now))
        self._heat = 0 if heat > TRIP_HEAT else heat
        self._settled, self._since = (current_a / self._rating_a) ** 2, now


def survivable_a(rating_a: float, seconds: float) -> float:
    """The most by which a fully loaded breaker may be overloaded for this long."""
    return rating_a * (sqrt(1 + (TRIP_HEAT - 1) / (1 - exp(-seconds / TIME_CONSTANT_S))) - 1)
