"""How a series is likely to go on where it has no values."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from controller.model.series import Floats, Series
from controller.model.tariff_calendar import quarters
from controller.model.times import DAY_S, HOUR_S, QUARTER_S
from controller.planning.learning.daily_profile import DailyProfile, Rhythm

PAST_S = 14 * DAY_S
AHEAD_S = 3 * DAY_S
"""Counted from the start of a day, this covers any plan that is made in that day."""
LAST_QUARTERS = 12
LEVEL_KEPT = 0.7
LEVEL_FADE_H = 24


@dataclass(frozen=True)
class _Same:
    """A cache key for one Series object, which never changes and is slow to compare."""

    identity: int
    series: Series = field(compare=False)


def extrapolate(series: Series, edges: Floats, rhythm: Rhythm, keeps_level: bool = False) -> Floats:
    """The usual value in each slot. The series must not be empty.

    With keeps_level, what its last hours were above or below the usual lasts for a while.
    """
    key, day = _Same(id(series), series), int(edges[0] // DAY_S)
    values = _by_quarter(key, day, rhythm, keeps_level)
    return values[((edges[:-1] - day * DAY_S) // QUARTER_S).astype(np.intp)]


@lru_cache(maxsize=16)
def _by_quarter(key: _Same, day: int, rhythm: Rhythm, keeps_level: bool) -> Floats:
    series, ahead = key.series, quarters(day * DAY_S, day * DAY_S + AHEAD_S)
    begun = series.between(-np.inf, ahead[-1])
    end = min(begun.ends[-1], ahead[-1]) if len(begun) else series.starts[0] + PAST_S
    starts = quarters(end - PAST_S, end)
    values = series.means(np.append(starts, starts[-1] + QUARTER_S))
    days = DailyProfile(rhythm)
    days.put_all(starts, values)
    guess = days.usual(ahead)
    if keeps_level:
        above = (values - days.usual(starts))[-LAST_QUARTERS:]
        if not np.isnan(above).all():
            # By whole hours, so that the quarters of an hourly price stay equal.
            hours = np.abs(ahead - end) // HOUR_S
            guess += LEVEL_KEPT * np.nanmean(above) * np.exp(-hours / LEVEL_FADE_H)
    typical = series.values.mean() if np.isnan(values).all() else np.nanmean(values)
    return np.nan_to_num(guess, nan=float(typical)).round(9)
