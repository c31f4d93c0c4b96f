"""Adds a supply point's powers up into quarter-hours."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.model.history import Quarter
from controller.model.series import Prices
from controller.model.times import DAY_S, HOUR_S, QUARTER_S, quarter_start


class Flow(NamedTuple):
    grid_kw: float = 0
    charging_kw: float = 0
    pv_kw: float | None = None
    metered: bool = False
    battery_kw: float = 0


class QuarterTotals:
    def __init__(self, circuit: str, now: float) -> None:
        self._circuit = circuit
        self.flow = Flow()
        self._open(now)

    @property
    def drawn_kwh(self) -> float:
        """The energy imported so far in this quarter-hour."""
        return self._import_kwh

    def count(self, flow: Flow, prices: Prices, now: float) -> Iterator[Quarter]:
        """Set the flow from now on. Yields the quarter-hours that ended since the last call."""
        if now - self._counted_to > DAY_S:
            self._open(now - DAY_S)
        while (end := quarter_start(self._counted_to) + QUARTER_S) <= now:
            self._add(end)
            if self._since == end - QUARTER_S:
                yield self._quarter(prices)
            self._open(end)
        self._add(now)
        self.flow = flow

    def _open(self, now: float) -> None:
        self._since = self._counted_to = now
        self._import_kwh = self._export_kwh = self._charging_kwh = self._battery_kwh = 0.0
        self._pv_kwh: float | None = 0.0
        self._metered = True

    def _add(self, to: float) -> None:
        hours, flow = (to - self._counted_to) / HOUR_S, self.flow
        if hours > 0:
            self._import_kwh += max(0, flow.grid_kw) * hours
            self._export_kwh += max(0, -flow.grid_kw) * hours
            self._charging_kwh += flow.charging_kw * hours
            self._battery_kwh += flow.battery_kw * hours
            known = self._pv_kwh is not None and flow.pv_kw is not None
            self._pv_kwh = (self._pv_kwh or 0) + (flow.pv_kw or 0) * hours if known else None
            self._metered &= flow.metered
            self._counted_to = to

    def _quarter(self, prices: Prices) -> Quarter:
        per_h, start = HOUR_S / QUARTER_S, self._since
        import_price, credit_price = prices.import_price.at(start), prices.credit_price.at(start)
        return Quarter(
            self._circuit,
            start,
            self._import_kwh * per_h,
            self._export_kwh * per_h,
            self._charging_kwh * per_h,
            None if self._pv_kwh is None else self._pv_kwh * per_h,
            self._metered,
            import_price or 0,
            prices.export_price.at(start) or 0,
            (import_price or 0) if credit_price is None else credit_price,
            self._battery_kwh * per_h,
        )
