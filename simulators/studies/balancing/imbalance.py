"""Imbalance prices, dual and single, and what a position costs under them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.model.errors import InputError
from controller.model.series import Floats
from controller.model.times import format_time
from simulators.results.result import Input
from simulators.studies.balancing.scenario import Scenario
from simulators.studies.price_days import PriceDay, PriceDays
from simulators.studies.scenario import SeriesFile, read_columns

Pricing = Literal["dual", "single"]
PRICINGS: tuple[Pricing, ...] = ("dual", "single")
NAME = "Imbalance prices"


@dataclass(frozen=True, eq=False)
class Rates:
    """Per kWh, in each slot of a day. The surplus price is never above the deficit price."""

    surplus: Floats
    deficit: Floats

    def cost(self, imbalance_kwh: Floats) -> Floats:
        """The cost of what was taken beyond the purchase, summed over the last axis."""
        price = np.where(imbalance_kwh > 0, self.deficit, self.surplus)
        return np.asarray((price * imbalance_kwh).sum(axis=-1))


@dataclass(frozen=True, eq=False)
class MarketDay:
    ahead: PriceDay
    price: Floats
    """Day-ahead. Where `ahead` has none, no car is connected, and every price is zero."""
    rates: dict[Pricing, Rates]


def market_day(ahead: PriceDay, deficit: Floats, surplus: Floats | None = None) -> MarketDay:
    """One imbalance price stands for both rules.

    Dual pricing charges it only to those who add to the system's imbalance, and gives the others
    the day-ahead price. So of two prices, the single one is the further from day-ahead.
    """
    known = np.isfinite(ahead.price)
    price, single = np.where(known, ahead.price, 0), np.where(known, deficit, 0)
    if surplus is None:
        dual = Rates(np.minimum(single, price), np.maximum(single, price))
    else:
        dual = Rates(np.where(known, surplus, 0), single)
        short = np.abs(dual.deficit - price) >= np.abs(dual.surplus - price)
        single = np.where(short, dual.deficit, dual.surplus)
    return MarketDay(ahead, price, {"dual": dual, "single": Rates(single, single)})


def with_imbalance(
    scenario: Scenario, prices: PriceDays, seed: int
) -> tuple[list[MarketDay], Input]:
    if scenario.imbalance:
        return _from_file(scenario.imbalance, prices)
    days = []
    for day in prices.days:
        random = np.random.default_rng([seed, day.day.toordinal()])
        side = random.choice([-1, 1], 24)[day.clock_h.astype(int)]
        spread = scenario.spread * np.nanmean(np.abs(day.price))
        days.append(market_day(day, day.price + side * spread))
    text = f"day-ahead plus or minus {100 * scenario.spread:g} % of the day's mean price"
    return days, Input(NAME, f"{text}, as each hour's system is short or long", made_up=True)


def _from_file(source: SeriesFile, prices: PriceDays) -> tuple[list[MarketDay], Input]:
    place = str(source.file)
    table = read_columns(source.file, prices.zone, source, "import_price")
    columns = [table[name] for name in ("import_price", "export_price") if name in table]
    days = []
    for day in prices.days:
        values = np.array([series.means(day.edges) for series in columns])
        for wrong, cause in (
            (np.isnan(values).any(axis=0), "a price is missing"),
            (values[-1] > values[0], "the surplus price is above the deficit price"),
        ):
            if len(slots := np.flatnonzero(wrong & np.isfinite(day.price))):
                when = format_time(day.edges[slots[0]], prices.zone)
                raise InputError(place, f"{cause} at {when}")
        days.append(market_day(day, *values))
    derived = "single" if columns[1:] else "dual"
    return days, Input(NAME, f"{place}; the {derived} prices are derived from it")
