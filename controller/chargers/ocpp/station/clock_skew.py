"""How far a charger's clock is from ours, judged from the stamps of its frames."""

from controller.model.reports import Metered, Report, Start, StatusReport, Stop, Transaction

WINDOW_S = 25
"""For this long, a frame stamped earlier than expected is taken to have been held up."""
BLUR_S = 1.5
"""Stamps drop their fraction of a second, and frames take time to come."""


def stamp_of(report: Report) -> float | None:
    if isinstance(report, Metered):
        return report.readings[-1].stamp if report.readings else None
    return report.stamp if isinstance(report, StatusReport | Start | Stop | Transaction) else None


class ClockSkew:
    """A frame can be late but never early, so the highest recent difference is the estimate."""

    def __init__(self) -> None:
        self.offset_s: float | None = None
        """The charger's time minus ours. It errs low, which only makes a lease end early."""
        self._confirmed_at = 0.0

    @property
    def is_right(self) -> bool:
        """Whether the clock is within the 2 s that the guard allows for."""
        return self.offset_s is not None and -2 <= self.offset_s <= 1

    @property
    def shift_s(self) -> float:
        return 0 if self.offset_s is None or self.is_right else self.offset_s

    def note(self, stamp: float, now: float) -> None:
        sample_s = stamp - now
        fresh = 0 <= now - self._confirmed_at < WINDOW_S
        if self.offset_s is None or sample_s > self.offset_s or not fresh:
            self.offset_s, self._confirmed_at = sample_s, now
        elif sample_s > self.offset_s - BLUR_S:
            self._confirmed_at = now

    def doubt(self) -> None:
        """A boot may have reset the clock, so the next stamp decides."""
        self._confirmed_at = 0.0
