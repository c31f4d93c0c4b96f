"""A fleet's day: what it buys ahead, how it deviates, and what it then draws."""

from dataclasses import replace

import numpy as np

from controller.model.series import Floats
from simulators.studies.balancing.dispatch import Day, Dispatcher
from simulators.studies.balancing.imbalance import MarketDay, Rates
from simulators.studies.balancing.scenario import Deviations, Scenario
from simulators.studies.price_days import PriceDay


def planned_day(dispatcher: Dispatcher, scenario: Scenario, market: MarketDay, cars: int) -> Day:
    """The cars' routines, with each car's energy bought in its cheapest half-hours.

    Cars are dealt to the groups in turn, so the first n cars of a fleet form a smaller fleet.
    """
    car, groups = scenario.car, scenario.group
    connected = np.array([market.ahead.within(group.connected) for group in groups])
    driving = ~connected & np.isfinite(market.ahead.price)
    driving[~driving.any(axis=1)] = True
    day_kwh = np.array([[group.km * car.kwh_per_km] for group in groups])
    used_kwh = driving * day_kwh / driving.sum(axis=1, keepdims=True)
    day = Day(connected, used_kwh, np.zeros(used_kwh.shape), np.full(len(groups), car.midnight_kwh))
    bought_kwh = dispatcher.net_kwh(
        car.model_copy(update={"discharge": False}),
        replace(day, used_kwh=used_kwh * (1 + scenario.extra)),
        Rates(market.price, market.price),
    )
    return replace(day, bought_kwh=bought_kwh).of(np.arange(cars) % len(groups))


def actual_day(planned: Day, deviations: Deviations, ahead: PriceDay, seed: int) -> Day:
    """A car's deviations depend on the seed, the date and its number, not on the fleet's size."""
    cars, slots = planned.connected.shape
    draws = np.random.default_rng([seed, ahead.day.toordinal(), 1]).random((cars, slots + 1))
    # Rounding up or down at random keeps the share exact on average.
    count = np.floor(deviations.share * planned.connected.sum(axis=1) + draws[:, 0])
    weight = np.where(ahead.within([deviations.night]), deviations.night_weight, 1)
    may_flip = np.isfinite(ahead.price) if deviations.both_ways else planned.connected
    # The first so many of these exponential times are a weighted draw without replacement.
    turn = np.where(may_flip, -np.log1p(-draws[:, 1:]) / weight, np.inf)
    flips = turn.argsort(axis=1).argsort(axis=1) < count[:, None]
    used_kwh = planned.used_kwh + deviations.drain_kwh * (flips & planned.connected)
    return replace(planned, connected=planned.connected ^ flips, used_kwh=used_kwh)


def learning_kwh(
    dispatcher: Dispatcher,
    scenario: Scenario,
    planned: Day,
    actual: Day,
    ahead: PriceDay,
    rates: Rates,
) -> Floats:
    """What cars draw if they learn of each few hours' deviations only as those hours begin."""
    car, slots = scenario.car, np.arange(len(ahead.price))
    # The hour that autumn repeats must not reopen a window.
    window = np.maximum.accumulate(ahead.clock_h // scenario.learn_every_h)
    net_kwh = np.zeros(actual.connected.shape)
    for start in slots[np.diff(window, prepend=-1) > 0]:
        now, left = window == window[start], slots >= start
        news = (planned.connected != actual.connected)[:, now].any(axis=1)
        cars = np.flatnonzero(news | (start == 0))
        if not len(cars):
            continue
        believed = Day(
            np.where(now, actual.connected, planned.connected) & left,
            np.where(now, actual.used_kwh, planned.used_kwh) * left,
            actual.bought_kwh * left,
            actual.held_kwh(car, net_kwh)[:, start - 1] if start else actual.start_kwh,
        )
        net_kwh[cars, start:] = dispatcher.net_kwh(car, believed.of(cars), rates)[:, start:]
    return net_kwh
