"""Each calendar day's purchase, by the controller's planner."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.model.problem import Limit, Problem, SupplyPoint, Vehicle
from controller.model.purchase import Purchase
from controller.model.series import Floats, Series
from controller.planning.planner import Planner
from simulators.studies.day_ahead.scenario import Car
from simulators.studies.price_days import PriceDay

SOURCE = "day-ahead study"


@dataclass(frozen=True, eq=False)
class DayPurchase:
    day: PriceDay
    kw: Floats
    """A row for each entry of cars."""
    on_arrival_kw: Floats
    """The same, had each charged flat out from its last arrival of the day."""
    shortfall_kwh: float

    def cost(self, kw: Floats) -> Floats:
        """Of each row."""
        return kw @ (np.nan_to_num(self.day.price) * self.day.hours)


def buy(
    planner: Planner, day: PriceDay, cars: Sequence[Car], limit_kw: float | None
) -> DayPurchase:
    """Cars of one entry are alike, so they are planned as one. Limits keep it to its hours."""
    price, zeros = np.nan_to_num(day.price), np.zeros(len(day.price))
    rooms_kw = [np.where(day.within(car.connected), car.plug_kw, 0.0) for car in cars]
    start, end = day.edges[[0, -1]].tolist()
    problem = Problem(
        day.edges,
        "cost",
        tuple(Vehicle(str(n), start, end, c.bought_kwh, c.plug_kw) for n, c in enumerate(cars)),
        (SupplyPoint("market", price, price, zeros, zeros, zeros + (limit_kw or np.inf)),),
        tuple(Limit(str(n), room_kw, {str(n): 1}) for n, room_kw in enumerate(rooms_kw)),
    )
    plan, kw = planner.solve(problem), np.zeros((len(cars), len(price)))
    for row, first, own in zip(kw, plan.first_slot, plan.kw, strict=True):
        row[first : first + len(own)] = own
    got = zip(rooms_kw, (kw @ day.hours).tolist(), strict=True)
    on_arrival_kw = np.array([_on_arrival_kw(day, room_kw, kwh) for room_kw, kwh in got])
    return DayPurchase(day, kw, on_arrival_kw, sum(plan.shortfall_kwh))


def _on_arrival_kw(day: PriceDay, room_kw: Floats, energy_kwh: float) -> Floats:
    """What does not fit before midnight goes into the same day's morning."""
    priced = np.flatnonzero(np.isfinite(day.price))
    present = room_kw[priced] > 0
    arrivals = priced[present & ~np.roll(present, 1)]
    order = np.roll(np.arange(len(room_kw)), -arrivals.max(initial=0))
    kwh = np.zeros(len(room_kw))
    kwh[order] = np.diff((room_kw * day.hours)[order].cumsum().clip(max=energy_kwh), prepend=0)
    return kwh / day.hours


def purchase_of(days: Sequence[DayPurchase], deviation_price: float) -> Purchase:
    """What has no price is left free."""
    starts, ends, kw, price = (
        np.concatenate(parts)
        for parts in zip(
            *((b.day.edges[:-1], b.day.edges[1:], b.kw.sum(axis=0), b.day.price) for b in days),
            strict=True,
        )
    )
    known, step_s = np.isfinite(price), round(ends[0] - starts[0])
    edges = np.arange(starts[0], ends[-1] + step_s, step_s)
    means = Series(starts[known], ends[known], kw[known]).means(edges).round(4) + 0.0
    bought_kw = tuple(None if np.isnan(each) else each for each in means.tolist())
    return Purchase(SOURCE, float(starts[0]), step_s, bought_kw, deviation_price, "charging")
