"""Each car's cheapest way through a day, on the planner's blocks.

A `Problem` cannot say that a car leaves, uses energy and comes back, so the blocks get their
members here: a visit is a connected half-hour, and driving is taken out of the store between two.
"""

from dataclasses import dataclass

import numpy as np

from controller.model.series import Floats, Ints
from controller.planning.aims import TIE_WEIGHT, TYPICAL_PRICE
from controller.planning.model_storage import build_full_model
from controller.planning.program import Method, Program, new_solver
from controller.planning.stores import SLACK_KWH
from controller.planning.template import Data, Flags, Template
from simulators.studies.balancing.imbalance import Rates
from simulators.studies.balancing.scenario import SLOT_H, Car

# The cars share nothing, and the simplex slows with size. This many to a program is fastest.
BATCH = 40


@dataclass(frozen=True, eq=False)
class Day:
    """A row for each car and a column for each slot."""

    connected: Flags
    used_kwh: Floats
    """By driving."""
    bought_kwh: Floats
    start_kwh: Floats
    """In the battery, one value a car."""

    def of(self, cars: Ints) -> "Day":
        return Day(
            self.connected[cars], self.used_kwh[cars], self.bought_kwh[cars], self.start_kwh[cars]
        )

    def held_kwh(self, car: Car, net_kwh: Floats) -> Floats:
        """In the battery after each slot, given what passes the plug."""
        gain_kwh = net_kwh * np.where(net_kwh > 0, car.efficiency, 1 / car.efficiency)
        return np.asarray(self.start_kwh[:, None] + (gain_kwh - self.used_kwh).cumsum(axis=1))


class Dispatcher:
    def __init__(self) -> None:
        self._template, self._highs = Template(build_full_model()), new_solver()

    def net_kwh(self, car: Car, day: Day, rates: Rates) -> Floats:
        """Charge less discharge at the plug, ending as near the car's `soc` as can be reached."""
        car = car.model_copy(update={"discharge": car.discharge and _discharge_pays(car, rates)})
        rows = np.column_stack([day.connected, day.used_kwh, day.bought_kwh, day.start_kwh])
        keys = rows.round(9).view(f"V{rows.shape[1] * rows.itemsize}").ravel()
        _, distinct, alike = np.unique(keys, return_index=True, return_inverse=True)
        day = day.of(distinct)
        least_kwh, need_kwh = _reach(car, day)
        net_kwh, todo = np.zeros(day.connected.shape), day.connected.any(axis=1)
        # Few batteries meet a bound, so only those get the rows that follow their charge.
        for bounded in (False, True):
            cars = np.flatnonzero(todo)
            for part in (cars[n : n + BATCH] for n in range(0, len(cars), BATCH)):
                bounds = least_kwh[part] if bounded else None
                net_kwh[part] = self._solve(car, day.of(part), rates, need_kwh[part], bounds)
            held_kwh = day.held_kwh(car, net_kwh)
            outside = (held_kwh < least_kwh - SLACK_KWH) | (held_kwh > car.battery_kwh + SLACK_KWH)
            todo &= outside.any(axis=1)
        return net_kwh[alike]

    def _solve(
        self, car: Car, day: Day, rates: Rates, need_kwh: Floats, least_kwh: Floats | None
    ) -> Floats:
        data = _members(car, day, rates, need_kwh, least_kwh)
        program = Program(self._highs, self._template, data)
        if least_kwh is None:
            program.bound_rows(program.rows.indices("give.balanced"), -np.inf, np.inf)
        costs = program.costs("cost")
        costs *= TYPICAL_PRICE / (np.abs(costs).max() or 1)
        costs += TIE_WEIGHT * program.costs("untidiness")
        charge, give = (program.columns.indices(name) for name in ("visit.kwh", "give.kwh"))
        while True:
            if not program.minimise(costs, Method.UNTIED):
                raise RuntimeError("no schedule reaches a charge that is within reach")
            charged_kwh = program.values[charge]
            given_kwh = program.values[give] if len(give) else np.zeros(len(charge))
            both = np.minimum(charged_kwh, given_kwh) > SLACK_KWH
            if not both.any():
                break
            # At a negative price it pays to waste energy. Keep the way that the battery moves.
            gains = charged_kwh * car.efficiency**2 >= given_kwh
            program.bound_columns(np.sort(np.where(gains, give, charge)[both]), 0, 0)
        net_kwh = np.zeros(day.connected.shape)
        net_kwh[day.connected] = charged_kwh - given_kwh
        return net_kwh


