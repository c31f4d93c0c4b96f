"""The import that a plan means to stay under, where peaks are charged for."""

from math import inf

import numpy as np

from controller.domain.problem import Meter
from controller.domain.series import Floats
from controller.domain.times import HOUR_S


def peak_kw(meter: Meter, grid_kw: Floats, edges: Floats, least_kw: float, now: float) -> float:
    """Rounding up to whole amperes must not pass it. Least is what one car needs to run at all."""
    slot = int(edges[1:-1].searchsorted(now, "right"))
    kwh = grid_kw.clip(0) * np.diff(edges) / HOUR_S
    levels_kw = []
    for peak in meter.peaks:
        if peak.interval[slot] >= 0:
            counted = peak.interval >= 0
            highest_kwh = np.bincount(peak.interval[counted], kwh[counted]).max()
            levels_kw.append(max(peak.free_kw, highest_kwh * HOUR_S / peak.interval_s))
    other_kw = meter.load_kw[slot] - meter.pv_kw[slot]
    floor_kw = max(grid_kw[slot], other_kw + least_kw * (grid_kw[slot] > other_kw + 1e-6))
    return float(max(min(levels_kw, default=inf), floor_kw))
