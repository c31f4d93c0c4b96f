"""Adds a supply point's powers up into quarter-hours."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.model.history import Quarter
from controller.model.series import Prices
from controller.model.times import DAY_S, HOUR_S, QUARTER_S, quarter_start

SHORTEST_S = 10
"""A shorter part of a quarter-hour is not recorded, and a shorter gap in one is not marked."""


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
            if quarter := self.so_far(prices):
                yield quarter
            self._open(end)
        self._add(now)
        self.flow = flow

    def _open(self, now: float) -> None:
        self._start, self._counted_to, self._counted_s = quarter_start(now), now, 0.0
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
            self._counted_s += to - self._counted_to
            self._counted_to = to

    def resume(self, part: Quarter) -> None:
        """Go on from what an earlier engine counted, if that was in this quarter-hour."""
        if part.start != self._start:
            return
        counted_s = min(QUARTER_S - part.missing_s, self._counted_to - self._start)
        hours = counted_s / HOUR_S
        self._counted_s += counted_s
        self._import_kwh += part.import_kw * hours
        self._export_kwh += part.export_kw * hours
        self._charging_kwh += part.charging_kw * hours
        self._battery_kwh += part.battery_kw * hours
        known = self._pv_kwh is not None and part.pv_kw is not None
        self._pv_kwh = (self._pv_kwh or 0) + (part.pv_kw or 0) * hours if known else None
        self._metered &= part.metered

    def so_far(self, prices: Prices) -> Quarter | None:
        """The means over the time that was counted, or None if that was too short."""
        if self._counted_s < SHORTEST_S:
            return None
        per_h, start = HOUR_S / self._counted_s, self._start
        import_price, credit_price = prices.import_price.at(start), prices.credit_price.at(start)
        missing_s = QUARTER_S - self._counted_s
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
            missing_s if missing_s >= SHORTEST_S else 0,
        )
