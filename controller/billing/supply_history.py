"""A supply point's prices and load by quarter-hour, for a bill.

What the ledger recorded comes first. Gaps are filled from the site's tariff and series files, and
any prices that are still missing get the mean of the known ones.
"""

import sqlite3
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.billing.rules.pricing import PriceOrigin, SupplyFlows
from controller.billing.rules.usage import number_of
from controller.billing.store.prices import kept_prices, tariff_prices
from controller.ledger.learning_data import recorded
from controller.model.series import Floats, Forecast
from controller.model.site import Site
from controller.model.times import QUARTER_S
from controller.prices.files.last_good import last_good
from controller.prices.forecast import actual_of, merged


class MeasuredPower(NamedTuple):
    """What the ledger holds of a supply point. All but `battery_kw` may be NaN."""

    grid_kw: Floats
    pv_kw: Floats
    cars_kw: Floats
    battery_kw: Floats


class SupplyHistory:
    """Covers whole quarter-hours. It blocks, and raises InputError for a bad series file."""

    def __init__(self, db: sqlite3.Connection, site: Site, start: float, end: float) -> None:
        self._db, self._site, self._start, self._end = db, site, start, end
        self.first, self.count = number_of(start), number_of(end) - number_of(start)
        self._edges = (self.first + np.arange(self.count + 1, dtype=np.float64)) * QUARTER_S

    def flows(
        self, supply: str, seen: MeasuredPower | None = None, unseen_kw: Floats | None = None
    ) -> SupplyFlows:
        """`seen` replaces the meter's record. `unseen_kw` is the load to assume in its gaps."""
        quarters = recorded(self._db, supply, self._start, self._end)
        tariff = supply if supply in priced_circuits(self._site) else self._site.grid.id
        prices, origin = kept_prices(self._db, tariff, self.first, self.count, quarters)
        if (gaps := np.isnan(prices[0])).any():
            listed = self._actual.supplies.get(supply, self._actual)
            prices[:, gaps] = tariff_prices(listed, self._edges[:-1][gaps])
            origin[gaps] = PriceOrigin.TARIFF
        if (gaps := np.isnan(prices[0])).any():
            known = prices[:, ~gaps]
            prices[:, gaps] = known.mean(axis=1, keepdims=True) if known.size else 0
            origin[gaps] = PriceOrigin.GUESSED if known.size else PriceOrigin.UNPRICED
        buy, sell, credit = prices
        building_kw = self._building_kw(supply, seen or self._measured(quarters), unseen_kw)
        return SupplyFlows(self.first, buy, sell, credit, building_kw, origin)

    def measured(self, supply: str) -> MeasuredPower:
        return self._measured(recorded(self._db, supply, self._start, self._end))

    @cached_property
    def plant_kw(self) -> Floats:
        """The PV behind the grid connection: as measured, or else by the series."""
        kw = self.measured(self._site.grid.id).pv_kw
        if np.isnan(kw).any():
            kw = np.where(np.isnan(kw), self._actual.pv_kw.means(self._edges), kw)
        return np.nan_to_num(kw).clip(0)

    @cached_property
    def series_load_kw(self) -> Floats:
        return np.nan_to_num(self._actual.load_kw.means(self._edges))

    def _measured(self, quarters: NDArray[Any]) -> MeasuredPower:
        rows = np.zeros((len(MeasuredPower._fields), self.count))
        rows[:3] = np.nan
        rows[:, (quarters["start"] // QUARTER_S).astype(np.intp) - self.first] = (
            np.where(quarters["metered"], quarters["import_kw"] - quarters["export_kw"], np.nan),
            np.where(quarters["has_pv"], quarters["pv_kw"], np.nan),
            quarters["charging_kw"],
            quarters["battery_kw"],
        )
        return MeasuredPower(*rows)

    def _building_kw(self, supply: str, seen: MeasuredPower, unseen_kw: Floats | None) -> Floats:
        kw = seen.grid_kw - seen.cars_kw
        # Only PV may count as surplus, not a battery's discharge or chargers that read high.
        kw = np.maximum(kw, (kw - seen.battery_kw.clip(None, 0)).clip(None, 0))
        kw = np.where(np.isnan(seen.pv_kw), kw, kw.clip(np.minimum(-seen.pv_kw, seen.grid_kw)))
        if unseen_kw is None and supply == self._site.grid.id and np.isnan(kw).any():
            unseen_kw = self.series_load_kw - np.nan_to_num(self._actual.pv_kw.means(self._edges))
        return np.where(np.isnan(kw), 0 if unseen_kw is None else unseen_kw, kw)

    @cached_property
    def _actual(self) -> Forecast:
        site = self._site
        files = reversed(site.series.files) if site.series else ()
        tables = [last_good(each, site.zone) for each in files]
        return actual_of(site, merged(tables), self._start, self._end)


def priced_circuits(site: Site) -> list[str]:
    """The circuits that have prices of their own. All others use the grid connection's."""
    return [each.id for each in site.circuits if each.prices or each.parent is None]
