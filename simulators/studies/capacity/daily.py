"""One car, and for each day alone the capacity that makes energy and capacity cheapest."""

from collections import Counter
from datetime import date, tzinfo
from itertools import groupby
from typing import Any

import numpy as np

from controller.imports.steps import MADRID
from controller.model.problem import Limit, Peak, Problem, SupplyPoint, Vehicle
from controller.model.series import Series
from controller.model.times import HOUR_S
from controller.planning.planner import Planner
from simulators.results.result import Chart, Column, Input, Result, Table, Trace
from simulators.studies.capacity.scenario import Daily, Scenario
from simulators.studies.price_days import PriceDay, PriceDays, price_days, read_price_days
from simulators.studies.profiles import Slots, market_price
from simulators.studies.progress import progress
from simulators.studies.scenario import ScenarioError, SeriesFile

YEAR_DAYS = 365
MADE_UP_PRICE = 0.042
Row = dict[str, Any]


def size_day(planner: Planner, day: PriceDay, car: Daily, price_per_kw: float) -> Row:
    """The capacity is a peak charge with nothing free."""
    price, zeros = np.nan_to_num(day.price), np.zeros(len(day.price))
    slot_s = day.hours[0] * HOUR_S
    most_kw = car.max_kw or car.energy_kwh / day.hours[0]
    peak = Peak(np.arange(len(price)), slot_s, 0, price_per_kw)
    problem = Problem(
        day.edges,
        "cost",
        (Vehicle("car", day.edges[0], day.edges[-1], car.energy_kwh, most_kw),),
        (SupplyPoint("market", price, price, zeros, zeros, zeros + np.inf, peaks=(peak,)),),
        (Limit("connected", day.within(car.connected) * most_kw, {"car": 1}),),
    )
    plan = planner.solve(problem)
    kw = float(plan.grid_kw[0].max())
    return {
        "day": str(day.day),
        "kw": kw,
        "energy_cost": plan.cost,
        "capacity_cost": kw * price_per_kw,
        "shortfall_kwh": plan.shortfall_kwh[0],
    }


def daily_result(scenario: Scenario, file: SeriesFile | None, seed: int) -> Result:
    if isinstance(yearly := scenario.capacity_price, dict):
        raise ScenarioError("capacity_price", "must be one figure with --daily")
    found = read_price_days(file.file, None, file) if file else _made_up(scenario, MADRID, seed)
    days = found.chosen(scenario.first_day, scenario.days).days
    planner, rows = Planner(), []
    with progress("Sizing each day", len(days)) as advance:
        for day in days:
            rows.append(size_day(planner, day, scenario.daily, yearly / YEAR_DAYS))
            advance()
    span = f"{days[0].day} to {days[-1].day}"
    prices = f"{file.file}, {span}" if file else f"{MADE_UP_PRICE} a kWh on average, {span}"
    car, given = scenario.daily, scenario.model_fields_set
    inputs = [
        Input("Prices", f"{prices}, by the clock of {found.zone}", made_up=not file),
        Input(
            "Car",
            f"{car.energy_kwh:g} kWh a day, connected in hours {', '.join(car.connected)}",
            made_up=not car.model_fields_set - {"prices"},
        ),
        Input("Capacity", f"{yearly:g} a kW and year", made_up="capacity_price" not in given),
    ]
    return _result(rows, inputs, found.warnings)


def _made_up(scenario: Scenario, zone: tzinfo, seed: int) -> PriceDays:
    slots = Slots(scenario.first_day or date(2026, 1, 1), scenario.days or YEAR_DAYS, zone)
    price = market_price(slots, np.random.default_rng(seed), MADE_UP_PRICE)
    return price_days(Series(slots.edges[:-1], slots.edges[1:], price), zone)


def _figures(rows: list[Row]) -> Row:
    kw = [row["kw"] for row in rows]
    return {
        "mean_kw": np.mean(kw),
        "lowest_kw": min(kw),
        "highest_kw": max(kw),
        "mean_daily_cost": np.mean([row["energy_cost"] + row["capacity_cost"] for row in rows]),
        "shortfall_kwh": sum(row["shortfall_kwh"] for row in rows),
        "days": len(rows),
    }


def _result(rows: list[Row], inputs: list[Input], warnings: tuple[str, ...]) -> Result:
    figures = _figures(rows)
    headline = [
        Column("mean_kw", "Mean, kW", ".3f"),
        Column("lowest_kw", "Lowest, kW", ".2f"),
        Column("highest_kw", "Highest, kW", ".2f"),
        Column("mean_daily_cost", "Cost a day", ".4f"),
    ]
    months = [
        {"month": month, **_figures(list(some))}
        for month, some in groupby(rows, lambda row: row["day"][:7])
    ]
    counts = sorted(Counter(round(row["kw"], 2) for row in rows).items())
    by_day = [
        Column("day", "Day"),
        Column("kw", "kW", ".3f"),
        Column("energy_cost", "Energy", ".4f"),
        Column("capacity_cost", "Capacity", ".4f"),
    ]
    each_day = Trace("Capacity", [r["day"] for r in rows], [r["kw"] for r in rows], "points")
    how_often = Trace("Capacity", [f"{kw:.2f}" for kw, _ in counts], [n for _, n in counts], "bars")
    short = f", and leaves {figures['shortfall_kwh']:,.1f} kWh undelivered"
    return Result(
        title="The capacity for one car, day by day",
        answer=(
            f"The cheapest capacity is {figures['mean_kw']:.3f} kW on average, from "
            f"{figures['lowest_kw']:.2f} to {figures['highest_kw']:.2f} kW by the day"
            f"{short if figures['shortfall_kwh'] else ''}."
        ),
        figures=figures,
        headline=headline,
        inputs=inputs,
        tables=[
            Table("by_month", "By month", [Column("month", "Month"), *headline], months),
            Table("by_day", "By day", by_day, rows, detail=True),
        ],
        charts=[
            Chart("Each day's best capacity", "Day", "kW", [each_day]),
            Chart(
                "How often each is best",
                "kW",
                "Days",
                [how_often],
                plotly={"xaxis": {"type": "category"}},
            ),
        ],
        notes=[
            *(f"{each[0].upper()}{each[1:]}." for each in warnings),
            "No supplier sells capacity by the day. Without --daily, the study advises a building.",
        ],
    )
