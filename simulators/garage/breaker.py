"""The heat of a circuit's breaker, worked out from the currents alone.

Each pole follows dH/dt = ((I / rating)^2 - H) / 60 s from cold, and trips at H = 1.13^2. This
shares no code with the controller's own model, which it is there to judge.
"""

import math

from simulators.chargepoint.supply import NO_CURRENT, Amps

TIME_CONSTANT_S = 60
TRIP_HEAT = 1.13**2


class Breaker:
    def __init__(self, rating_a: float) -> None:
        self._rating_a = rating_a
        self._heat = [0.0, 0.0, 0.0]
        self._current_a = NO_CURRENT
        self._since = -math.inf
        self._peak_heat = 0.0

    def carry(self, current_a: Amps, now: float) -> None:
        """From now on these currents flow."""
        if now > self._since:
            left = math.exp((self._since - now) / TIME_CONSTANT_S)
            self._heat = [
                heat * left + (amps / self._rating_a) ** 2 * (1 - left)
                for heat, amps in zip(self._heat, self._current_a, strict=True)
            ]
            # Under a constant current the heat only rises or only falls, so no peak lies between.
            self._peak_heat, self._since = max(self._peak_heat, *self._heat), now
        self._current_a = current_a

    def peak_heat(self, now: float) -> float:
        """The highest so far on any pole. A steady current at the rating gives 1."""
        self.carry(self._current_a, now)
        return self._peak_heat
