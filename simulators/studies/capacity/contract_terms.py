"""The power periods of a site's tariff, and what a contract costs in a year."""

import numpy as np

from controller.model.series import Floats
from controller.model.site.prices import PricesSection
from controller.model.tariff_calendar import Calendar
from simulators.bill import Account
from simulators.replay.scenario import Scenario as Replay
from simulators.report import building_kw, quarter_edges
from simulators.studies.capacity.scenario import Scenario
from simulators.studies.scenario import ScenarioError

Contract = tuple[float, ...]
"""The kW of each power period."""
ALWAYS = "always"
SHARES = {"2.0TD": (0.96, 0.04), "3.0TD": (0.46, 0.24, 0.11, 0.09, 0.06, 0.04)}
"""Made up: how one price of capacity is shared among the periods."""
MOST_KW = {"2.0TD": 15}
"""In any period. A larger contract is on another tariff, with other prices."""


class ContractTerms:
    def __init__(self, scenario: Scenario, replay: Replay) -> None:
        site, prices = replay.site, replay.site.prices or PricesSection()
        self.tariff, self.step_kw = prices.tariff, scenario.step_kw
        self.edges = quarter_edges(replay.start, replay.end)
        self.building_kw = building_kw(replay.actual, self.edges)
        starts, calendar = self.edges[:-1], Calendar(prices, site.zone)
        tables = scenario.capacity_price, scenario.excess_price, site.site.contracted_kw
        self.names, self.period = [ALWAYS], np.zeros(len(starts), np.intp)
        if calendar.names and (self.tariff or any(isinstance(each, dict) for each in tables)):
            self.names = calendar.names
            self.period = calendar.period_by_cell[calendar.cells(starts)]
        if self.tariff == "2.0TD":
            self.names, self.period = ["P1", "P2"], self.period // 2
        self.rises = self.tariff == "3.0TD"
        """No period may have less than the one before."""
        self.seen = np.bincount(self.period, minlength=len(self.names)) > 0
        self.price = self._by_period("capacity_price", scenario.capacity_price, shared=True)
        self.excess_price = None
        if scenario.excess_price is not None:
            self.excess_price = self._by_period("excess_price", scenario.excess_price)
        self._months = list(
            Account(replay.actual, frozenset(), True, prices, site.zone).months(starts)
        )
        self.own_peaks_kw = self.peaks_kw(self.building_kw)
        self.present = self._present(replay)
        """None if the site has no contracted power."""

    def _by_period(self, key: str, price: float | dict[str, float], shared: bool = False) -> Floats:
        count = len(self.names)
        if not isinstance(price, dict):
            shares = SHARES.get(self.tariff or "", [1 / count] * count) if shared else [1] * count
            return np.array([price * share for share in shares], float)
        if self.names == [ALWAYS]:
            raise ScenarioError(
                key, "is by period, but the site has none; give one figure, or tariff"
            )
        if self.tariff == "2.0TD" and sorted(price) == ["P1", "P3"]:
            price = {"P1": price["P1"], "P2": price["P3"]}
        if sorted(price) != self.names:
            raise ScenarioError(key, f"must give {', '.join(self.names)}, not {', '.join(price)}")
        return np.array([price[name] for name in self.names], float)

    def _present(self, replay: Replay) -> Contract | None:
        site = replay.site
        if isinstance(kw := site.site.contracted_kw, dict):
            if self.tariff == "2.0TD":
                return kw["P1"], kw.get("P3") or kw["P2"]
            return tuple(kw[name] for name in self.names)
        return (kw,) * len(self.names) if kw else None

    def allows(self, contract: Contract) -> bool:
        return max(contract) <= MOST_KW.get(self.tariff or "", np.inf)

    def as_key(self, contract: Contract) -> float | dict[str, float]:
        """As the site file's contracted_kw."""
        return (
            contract[0] if self.names == [ALWAYS] else dict(zip(self.names, contract, strict=True))
        )

    def peaks_kw(self, grid_kw: Floats) -> Floats:
        """The highest quarter-hour by month and period."""
        peaks = np.zeros((len(self._months), len(self.names)))
        for row, month in zip(peaks, self._months, strict=True):
            np.maximum.at(row, self.period[month], grid_kw[month])
        return peaks

    def covering(self, kw: Floats, step_kw: float) -> Contract:
        """The least contract in whole steps that has these kW in each period."""
        kw = np.ceil(kw / step_kw - 1e-6).clip(1) * step_kw * self.seen
        if self.rises:
            kw = np.maximum.accumulate(kw)
        return self._filled(kw)

    def lowered(self, contract: Contract, period: int, by_kw: float) -> Contract:
        kw = np.array(contract)
        kw[period] -= by_kw
        if self.rises:
            kw[:period] = kw[:period].clip(max=kw[period])
        return self._filled(kw)

    def _filled(self, kw: Floats) -> Contract:
        """A period that the span lacks is like the one before it, or else like the highest."""
        known = kw[self.seen]
        like = known[(self.seen.cumsum() - 1).clip(0)] if self.rises else known.max()
        return tuple(np.where(self.seen, kw, like).round(6).tolist())

    def capacity_cost(self, contract: Contract) -> float:
        return float(self.price @ contract)

    def excess_cost(self, contract: Contract, peaks_kw: Floats) -> float:
        if self.excess_price is None:
            return 0.0
        monthly = (peaks_kw - contract).clip(0) @ self.excess_price
        # A few hours of a month, at either end of the span, do not count as a month.
        whole = [month.sum() > 4 * 24 * 3 for month in self._months]
        return float(12 * monthly.sum() / max(sum(whole), 1))
