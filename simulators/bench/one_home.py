"""The case of Lemos (2017) on a year's prices: python -m simulators.bench.one_home PRICES.csv."""

import sys
from dataclasses import replace
from datetime import date, tzinfo
from pathlib import Path

import numpy as np

from controller.model.problem import Problem, SupplyPoint, Vehicle
from controller.model.series import Series
from controller.model.times import HOUR_S
from controller.planning.planner import Planner
from simulators.studies.price_days import read_price_days
from simulators.studies.profiles import Slots, household_kw
from simulators.studies.scenario import read_columns

CONTRACTED_KW, NEED_KWH, STEP_S = 6.9, 24 * (0.9 - 0.4), 600
ARRIVAL_H, DEPARTURE_H = 19 + 40 / 60, 24 + 7 + 50 / 60


def night(prices: Series, day: date, zone: tzinfo, max_kw: float) -> Problem:
    """The home's load is made up."""
    slots = Slots(day, 2, zone, STEP_S)
    first, stop = (round(hour * HOUR_S / STEP_S) for hour in (ARRIVAL_H, DEPARTURE_H))
    edges = slots.edges[first : stop + 1]
    price, load_kw = prices.means(edges), household_kw(slots, np.random.default_rng(0), 1)[0]
    zeros = np.zeros(len(price))
    meter = SupplyPoint("home", price, zeros, load_kw[first:stop], zeros, zeros + CONTRACTED_KW)
    car = Vehicle("car", edges[0], edges[-1], NEED_KWH, max_kw)
    return Problem(edges, "cost", (car,), (meter,))


def main(path: Path) -> None:
    found, planner = read_price_days(path), Planner()
    prices = read_columns(path, found.zone, None, "import_price")["import_price"]
    print(f"{'night':12}{'plan':18}{'cost':>7}{'saving':>8}{'car, kW':>9}{'home, kW':>10}")
    for month in (1, 7):
        day = date(found.days[0].day.year, month, 15)
        problem = night(prices, day, found.zone, 3.6)
        (car,), price = problem.vehicles, problem.meters[0].import_price
        cases = {
            "charge now": replace(problem, vehicles=(replace(car, urgent=True),)),
            "cheapest": problem,
            "gentle, 5 %": replace(problem, vehicles=(replace(car, gentle=0.05),)),
            "cheapest, 1.4 kW": night(prices, day, found.zone, 1.4),
            "flattest": replace(problem, objective="flatten"),
        }
        plans = {name: planner.solve(case) for name, case in cases.items()}
        costs = {name: plan.kw[0] @ price * STEP_S / HOUR_S for name, plan in plans.items()}
        for name, plan in plans.items():
            saving = 1 - costs[name] / costs["charge now"]
            peaks = f"{plan.kw[0].max():9.2f}{plan.grid_kw[0].max():10.2f}"
            print(f"{day!s:12}{name:18}{costs[name]:7.3f}{saving:8.0%}{peaks}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
