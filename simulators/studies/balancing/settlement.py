"""Runs a fleet over the days, and settles each car alone and the fleet as one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.model.series import Floats
from simulators.studies.balancing.dispatch import Dispatcher
from simulators.studies.balancing.fleet import actual_day, learning_kwh, planned_day
from simulators.studies.balancing.imbalance import MarketDay, Pricing
from simulators.studies.balancing.scenario import Scenario


@dataclass(frozen=True, eq=False)
class FleetSettlement:
    """Each array has a row for each day, and column n is for the fleet of the first n + 1 cars."""

    day_ahead: Floats
    alone: Floats
    """The imbalance bill, if each car is settled on its own."""
    pooled: Floats
    """The imbalance bill, if the fleet is settled on its net position."""
    discharged_kwh: Floats
    wear: Floats
    behind_kwh: Floats
    """What the batteries lack at midnight. The next day makes it up."""
    owed: Floats
    """What the last midnight's lack would cost at the mean deficit price. It has no rows."""
    position_kwh: list[Floats]
    """For each day, the whole fleet's purchase, deficit and surplus in each slot."""

    def cost(self, cars: int) -> float:
        """The cost of the energy over all the days, with each car settled alone."""
        return float((self.day_ahead + self.alone)[:, cars - 1].sum() + self.owed[cars - 1])

    def value(self, cars: int) -> float:
        """The value of aggregation. It is rounded only to remove floating-point noise."""
        return round(float((self.alone - self.pooled)[:, cars - 1].sum()), 6) + 0.0


def settle(
    dispatcher: Dispatcher,
    scenario: Scenario,
    days: Sequence[MarketDay],
    pricing: Pricing,
    cars: int,
    seed: int,
    advance: Callable[[], None] = lambda: None,
) -> FleetSettlement:
    car, held_kwh = scenario.car, np.full(cars, scenario.car.midnight_kwh)
    figures, positions = [], []
    for market in days:
        rates = market.rates[pricing]
        planned = replace(planned_day(dispatcher, scenario, market, cars), start_kwh=held_kwh)
        actual = actual_day(planned, scenario.deviations, market.ahead, seed)
        if scenario.foresight:
            net_kwh = dispatcher.net_kwh(car, actual, rates)
        else:
            net_kwh = learning_kwh(dispatcher, scenario, planned, actual, market.ahead, rates)
        held_kwh = actual.held_kwh(car, net_kwh)[:, -1].round(9)
        off_kwh = net_kwh - planned.bought_kwh
        figures.append(
            (
                (planned.bought_kwh @ market.price).cumsum(),
                rates.cost(off_kwh).cumsum(),
                rates.cost(off_kwh.cumsum(axis=0)),
                (-net_kwh).clip(0).sum(axis=1).cumsum(),
                np.abs(net_kwh).sum(axis=1).cumsum() * car.wear_per_kwh,
                (car.midnight_kwh - held_kwh).clip(0).cumsum(),
            )
        )
        positions.append(np.sum([planned.bought_kwh, off_kwh.clip(0), off_kwh.clip(None, 0)], 1))
        advance()
    owed = (car.midnight_kwh - held_kwh).cumsum() / car.efficiency * rates.deficit.mean()
    day_ahead, alone, pooled, discharged_kwh, wear, behind_kwh = np.stack(figures, axis=1)
    return FleetSettlement(
        day_ahead, alone, pooled, discharged_kwh, wear, behind_kwh, owed, positions
    )
