"""What a peak tariff charges, and how much more may be drawn without paying more."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from controller.model.series import Floats, Ints
from controller.model.site.prices import PeakSection
from controller.model.tariff_calendar import Calendar, local_s
from controller.model.times import DAY_S, QUARTER_S

STEP_MARGIN = 0.02
"""Plans stay this share below the next step, to allow for forecasts' errors and rounding."""
STEP_WIDTH_KW = 1
"""A linear program cannot hold a jump, so the next step's price is spread over this power."""


def interval_starts(peak: PeakSection, calendar: Calendar, instants: Floats) -> Ints:
    """Intervals follow the local clock, and an hour that it repeats is two of them."""
    into_s = local_s(instants, calendar.zone) % (peak.interval_minutes * 60)
    return instants.astype(np.intp) - into_s


def highest_kw(peak: PeakSection, calendar: Calendar, starts: Floats, kw: Floats) -> list[float]:
    """The peaks that count among some quarter-hours' imports, highest first."""
    counts = calendar.within(peak, starts) & (kw > 0)
    intervals, index = np.unique(
        interval_starts(peak, calendar, starts[counts]), return_inverse=True
    )
    means = np.bincount(index, kw[counts]) * QUARTER_S / (peak.interval_minutes * 60)
    if peak.distinct_days and len(means):
        days = local_s(intervals.astype(np.float64), calendar.zone) // DAY_S
        means = np.maximum.reduceat(means, np.unique(days, return_index=True)[1])
    return sorted(means.tolist(), reverse=True)[: peak.count]


def billed_kw(peak: PeakSection, peaks_kw: Sequence[float]) -> float:
    """Peaks that the month has not had yet count as zero, so this only ever rises."""
    return round(max(peak.min_kw, sum(sorted(peaks_kw)[-peak.count :]) / peak.count), 9)


def charge(peak: PeakSection, kw: float) -> float:
    if peak.price_per_kw is not None:
        return kw * peak.price_per_kw
    return max((step.price for step in peak.steps if step.from_kw <= kw), default=0)


def allowance(peak: PeakSection, peaks_kw: Sequence[float]) -> tuple[float, float]:
    """The power that all later peaks may reach for free, and the price of each kW more."""
    paid_kw = max(billed_kw(peak, peaks_kw), peak.expected_kw)
    price_per_kw = peak.price_per_kw or 0
    for step, following in pairwise(peak.steps):
        if paid_kw < following.from_kw and following.price > step.price:
            paid_kw = max(paid_kw, following.from_kw * (1 - STEP_MARGIN))
            price_per_kw = (following.price - step.price) / STEP_WIDTH_KW
            break
    highest = sorted(peaks_kw, reverse=True)
    free_kw = min(
        (peak.count * paid_kw - sum(highest[: peak.count - new])) / new
        for new in range(1, peak.count + 1)
    )
    return max(0, round(free_kw, 6)), price_per_kw
