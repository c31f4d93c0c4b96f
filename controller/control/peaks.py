"""Holds the import to what a plan means it to be, where peaks are charged for."""

from collections.abc import Sequence
from math import inf

import numpy as np

from controller.control.claims import Rank
from controller.control.session import Session
from controller.model.problem import SupplyPoint
from controller.model.series import Floats
from controller.model.times import HOUR_S
from controller.safety.pool import Claim


def hold_to_peak(
    meter: SupplyPoint,
    grid_kw: Floats,
    edges: Floats,
    behind: Sequence[tuple[Session, Claim]],
    shaved_kw: float,
    now: float,
) -> float:
    """The most to import now. The limit is lifted for a car that needs more than was planned."""
    least_kw = max((c.min_a * c.footprint.kw_per_a for _, c in behind), default=0)
    level_kw = _level_kw(meter, grid_kw, edges, least_kw, shaved_kw, now)
    silent = [claim for session, claim in behind if session.demand.is_silent(now)]
    others = [claim for session, claim in behind if not session.demand.is_silent(now)]
    if level_kw == inf or not any(c.wanted_a or c.rank[0] == Rank.HURRY for c in others):
        return level_kw
    for claim in silent:
        # Cars with no declared need must not use the lifted limit to raise the peak further.
        claim.wanted_a = min(claim.wanted_a, claim.has_a)
        claim.spare_a = min(claim.spare_a, claim.has_a)
    return inf


def _level_kw(
    meter: SupplyPoint,
    grid_kw: Floats,
    edges: Floats,
    least_kw: float,
    shaved_kw: float,
    now: float,
) -> float:
    """The planned peak, which rounding up to whole amperes must not exceed.

    `least_kw` is what one car needs to run at all.
    """
    slot = int(edges[1:-1].searchsorted(now, "right"))
    kwh = grid_kw.clip(0) * np.diff(edges) / HOUR_S
    levels_kw = []
    for peak in meter.peaks:
        if peak.interval[slot] >= 0:
            counted = peak.interval >= 0
            highest_kwh = np.bincount(peak.interval[counted], kwh[counted]).max()
            levels_kw.append(max(peak.free_kw, highest_kwh * HOUR_S / peak.interval_s))
    other_kw = meter.load_kw[slot] - meter.pv_kw[slot]
    # A battery may be meant to keep the import under what the building alone takes.
    floor_kw = max(grid_kw[slot], other_kw - shaved_kw + least_kw)
    return float(max(min(levels_kw, default=inf), floor_kw))
