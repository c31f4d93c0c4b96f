"""A car's charge acceptance: the least and the most current that it takes, and whether it rests.

Most cars state none of this, so it is learnt from how they answer their offers. A car that settles
well below its offer has shown its ceiling, and the rest of the offer can go to other cars. A car
that takes nothing may need a higher minimum current, so it is offered more for a while. If it
still takes nothing, it is resting: it is full, or it waits for a timer of its own.
"""

from math import inf

from controller.control.car_meter import CarMeter
from controller.control.offer import Offer
from controller.model.site import MIN_A
from controller.safety.envelope import DRAWING_A

START_S = 45
"""How long to wait for a car to start. Some take 30 s."""
HIGH_MIN_A = 11
"""Some cars ignore any offer under this."""
HIGH_MIN_TRIAL_S = 120
HEADROOM_A = 2
"""This much is offered above a car's draw, so that the car can show when it wants more."""


class Acceptance:
    def __init__(self, max_a: int) -> None:
        self._max_a = max_a
        self._stated_min_a = self.min_a = MIN_A
        self._lowest_working_a = inf
        self._trial_until = self._declined_at = inf
        self.most_a = max_a
        """The most that its charger can safely be told."""
        self.ceiling_a = max_a
        """The most that is worth offering, which includes the headroom."""
        self.best_kw = 0.0
        """The highest power that it has drawn in this session."""
        self.tested = False
        """Whether it has been seen to draw all that it can take."""
        self.untestable = False
        """Whether a test of its top power has run out without showing it."""
        self.was_cut_off = False
        """Whether fairamp paused it while it drew, and it has not drawn since."""
        self.declines = False
        """Whether the charger says that it offers current and the car takes none."""
        self.resting = False
        """Whether it takes nothing although it is offered enough."""

    @property
    def takes_a(self) -> int:
        """The most that it is expected to draw."""
        return self.ceiling_a - HEADROOM_A * (self.ceiling_a < self._max_a)

    @property
    def waking_a(self) -> int:
        """An offer that it would surely answer, if it wanted to charge."""
        return max(self.min_a, int(min(HIGH_MIN_A, self.most_a, self._lowest_working_a)))

    def seems_full(self, now: float) -> bool:
        """A stop just before unplugging does not count, as the driver has probably caused it."""
        return self.resting or now >= self._declined_at + START_S

    def require(self, min_a: int) -> None:
        """Take a minimum current that the car or the site file states."""
        self._stated_min_a = min(max(self._stated_min_a, min_a), self._max_a)
        self.min_a = max(self.min_a, self._stated_min_a)

    def state_maximum(self, max_a: int) -> None:
        self.ceiling_a = min(self._max_a, max(max_a, self.min_a) + HEADROOM_A)

    def see_pause(self) -> None:
        self.was_cut_off |= self.best_kw > 0 and not (self.resting or self.declines)

    def see_declining(self, declines: bool, now: float) -> None:
        self.declines = declines
        if declines:
            self._declined_at = min(self._declined_at, now)

    def see_charging(self, power_kw: float, offered_a: int) -> None:
        self.wake(offered_a)
        self.declines, self.best_kw = False, max(self.best_kw, power_kw)

    def wake(self, offered_a: int) -> None:
        self.resting, self._trial_until, self._declined_at = False, inf, inf
        self.was_cut_off &= not offered_a

    def learn(self, draw_a: float, offered_a: int, is_settled: bool) -> None:
        """Learn the lowest offer that works and the ceiling from a reading of its current."""
        if draw_a < DRAWING_A:
            return
        if offered_a and draw_a <= offered_a + 1:
            self._lowest_working_a = min(self._lowest_working_a, offered_a)
        if draw_a > self.ceiling_a - HEADROOM_A / 2:
            self.ceiling_a = self._max_a
        leaves_some = draw_a < offered_a - HEADROOM_A - 0.5 and is_settled
        if leaves_some:
            self.ceiling_a = min(self._max_a, round(draw_a) + HEADROOM_A)
        self.tested |= leaves_some or draw_a >= self.most_a - HEADROOM_A - 0.5

    def review(self, offer: Offer, meter: CarMeter, now: float) -> float:
        """Decide whether a car that takes nothing needs more or rests. Says when to look again."""
        if now >= self._trial_until:
            # The higher offer did not help, or there was no room to make it.
            self._rest()
        if self.resting or not offer.limit_a or meter.draw_a is None or meter.draw_a >= DRAWING_A:
            return self._trial_until
        started_by = offer.raised_at + START_S
        if now < started_by or not (self.declines or meter.read_at >= started_by):
            return min(started_by if now < started_by else inf, self._trial_until)
        if offer.limit_a >= self.waking_a:
            self._rest()
        elif self._trial_until == inf:
            self.min_a, self._trial_until = self.waking_a, now + HIGH_MIN_TRIAL_S
        return self._trial_until

    def _rest(self) -> None:
        self.resting, self.min_a, self._trial_until = True, self._stated_min_a, inf
