"""Power bought ahead."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.model.series import Floats

Covers = Literal["grid", "charging"]


@dataclass(frozen=True, slots=True)
class Purchase:
    source: str
    start: float
    step_s: int
    """A whole number of quarter-hours. The purchase starts on a quarter-hour."""
    bought_kw: tuple[float | None, ...]
    """The power for each step. None means that nothing was bought for that step."""
    deviation_price: float
    covers: Covers = "grid"
    """Whether the purchase is for the grid meter's power, or only for cars and batteries."""

    @property
    def until(self) -> float:
        return self.start + self.step_s * len(self.bought_kw)

    def kw_at(self, instant: float) -> float | None:
        if not self.start <= instant < self.until:
            return None
        return self.bought_kw[int((instant - self.start) // self.step_s)]


def to_follow(
    purchases: Iterable[Purchase], edges: Floats, building_kw: Floats
) -> tuple[Floats | None, float]:
    """A meter's bought_kw and deviation_price. A later purchase replaces the span it covers."""
    starts = edges[:-1]
    grid_kw, prices = np.full(len(starts), np.nan), np.zeros(len(starts))
    for purchase in purchases:
        inside = (purchase.start <= starts) & (starts < purchase.until)
        kw = np.array([purchase.kw_at(start) for start in starts[inside].tolist()], float)
        grid_kw[inside] = kw + building_kw[inside] * (purchase.covers == "charging")
        prices[inside] = purchase.deviation_price
    bought = np.isfinite(grid_kw)
    return (grid_kw, float(prices[bought].max())) if bought.any() else (None, 0.0)
