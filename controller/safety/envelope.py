"""The least and the most that a device is drawing now.

A car draws the lower of its limit and its own appetite. We know the limit, and readings show the
appetite, but a car takes a while to follow a new limit. So the envelope spans what is expected
under every limit that may be in force, and every level that the car may still be passing through.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from controller.model.wiring import Footprint

START_S, RAMP_S = 35, 10
"""How long a car may take to start, and to rise. A large rise takes a second for each ampere."""
DRAWING_A = 1.0
AT_LIMIT_A = 1.0
OVERDUE_S = 180
"""A charger that has not been read for this long is treated as one that gives no readings."""


class Draw(NamedTuple):
    """One device's envelope at one instant, in the footprint's unit. Discharge is negative."""

    footprint: Footprint
    least: float
    most: float
    limit: float = 0
    """What it was last told. A change of this is a step of our own."""
    falling: float = 0
    """How much of the most it has been told to give up."""
    unheard: float = 0
    """What may be flowing beyond the most, at a device that has long been out of reach."""
    is_moving: bool = False
    is_presumed: bool = False
    """The least rests on its limit, since neither it nor a meter has shown that it takes this."""
    one_phase: Footprint | None = None
    """For a car whose phases are unknown: its footprint if it uses only one."""
    read_at: float = inf
    """When it was last read. Until the next reading, a fall on a meter may be this device's."""


