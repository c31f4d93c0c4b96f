"""The curves as an answer, tables and notes. The first curve is the one that they open on."""

from collections.abc import Iterator, Sequence
from typing import Any

from controller.model.problem import Vehicle
from controller.model.times import DAY_S
from simulators.results.result import Column, Input, Result, Table
from simulators.studies.frontier.charts import charts_of
from simulators.studies.frontier.curve import Curve, Point
from simulators.studies.frontier.days import STEP_S
from simulators.studies.frontier.garages import Garage

TRACE = 0.005


def result_of(garages: Sequence[Garage], inputs: Sequence[Input]) -> Result:
    base, rows = garages[0], [_summary(garage) for garage in garages]
    chosen = base.curve.featured
    figures = {key: value for key, value in rows[0].items() if key != "points"}
    headline = (
        Column("uncontrolled_cost", "Cars' cost, uncontrolled", ",.2f"),
        Column("cheapest_cost", "Cheapest", ",.2f"),
        Column("flattest_cost", "Flattest", ",.2f"),
        Column("variance_cut", f"Variance cut at {chosen.name.lower()}", ".0%"),
    )
    return Result(
        "Cost against variance",
        _answer(base),
        figures | {"starts_at": "12:00", "step_minutes": STEP_S // 60},
        inputs,
        (_points(base), _scenarios(rows, chosen), _cars(base)),
        charts_of(garages),
        headline,
        tuple(_notes(garages)),
    )


def _answer(garage: Garage) -> str:
    curve = garage.curve
    cheapest, chosen, uncontrolled = curve.points[0], curve.featured, curve.uncontrolled
    short_kwh = sum(cheapest.plan.shortfall_kwh)
    short = f" with the cars {short_kwh:,.1f} kWh short," if short_kwh > TRACE else ""
    return (
        f"In {garage.day.name},{short} paying {chosen.cost - cheapest.cost:,.2f} more than "
        f"the cheapest plan's {cheapest.cost:,.2f} cuts the variance of the load by "
        f"{100 * _cut(curve, chosen):.0f} % and takes its peak from {cheapest.grid_kw.max():,.0f} "
        f"to {chosen.grid_kw.max():,.0f} kW, while uncontrolled charging costs "
        f"{uncontrolled.cost:,.2f}."
    )


def _cut(curve: Curve, point: Point) -> float:
    most = curve.points[0].variance
    return 1 - point.variance / most if most else 0


def _point(curve: Curve, point: Point) -> dict[str, Any]:
    least = curve.points[0].cost
    return {
        "plan": point.name,
        "max_cost_increase": point.max_cost_increase,
        "max_variance_increase": point.max_variance_increase,
        "cost": point.cost,
        "cost_increase": round(point.cost - least, 6) / abs(least) if least else None,
        "bill": point.plan.cost,
        "variance": point.variance,
        "variance_cut": _cut(curve, point),
        "peak_kw": point.grid_kw.max(),
        "shortfall_kwh": sum(point.plan.shortfall_kwh),
    }


def _summary(garage: Garage) -> dict[str, Any]:
    curve = garage.curve
    ends = curve.uncontrolled, curve.points[0], curve.points[-1]
    return {
        "day": garage.day.name,
        "pv_size": garage.pv_size,
        **{f"{point.name.lower()}_cost": point.cost for point in ends},
        **{f"{point.name.lower()}_variance": point.variance for point in ends},
        "variance_cut": _cut(curve, curve.featured),
        "points": [_point(curve, point) for point in curve.points],
    }


def _points(garage: Garage) -> Table:
    columns = (
        Column("plan", "Plan"),
        Column("cost", "Cars' cost", ",.2f"),
        Column("cost_increase", "Above the least", ".1%"),
        Column("bill", "Whole bill", ",.2f"),
        Column("variance", "Variance, kW^2", ",.1f"),
        Column("variance_cut", "Below the cheapest's", ".1%"),
        Column("peak_kw", "Peak, kW", ",.1f"),
    )
    curve = garage.curve
    rows = [
        _point(curve, point) | {"grid_kw": point.grid_kw.round(3)}
        for point in (curve.uncontrolled, *curve.points)
    ]
    note = (
        "Cost +x % is the flattest plan within x % of the least cost, and Variance +x % the "
        "cheapest within x % of the least variance."
    )
    return Table("plans", garage.name, columns, rows, note)


def _scenarios(rows: list[dict[str, Any]], chosen: Point) -> Table:
    columns = (
        Column("day", "Mean day"),
        Column("pv_size", "PV size", "g"),
        Column("uncontrolled_cost", "Cost, uncontrolled", ",.2f"),
        Column("cheapest_cost", "Cost, cheapest", ",.2f"),
        Column("flattest_cost", "Cost, flattest", ",.2f"),
        Column("cheapest_variance", "Variance, cheapest", ",.0f"),
        Column("flattest_variance", "Variance, flattest", ",.0f"),
        Column("variance_cut", f"Cut at {chosen.name.lower()}", ".0%"),
    )
    return Table("scenarios", "Every scenario", columns, rows)


def _cars(garage: Garage) -> Table:
    columns = (
        Column("car", "Car"),
        Column("arrival", "Arrives"),
        Column("departure", "Leaves, next day"),
        Column("energy_kwh", "Needs, kWh", ".1f"),
        Column("shortfall_kwh", "Short, kWh", ".1f"),
    )
    curve = garage.curve
    kw = {point.name: point.cars_kw().round(3) for point in (curve.uncontrolled, *curve.points)}

    def row(n: int, car: Vehicle) -> dict[str, Any]:
        return {
            "car": car.id,
            "arrival": _clock(car.arrival),
            "departure": _clock(car.departure - DAY_S),
            "energy_kwh": car.energy_kwh,
            "shortfall_kwh": curve.points[0].plan.shortfall_kwh[n],
            "kw": {name: each[n] for name, each in kw.items()},
        }

    rows = [row(n, car) for n, car in enumerate(curve.problem.vehicles)]
    return Table("cars", f"The cars in {garage.name}", columns, rows, detail=True)


def _clock(seconds: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(seconds / 60), 60))


def _notes(garages: Sequence[Garage]) -> Iterator[str]:
    curves = [garage.curve for garage in garages]
    shorts_kwh = [sum(curve.points[0].plan.shortfall_kwh) for curve in curves]
    if short := sum(kwh > TRACE for kwh in shorts_kwh):
        yield (
            f"In {short} of {len(curves)} scenarios the feeder or a short stay leaves cars short, "
            f"by up to {max(shorts_kwh):,.1f} kWh in all. Costs are for the energy that they get."
        )
    if over := sum(
        (curve.uncontrolled.grid_kw > curve.problem.meters[0].contracted_kw + TRACE).any()
        for curve in curves
    ):
        yield f"Uncontrolled charging overloads the feeder in {over} of {len(curves)} scenarios."
    yield (
        "Each plan covers 36 hours from noon. The cars' cost is the bill less the bill without "
        "them, in the prices' currency. Variance is that of the power at the grid meter."
    )
