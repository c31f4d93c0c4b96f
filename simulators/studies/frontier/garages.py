"""The garage on each mean day and with each PV size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import time

import numpy as np

from controller.model.problem import Problem, SupplyPoint, Vehicle
from controller.model.times import DAY_S
from controller.planning.planner import Planner
from simulators.studies.frontier.curve import Curve, curve_of
from simulators.studies.frontier.days import EDGES, MeanDay
from simulators.studies.frontier.published import ARRIVING, LEAVING
from simulators.studies.frontier.scenario import Day, Scenario, seconds_of


@dataclass(frozen=True, eq=False)
class Garage:
    day: Day
    pv_size: float
    curve: Curve

    @property
    def name(self) -> str:
        return f"{self.day.name}, PV size {self.pv_size:g}"


def garages_of(scenario: Scenario, days: Sequence[MeanDay], seed: int) -> Iterator[Garage]:
    planner, allowances = Planner(), (scenario.cost_allowances, scenario.variance_allowances)
    for day in days:
        for pv_size in scenario.pv_sizes:
            problem = problem_of(scenario, day, pv_size, seed)
            yield Garage(day.day, pv_size, curve_of(planner, problem, *allowances))


def problem_of(scenario: Scenario, day: MeanDay, pv_size: float, seed: int) -> Problem:
    prices, feeder_kw = (day.import_price, day.export_price), 0 * day.load_kw + scenario.feeder_kw
    meter = SupplyPoint("garage", *prices, day.load_kw, pv_size * day.pv_kw, feeder_kw)
    return Problem(EDGES, "cost", _vehicles(scenario, day, seed), (meter,))


def minutes(share: float, location: float, scale: float, shape: float) -> float:
    """The time by which this share of the cars have come, or gone."""
    return float(location + scale * ((-np.log(share)) ** -shape - 1) / shape)


def _vehicles(scenario: Scenario, day: MeanDay, seed: int) -> tuple[Vehicle, ...]:
    """A car has the same draws on every day, so an early riser stays one."""
    draws = np.random.default_rng(seed).uniform(1e-9, 1, (len(scenario.car), 3))
    quarter, vehicles = (day.day.first.month - 1) // 3, []
    for number, (car, (kind, coming, going)) in enumerate(zip(scenario.car, draws, strict=True)):
        weekend = int(kind < day.weekend_share)
        arrival = _seconds(car.arrival, minutes(coming, *ARRIVING[quarter][weekend]))
        departure = DAY_S + _seconds(car.departure, minutes(going, *LEAVING[quarter][weekend]))
        stay = max(arrival, float(EDGES[0])), departure
        max_kw = car.max_kw or scenario.charger_kw
        vehicles.append(Vehicle(str(number + 1), *stay, scenario.need_kwh(car), max_kw))
    return tuple(vehicles)


def _seconds(given: time | None, drawn_minutes: float) -> float:
    if given is not None:
        return seconds_of(given)
    return 60 * min(max(round(drawn_minutes), 0), 24 * 60)