class Envelope:
    def __init__(self, settle_s: float) -> None:
        self._settle_s = settle_s
        self.limit_a = 0
        self.settled_at = self.read_at = -inf
        self._raised_at = -inf
        self._down_at = -inf
        """By then the car is within its limit, whatever it was passing through."""
        self._read_a = 0.0
        self._steady: tuple[int, float] | None = None
        """A limit, and what the car drew once it had settled on it."""
        self._taken_a = 0.0
        """The most that the car is known to want."""
        self._is_idle = self._is_metered = self._is_withheld = self._tells_starts = False
        self._passing: list[tuple[float, float, float]] = []
        """Ranges that the car may not have left yet, each with the time by which it will have."""

    def follow(self, limit_a: int, now: float) -> None:
        """Take in the limit that is in force."""
        if limit_a == self.limit_a:
            return
        least_a, most_a = self._expected(self.limit_a, now)
        rise_a, wait_s = limit_a - self.limit_a, self._settle_s
        if rise_a > 0:
            self._raised_at = now
            self._is_idle &= not self._is_withheld
            wait_s = START_S + rise_a if least_a < DRAWING_A else max(RAMP_S, wait_s + rise_a)
        else:
            self._down_at = now + wait_s
        self._pass(least_a, most_a, now + wait_s, now)
        self.limit_a, self.settled_at = limit_a, max(self.settled_at, now + wait_s)

    def read(self, draw_a: float, others_a: Sequence[int], is_mean: bool, now: float) -> bool:
        """Take in a reading, and say whether the car had settled. Other limits may be in force."""
        limit_a = self.limit_a
        is_level = abs(draw_a - self._read_a) < 0.5 and draw_a >= DRAWING_A
        has_levelled = is_level and self.read_at > self._raised_at and draw_a < limit_a
        is_settled = (
            now >= self.settled_at
            or abs(draw_a - limit_a) <= AT_LIMIT_A
            or (has_levelled and now >= max(self._raised_at, self.read_at) + RAMP_S / 2)
        )
        self._leave_all(now)
        if draw_a >= DRAWING_A:
            self._is_idle = self._is_withheld = False
        self._is_metered |= not is_mean
        self._read_a, self.read_at = draw_a, now
        if is_settled and draw_a < min((limit_a, *others_a)) - AT_LIMIT_A:
            self._taken_a, self._steady = draw_a, None
        self._taken_a = max(self._taken_a, draw_a)
        if now >= self._down_at and draw_a > limit_a:
            self._down_at = now + self._settle_s
        if not is_settled or others_a:
            self._pass(draw_a, draw_a, max(self.settled_at, now + self._settle_s), now)
            return False
        self._steady = max(limit_a, int(draw_a)), draw_a
        self.settled_at = min(self.settled_at, now)
        return True

    def see_idle(self, now: float) -> None:
        """The charger says that the car takes nothing, whatever it is offered."""
        self._leave_all(now)
        self._is_idle, self._is_withheld = True, False

    def see_withheld(self, now: float) -> None:
        """The charger says that it offers nothing. That holds until it is told more."""
        self.see_idle(now)
        self._is_withheld = True

    def see_charging(self, now: float) -> None:
        """The charger says that the car draws, but not how much."""
        if self._expected(self.limit_a, now)[1] < DRAWING_A:
            risen_at = now + max(RAMP_S, self.limit_a)
            # Some chargers say so as soon as they offer current, long before the car starts.
            has_waited = self._is_idle and not self._is_withheld
            self.settled_at = risen_at if has_waited else max(self.settled_at, risen_at)
            self._is_idle, self._steady = False, None
            self._pass(0, 0, self.settled_at, now)
        self._is_withheld, self._tells_starts = False, True

    def confirm(self, taken_a: float, now: float) -> bool:
        """A meter seems to show the car following its limit. Says whether that is believed.

        The building may change by the same amount, so the charger must have said that it charges.
        """
        has_started = self._tells_starts or self._read_a >= DRAWING_A
        if self.limit_a and (self._is_idle or self._is_withheld or not has_started):
            return False
        self._passing, self.settled_at = [], min(self.settled_at, now)
        self._taken_a = max(self._taken_a, taken_a)
        return True

    def doubt(self, until: float, now: float) -> None:
        """The car may have stopped, or left, while its charger was away."""
        self._pass(0, 0, until, now)

    def draw(self, footprint: Footprint, others_a: Sequence[int], lag_s: float, now: float) -> Draw:
        """As a meter that lags by this much may show it. The last of the limits is the newest."""
        target_a = others_a[-1] if others_a else self.limit_a
        if self.read_at == now and not lag_s:
            return Draw(footprint, self._read_a, self._read_a, target_a)
        ranges = [self._expected(limit_a, now) for limit_a in (self.limit_a, *others_a)]
        settled_a = ranges[-1][1]
        top_a = inf if now < self._down_at + lag_s else max(self.limit_a, *map(max, ranges))
        passing = (each for each in self._passing if now < each[2] + lag_s)
        ranges += [(min(low_a, top_a), min(high_a, top_a)) for low_a, high_a, _ in passing]
        least_a, most_a = min(each[0] for each in ranges), max(each[1] for each in ranges)
        is_heard = least_a > 0 and self._is_metered and now < self.read_at + OVERDUE_S
        return Draw(
            footprint,
            least_a,
            most_a,
            target_a,
            falling=most_a - settled_a if most_a > target_a + 0.5 else 0,
            is_moving=most_a > least_a + AT_LIMIT_A / 2,
            is_presumed=least_a > self._taken_a + AT_LIMIT_A,
            read_at=self.read_at if is_heard else inf,
        )

    def _expected(self, limit_a: int, now: float) -> tuple[float, float]:
        """The least and the most that the car draws once it has settled on a limit."""
        if self._takes_nothing(limit_a, now):
            return 0, 0
        is_sated = False
        if self._steady is not None:
            steady_limit_a, steady_a = self._steady
            if limit_a <= steady_limit_a:
                draw_a = steady_a if limit_a == steady_limit_a else min(steady_a, limit_a)
                return draw_a, draw_a
            is_sated = steady_a < steady_limit_a - AT_LIMIT_A
        if (self._is_metered or is_sated) and now < self.read_at + OVERDUE_S:
            return min(limit_a, self._taken_a), limit_a
        # No reading will tell. A car that takes less than this does not rise later, so counting it
        # at its limit in both the envelope and the schedules still leaves the sum safe.
        return limit_a, limit_a

    def _takes_nothing(self, limit_a: int, now: float) -> bool:
        if not self._is_withheld or limit_a > self.limit_a:
            return self._is_idle and not self._is_withheld
        # After a raise, a charger that tells of each start would have done so by now.
        return self._is_idle or (self._tells_starts and now >= self.settled_at)

    def _pass(self, least_a: float, most_a: float, until: float, now: float) -> None:
        self._passing = [each for each in self._passing if each[2] > now - RAMP_S]
        self._passing.append((least_a, most_a, until))

    def _leave_all(self, now: float) -> None:
        """News of the car replaces all that was expected, though a meter may still show that."""
        self._passing = [(low, high, min(end, now)) for low, high, end in self._passing]
        self._pass(*self._expected(self.limit_a, now), now, now)