def _discharge_pays(car: Car, rates: Rates) -> bool:
    """Whether the day's best price covers the losses and the wear of buying at its worst."""
    earned = (rates.deficit.max() - car.wear_per_kwh) * car.efficiency**2
    return bool(earned > rates.surplus.min() + car.wear_per_kwh)


def _reach(car: Car, day: Day) -> tuple[Floats, Floats]:
    """The least to hold after each slot, and the need at the plug. Both can always be met."""
    step_kwh = day.connected * car.charge_kw * SLOT_H
    least_kwh = np.full(step_kwh.shape, car.min_soc * car.battery_kwh)
    for slot in reversed(range(1, step_kwh.shape[1])):
        away = ~day.connected[:, slot]
        least_kwh[away, slot - 1] = least_kwh[away, slot] + day.used_kwh[away, slot]
    highest = lowest = day.start_kwh
    for slot, (step, used) in enumerate(zip(step_kwh.T, day.used_kwh.T, strict=True)):
        highest = np.minimum(highest + step - used, car.battery_kwh)
        least_kwh[:, slot] = np.minimum(least_kwh[:, slot], highest)
        lowest = np.maximum(lowest - step * car.discharge - used, least_kwh[:, slot])
    end_kwh = np.clip(car.midnight_kwh, lowest, highest)
    return least_kwh, (end_kwh - day.start_kwh + day.used_kwh.sum(axis=1)) / car.efficiency


def _members(car: Car, day: Day, rates: Rates, need_kwh: Floats, least_kwh: Floats | None) -> Data:
    data, (owner, slot) = Data(), day.connected.nonzero()
    each, bought_kwh, slots = (
        np.arange(len(slot)),
        day.bought_kwh[day.connected],
        len(rates.deficit),
    )
    # Around a purchase, the two prices are their mean and a charge on each kWh of deviation.
    half_spread = (rates.deficit - rates.surplus)[slot] / 2 * (bought_kwh > 0)
    most_kwh = np.full(len(each), car.charge_kw * SLOT_H)
    data.add(
        "visit",
        len(each),
        most_kwh=most_kwh / car.efficiency,
        price=rates.deficit[slot] - half_spread + car.wear_per_kwh,
        # Of equally cheap slots, those that were bought go first, then the earliest.
        order=slot + slots * (bought_kwh <= 0.0) + 1.0,
    )
    data.add("car", len(need_kwh), need_kwh=need_kwh)
    data.links["car", "visit"] = owner, each
    kinked = half_spread.nonzero()[0]
    data.add(
        "deviation",
        len(kinked),
        price=half_spread[kinked],
        idle_over_kwh=np.zeros(len(kinked)),
        idle_under_kwh=bought_kwh[kinked],
    )
    data.links["deviation", "visit"] = np.arange(len(kinked)), kinked
    if not car.discharge and least_kwh is None:
        return data

    first = np.diff(owner, prepend=-1) > 0
    used_kwh = day.used_kwh.cumsum(axis=1)[day.connected]
    data.add(
        "give",
        len(each),
        least_kwh=np.zeros(len(each)),
        most_kwh=most_kwh * car.efficiency * car.discharge,
        efficiency=np.full(len(each), car.efficiency),
        worth=np.full(len(each), car.efficiency**-2),
        start_kwh=np.where(first, day.start_kwh[owner], np.roll(used_kwh, 1)) - used_kwh,
        price=rates.surplus[slot] + half_spread,
        wear_per_kwh=np.full(len(each), car.wear_per_kwh),
        order=(slot + 1).astype(float),
    )
    data.links["give", "visit"] = each, each
    for block in ("car", "deviation"):
        data.links[block, "give"] = data.links[block, "visit"]
    if least_kwh is not None:
        later, full_kwh = each[~first], np.full(len(each), car.battery_kwh)
        data.add("hold", len(each), least_kwh=least_kwh[day.connected], most_kwh=full_kwh)
        sign = np.repeat([1.0, -1.0], [len(each), len(later)])
        data.add("carry", len(sign), sign=sign)
        data.links["give", "hold"] = np.append(each, later), np.append(each, later - 1)
    return data
