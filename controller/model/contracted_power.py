"""The power that a supply point has contracted, which may differ by tariff period."""

from datetime import tzinfo
from math import inf

import numpy as np

from controller.model.series import Floats
from controller.model.site.prices import PricesSection
from controller.model.tariff_calendar import Calendar, quarters
from controller.model.tariff_spain import powers_2_0
from controller.model.times import DAY_S, QUARTER_S


class ContractedPower:
    """The contracted power, which changes only on quarter-hours."""

    def __init__(
        self,
        contracted_kw: float | dict[str, float] | None,
        prices: PricesSection | None,
        zone: tzinfo,
    ) -> None:
        prices = prices or PricesSection()
        if isinstance(contracted_kw, dict) and prices.tariff == "2.0TD":
            contracted_kw = powers_2_0(contracted_kw)
        kw = self._kw = contracted_kw or inf
        figures = set(kw.values()) if isinstance(kw, dict) else {kw}
        self.lowest: float = min(figures)
        self.highest: float = max(figures)
        self.varies = len(figures) > 1
        self._calendar = Calendar(prices, zone)
        self._days: dict[int, list[float]] = {}

    def at(self, instant: float) -> float:
        if not self.varies:
            return self.lowest
        day, second = divmod(int(instant), DAY_S)
        if day not in self._days:
            # The guard asks on every event, and only about the next few days.
            self._days = {other: kw for other, kw in self._days.items() if abs(other - day) <= 3}
            starts = quarters(day * DAY_S, (day + 1) * DAY_S)
            self._days[day] = self._calendar.values(self._kw, starts).tolist()
        return self._days[day][second // QUARTER_S]

    def lowest_kw(self, start: float, end: float) -> float:
        """The lowest power from start until just before end, or at start if the span is empty."""
        if not self.varies or end - start > 366 * DAY_S:
            return self.lowest
        return min(map(self.at, [start, *quarters(start, end).tolist()]))

    def over(self, edges: Floats) -> Floats:
        """The lowest power between each two edges."""
        if not self.varies:
            return np.full(len(edges) - 1, float(self.lowest))
        knots = np.union1d(edges[:-1], quarters(edges[0], edges[-1])[1:])
        kw = self._calendar.values(self._kw, knots)
        return np.minimum.reduceat(kw, knots.searchsorted(edges[:-1]))
