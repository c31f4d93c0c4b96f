"""What all runs share: the slots with their system price and load, and the prices at stations."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from controller.model.errors import InputError
from controller.model.series import Floats
from controller.model.times import HOUR_S, QUARTER_S
from simulators.results.result import Input
from simulators.studies.local_pricing.grid import Network
from simulators.studies.local_pricing.nodal import Markups
from simulators.studies.local_pricing.scenario import Scenario
from simulators.studies.local_pricing.tariff import station_price
from simulators.studies.market_days import market_days
from simulators.studies.profiles import Slots, household_kw
from simulators.studies.scenario import covering, read_columns

SLOT_H = QUARTER_S / HOUR_S
HOMES = 300


@dataclass(frozen=True, eq=False)
class Timeline:
    slots: Slots
    system_price: Floats
    levels: Floats
    """The town's load, as a share of what the grid comes with."""
    inputs: list[Input]


def timeline_of(scenario: Scenario, seed: int) -> Timeline:
    prices, price_input = market_days(scenario, QUARTER_S, seed, "System prices")
    first, last = prices.days[0].day, prices.days[-1].day
    place = str(scenario.prices.file) if scenario.prices else "mean_price"
    if len(prices.days) <= (last - first).days:
        raise InputError(place, f"lacks whole days between {first} and {last}; set first_day")
    slots = Slots(first, len(prices.days), prices.zone, QUARTER_S)
    price = np.concatenate([day.price for day in prices.days])
    # A hole is at most two hours long, and was warned of.
    known = np.flatnonzero(np.isfinite(price))
    price = np.interp(np.arange(len(price)), known, price[known])
    if price.max() <= 0:
        raise InputError(place, f"has no price above zero from {first} to {last}")
    load_kw, load_input = _load(scenario, slots, prices.zone, seed)
    levels = load_kw / load_kw.max() * scenario.grid.peak_load
    return Timeline(slots, price, levels, [price_input, load_input])


def _load(scenario: Scenario, slots: Slots, zone: tzinfo, seed: int) -> tuple[Floats, Input]:
    name, peak = "The town's load", f"peaking at {100 * scenario.grid.peak_load:g} % of the grid's"
    if scenario.load is None:
        load_kw = household_kw(slots, np.random.default_rng([seed, 1]), HOMES).sum(axis=0)
        return load_kw, Input(name, f"shaped as homes' is, {peak}", made_up=True)
    place = str(scenario.load.file)
    table = read_columns(scenario.load.file, zone, scenario.load, "load_kw")
    load_kw = covering(table["load_kw"], slots.edges, zone, place)
    if load_kw.min() < 0 or not load_kw.any():
        raise InputError(place, "load_kw must never be negative, and not always zero")
    return load_kw, Input(name, f"shaped as {place}, {peak}")


class Town:
    def __init__(
        self, scenario: Scenario, timeline: Timeline, network: Network, markups: Markups
    ) -> None:
        self.scenario, self.timeline = scenario, timeline
        self.network, self.markups = network, markups
        self.full_markup = scenario.stations.full_markup or float(markups.without_cars().max())
        self._system_max = float(timeline.system_price.max())

    def nodal_price(self, slot: int, markup: Floats) -> Floats:
        return np.asarray(self.timeline.system_price[slot] * (1 + markup))

    def station_price(self, slot: int, markup: Floats) -> Floats:
        system, most = self.timeline.system_price[slot], self.scenario.stations.max_price
        return station_price(system, markup, self._system_max, most, self.full_markup)
