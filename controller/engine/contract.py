"""The limit on grid import: the contracted quarter-hour mean, and temporary caps."""

from math import inf

import numpy as np

from controller.domain.events import CapSet
from controller.domain.series import Floats
from controller.domain.times import QUARTER_S, quarter_start

MIN_CORRECTION_S = 30
"""Making up for an excess in less time than this would only pause cars to no effect."""
FINISH_EARLY_S = 60


class Contract:
    def __init__(self, contracted_kw: float | None, now: float) -> None:
        self._contracted_kw = contracted_kw or inf
        self._caps: dict[str, CapSet] = {}
        self._grid_kw = 0.0
        self._counted_to = now
        self._excess_kws = 0.0
        """Import so far in this quarter-hour, above what the contract allows for that time."""

    def count(self, grid_kw: float, now: float) -> None:
        """The grid carries this from now on."""
        if self._contracted_kw < inf:
            start = quarter_start(now)
            if self._counted_to < start:
                self._counted_to, self._excess_kws = start, 0
            self._excess_kws += (self._grid_kw - self._contracted_kw) * (now - self._counted_to)
        self._grid_kw, self._counted_to = max(0, grid_kw), now

    def set_cap(self, cap: CapSet) -> None:
        self._caps[cap.source] = cap

    def drop_expired(self, now: float) -> bool:
        expired = [source for source, cap in self._caps.items() if cap.until <= now]
        for source in expired:
            del self._caps[source]
        return bool(expired)

    @property
    def cap(self) -> CapSet | None:
        """The cap in force, if it is below the contract."""
        lowest = min(self._caps.values(), key=lambda cap: cap.kw, default=None)
        return lowest if lowest and lowest.kw < self._contracted_kw else None

    def next_change(self, now: float) -> float:
        correcting = self._excess_kws > 1e-6 or self._grid_kw > self._contracted_kw + 1e-6
        ends = [cap.until for cap in self._caps.values()]
        return min([quarter_start(now) + QUARTER_S if correcting else inf, *ends])

    def allowed_kw(self, now: float) -> float:
        left_s = max(quarter_start(now) + QUARTER_S - FINISH_EARLY_S - now, MIN_CORRECTION_S)
        allowed_kw = self._contracted_kw - max(0, self._excess_kws) / left_s
        return min([allowed_kw, *(cap.kw for cap in self._caps.values())])

    def planned_kw(self, edges: Floats) -> Floats:
        allowed_kw = np.full(len(edges) - 1, self._contracted_kw)
        for cap in self._caps.values():
            capped = edges[:-1] < cap.until
            allowed_kw[capped] = allowed_kw[capped].clip(None, cap.kw)
        return allowed_kw
