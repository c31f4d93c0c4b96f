"""The current that a charger offers its car, and what it offered before."""

from controller.model.times import HOUR_S
from controller.safety.envelope import RAMP_S


class Offer:
    def __init__(self, now: float) -> None:
        self.limit_a = self._before_a = 0
        self.changed_at = self.raised_at = now
        self._earlier_kwh = 0.0
        self._is_taken, self._taken_ah, self._taken_at = True, 0.0, now

    def change(self, limit_a: int, before_a: int, earlier_kwh: float, now: float) -> None:
        """The car may still be following `before_a`, and has had `earlier_kwh` until now."""
        self.see_taken(self._is_taken, now)
        if limit_a > self.limit_a:
            self.raised_at = now
        self._earlier_kwh, self._before_a = earlier_kwh, before_a
        self.limit_a, self.changed_at = limit_a, now

    def see_taken(self, is_taken: bool, now: float) -> None:
        """Take in whether the charger says that the car draws."""
        self._taken_ah, self._taken_at, self._is_taken = self.taken_ah(now), now, is_taken

    def taken_ah(self, now: float) -> float:
        """What was offered on each phase while the car was not said to rest."""
        return self._taken_ah + self.limit_a * self._is_taken * (now - self._taken_at) / HOUR_S

    def recent_a(self, read_at: float, now: float) -> int:
        """The highest limit that the car may be following, as it takes time to slow down."""
        lagging = now < self.changed_at + RAMP_S or read_at < self.changed_at
        return max(self.limit_a, self._before_a * lagging)

    def energy_kwh(self, kw_per_a: float, now: float) -> float:
        """What the car would have had by now, if it took all that it was offered."""
        return self._earlier_kwh + self.limit_a * kw_per_a * (now - self.changed_at) / HOUR_S
