"""Whether a charger does as it is told. An accepted limit proves nothing; its meter does."""

from math import inf

from controller.model.site import MIN_A

MARGIN_A, MARGIN_SHARE = 1, 0.1
"""A draw this far above every limit that may be in force is no error of measurement."""
SLIP_S = 30
"""Defiance that ends within this was a lost profile or a slow car, not a habit."""
PAROLE_S = 90
"""A known offender whose car takes no more than its limit for this long is not counted as load."""
AT_LIMIT_A = 2.5


def exceeds(draw_a: float, allowed_a: int) -> bool:
    return draw_a > allowed_a * (1 + MARGIN_SHARE) + MARGIN_A


class Obedience:
    def __init__(self, max_a: int) -> None:
        self._max_a = max_a
        self._disobeying_since = self._quiet_since = inf
        self.counted_a: int | None = None
        """What it counts as, whatever it answers. None while it is trusted."""
        self.is_confirmed = False
        """It went on drawing too much after its limit had been written again."""
        self.is_habit = False
        """This outlives the session, until the charger is seen to hold a car back."""

    def presume(self, ignores_limits: bool) -> None:
        self.is_habit = ignores_limits
        self.reset()

    def reset(self) -> None:
        self._disobeying_since = self._quiet_since = inf
        self.counted_a = self._max_a if self.is_habit else None
        self.is_confirmed = self.is_habit

    def see(self, draw_a: float, allowed_a: int, reaction_s: float, now: float) -> None:
        if exceeds(draw_a, allowed_a):
            self._disobeying_since, self._quiet_since = min(self._disobeying_since, now), inf
            self.is_habit |= now >= self._disobeying_since + SLIP_S
            self.is_confirmed = self.is_habit or now > self._disobeying_since + reaction_s
            self.counted_a = max(self._max_a, round(draw_a))
            return
        # A car that is merely full says nothing about its charger, unless it stopped on our word.
        is_told = self._disobeying_since < inf or MIN_A <= allowed_a < self._max_a - AT_LIMIT_A
        self.is_habit &= not (is_told and abs(draw_a - allowed_a) <= AT_LIMIT_A)
        self._disobeying_since, self._quiet_since = inf, min(self._quiet_since, now)
        self.is_confirmed = self.is_habit
        if not self.is_habit or now >= self._quiet_since + PAROLE_S:
            self.counted_a = None
