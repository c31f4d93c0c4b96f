"""The purchases as a result."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from controller.model.times import format_time
from simulators.results.result import Chart, Column, Input, Result, Table, Trace
from simulators.studies.day_ahead.buying import DayPurchase
from simulators.studies.day_ahead.study import Study

MOST_CARS_DRAWN = 8
TRACE_KWH = 1e-4


def result_of(study: Study) -> Result:
    scenario, days = study.scenario, study.days
    money, cars = scenario.currency, sum(car.count for car in scenario.cars)
    figures = {
        **_figures(days),
        "cars": cars,
        "first_day": days[0].day.day,
        "last_day": days[-1].day.day,
        "step_minutes": round(days[0].day.hours[0] * 60),
        "currency": money,
    }
    form = ",.2f" if abs(figures["mean_daily_cost"]) >= 10 else ".4g"
    cost = Column("mean_daily_cost", f"Cost a day, {money}", form)
    other = Column("on_arrival_daily_cost", f"If charged on arrival, {money}", form)
    energy = Column("mean_daily_kwh", "kWh a day", ",.2f")
    price = Column("cost_per_kwh", f"{money} a kWh", ".5f")
    peak = Column("peak_kw", "Peak, kW", ",.1f")
    months = [
        {"month": month, **_figures(list(some))}
        for month, some in groupby(days, lambda each: f"{each.day.day:%Y-%m}")
    ]
    name, count = Column("name", "Name"), Column("count", "Cars", ",d")
    month, length = Column("month", "Month"), Column("days", "Days", "d")
    by_month = Table("by_month", "By month", [month, length, cost, other, price, peak], months)
    return Result(
        title="The day-ahead purchase",
        answer=_answer(figures, cost),
        figures=figures,
        headline=[cost, other, energy, price, peak],
        inputs=_inputs(study),
        tables=[
            Table("by_car", "By car", [name, count, energy, cost, other], _by_car(study)),
            by_month,
            _by_day(days, money, form),
            _last_day(study),
        ],
        charts=_charts(study),
        notes=[
            *(f"{each[0].upper()}{each[1:]}." for each in study.warnings),
            "Each calendar day is bought alone, at the prices given: no tolls or taxes are added.",
        ],
    )


def _figures(days: Sequence[DayPurchase]) -> dict[str, Any]:
    cost = sum(each.cost(each.kw).sum() for each in days)
    kwh = sum((each.kw @ each.day.hours).sum() for each in days)
    return {
        "mean_daily_cost": cost / len(days),
        "on_arrival_daily_cost": np.mean([each.cost(each.on_arrival_kw).sum() for each in days]),
        "total_cost": cost,
        "mean_daily_kwh": kwh / len(days),
        "cost_per_kwh": cost / kwh if kwh else None,
        "peak_kw": max(each.kw.sum(axis=0).max() for each in days),
        "shortfall_kwh": sum(each.shortfall_kwh for each in days),
        "days": len(days),
    }


def _answer(figures: dict[str, Any], cost: Column) -> str:
    who = "one car" if figures["cars"] == 1 else f"{figures['cars']:,} cars"
    money, days = figures["currency"], figures["days"]
    when = f"a day over {days:,} days" if days > 1 else f"on {figures['first_day']}"
    short = f", but leaves {figures['shortfall_kwh']:,.1f} kWh undelivered"
    return (
        f"The cheapest purchase for {who} costs {cost.show(figures['mean_daily_cost'])} {money} "
        f"{when}, against {cost.show(figures['on_arrival_daily_cost'])} if charged on arrival"
        f"{short if figures['shortfall_kwh'] > TRACE_KWH else ''}."
    )


def _inputs(study: Study) -> list[Input]:
    scenario, first, last = study.scenario, study.days[0].day.day, study.days[-1].day.day
    prices = f"the Spanish market on {first}, as in Peslier (2015)"
    if scenario.prices:
        prices = f"{scenario.prices.file}, {first} to {last}, by the clock of {study.zone}"
    published = "the commuter" if scenario.prices else "the three cars"
    cars = "the scenario's" if scenario.car else f"{published} of Peslier (2015)"
    return [Input("Prices", prices), Input("Cars", cars, made_up=not scenario.car)]


def _by_car(study: Study) -> list[dict[str, Any]]:
    days, scenario = study.days, study.scenario
    kwh = np.mean([each.kw @ each.day.hours for each in days], axis=0)
    cost = np.mean([each.cost(each.kw) for each in days], axis=0)
    other = np.mean([each.cost(each.on_arrival_kw) for each in days], axis=0)
    return [
        {
            "name": name,
            "count": car.count,
            "mean_daily_kwh": kwh[n],
            "mean_daily_cost": cost[n],
            "on_arrival_daily_cost": other[n],
        }
        for n, (name, car) in enumerate(zip(scenario.names, scenario.cars, strict=True))
    ]


def _by_day(days: Sequence[DayPurchase], money: str, form: str) -> Table:
    columns = [
        Column("day", "Day"),
        Column("cost", f"Cost, {money}", form),
        Column("energy_kwh", "kWh", ",.2f"),
        Column("shortfall_kwh", "Short, kWh", ",.2f"),
    ]
    rows = [
        {
            "day": str(each.day.day),
            "cost": each.cost(each.kw).sum(),
            "energy_kwh": (each.kw @ each.day.hours).sum(),
            "shortfall_kwh": each.shortfall_kwh,
        }
        for each in days
    ]
    return Table("by_day", "By day", columns, rows, detail=True)


def _last_day(study: Study) -> Table:
    last = study.days[-1]
    columns = [
        Column("start", "From"),
        Column("price", f"{study.scenario.currency} a kWh", ".5f"),
        Column("bought_kw", "Bought, kW", ",.2f"),
    ]
    rows = [
        {"start": format_time(start, study.zone), "price": price, "bought_kw": kw}
        for start, price, kw in zip(last.day.edges, last.day.price, last.kw.sum(0), strict=False)
    ]
    return Table("last_purchase", f"The purchase for {last.day.day}", columns, rows, detail=True)


def _charts(study: Study) -> list[Chart]:
    days, names, money = study.days, study.scenario.names, study.scenario.currency
    clock_h = np.concatenate([each.day.clock_h for each in days])
    hours, slot = np.unique(clock_h, return_inverse=True)

    def mean(name: str, by_day: list[Any], style: Any) -> Trace:
        values = np.concatenate(by_day)
        known = np.isfinite(values)
        counts = np.bincount(slot, known)
        means = np.bincount(slot, np.nan_to_num(values)) / np.where(counts, counts, np.nan)
        return Trace(name, np.append(hours, 24), np.append(means, means[-1]), style)

    if 1 < len(names) <= MOST_CARS_DRAWN:
        bought = [mean(name, [b.kw[n] for b in days], "area") for n, name in enumerate(names)]
    else:
        bought = [mean("Bought", [each.kw.sum(axis=0) for each in days], "area")]
    bought.append(mean("On arrival", [each.on_arrival_kw.sum(axis=0) for each in days], "steps"))
    prices = [mean("Price", [each.day.price for each in days], "steps")]
    which = ", on the mean day" if days[1:] else ""
    charts = [
        Chart(f"What is bought{which}", "Hour of the day", "kW", bought),
        Chart(f"The price{which}", "Hour of the day", f"{money} a kWh", prices),
    ]
    if days[1:]:
        dates = [str(each.day.day) for each in days]
        costs = [
            Trace("Bought", dates, [each.cost(each.kw).sum() for each in days]),
            Trace("On arrival", dates, [each.cost(each.on_arrival_kw).sum() for each in days]),
        ]
        charts.append(Chart("Each day's cost", "Day", money, costs))
    return charts
