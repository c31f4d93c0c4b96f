"""Cutting and joining series."""

from collections.abc import Sequence
from math import inf

import numpy as np

from controller.model.series import Series
from controller.model.times import DAY_S

PAST_S = 9 * DAY_S
"""This much of the past is kept, since estimates use the same day of last week."""


def cut(series: Series, start: float, end: float) -> Series:
    part = series.between(start, end)
    return Series(part.starts.clip(min=start), part.ends.clip(max=end), part.values.copy())


def covers(series: Series, start: float, end: float) -> bool:
    part = cut(series, start, end)
    return bool((part.ends - part.starts).sum() >= end - start - 1)


def spliced(old: Series, new: Series) -> Series:
    """`new`, with what `old` has before and after it."""
    parts = (cut(old, -inf, new.starts[0]), new, cut(old, new.ends[-1], inf))
    return Series(
        np.concatenate([part.starts for part in parts]),
        np.concatenate([part.ends for part in parts]),
        np.concatenate([part.values for part in parts]),
    )


def summed(parts: Sequence[Series]) -> Series:
    """The sum is known only where every part is, or half a roof would pass for all of it."""
    if len(parts) == 1:
        return parts[0]
    edges = np.unique(np.concatenate([side for p in parts for side in (p.starts, p.ends)]))
    if not len(edges):
        return Series()
    values = np.sum([part.means(edges) for part in parts], axis=0)
    known = ~np.isnan(values)
    return Series(edges[:-1][known], edges[1:][known], values[known])
