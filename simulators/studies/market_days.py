"""The days that a market study runs over, with their prices: from a file, or made up."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field

from controller.imports.validation import Fault
from controller.model.section import Section
from controller.model.series import Series
from simulators.results.result import Input
from simulators.studies.price_days import PriceDays, price_days, read_price_days
from simulators.studies.profiles import Slots, market_price
from simulators.studies.progress import warn
from simulators.studies.scenario import SeriesFile, Zone

MADE_UP_FIRST_DAY = date(2026, 1, 1)


class Market(Section):
    """The keys that such a study's scenario starts with."""

    prices: SeriesFile | None = None
    first_day: Annotated[date, Field(ge=date(1980, 1, 1), le=date(2200, 1, 1))] | None = None
    days: int = Field(default=30, ge=1, le=366)
    timezone: Zone = "Europe/Madrid"
    """Of made-up prices. A file has its own."""
    mean_price: float = Field(default=0.042, gt=0, le=1000)
    """Of made-up prices, per kWh."""
    currency: str = Field(default="EUR", min_length=1, max_length=8)


def market_faults(market: Market) -> Iterator[Fault]:
    if market.prices and "mean_price" in market.model_fields_set:
        yield Fault(("mean_price",), "is for made-up prices, but [prices] names a file")
    if market.prices and "timezone" in market.model_fields_set:
        yield Fault(("timezone",), "is for made-up prices; a file's goes under [prices]")


def market_days(market: Market, step_s: int, seed: int, name: str) -> tuple[PriceDays, Input]:
    """The days, and the input of that name that says where their prices come from."""
    if market.prices is None:
        zone = ZoneInfo(market.timezone)
        slots = Slots(market.first_day or MADE_UP_FIRST_DAY, market.days, zone, step_s)
        price = market_price(slots, np.random.default_rng(seed), market.mean_price)
        found = price_days(Series(slots.edges[:-1], slots.edges[1:], price), zone, step_s)
        text = f"cheap at night and dear in the evening, {market.mean_price:g} {market.currency}"
        return found, Input(name, f"{text} a kWh on average", made_up=True)
    path = market.prices.file
    found = read_price_days(path, step_s, market.prices)
    for warning in found.warnings:
        warn(f"{path}: {warning}")
    found = found.chosen(market.first_day, market.days)
    return found, Input(name, f"{path}, {found.days[0].day} to {found.days[-1].day}")
