"""The frontier's charts, each with a view for every scenario."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from controller.model.series import Floats
from simulators.results.result import Chart, Trace
from simulators.studies.frontier.curve import Curve, Point
from simulators.studies.frontier.days import STEP_S
from simulators.studies.frontier.garages import Garage

# Plotly has no axis for a time of day, so the mean day gets a date that is never shown.
FROM_NOON = {"x": None, "x0": "2001-01-01 12:00", "dx": 1000 * STEP_S}
CLOCK = {"xaxis": {"type": "date", "tickformat": "%H:%M", "hoverformat": "%H:%M"}}
TIME = "36 hours from noon"
HEAT = [[0, "rgba(42,127,201,0.13)"], [0.5, "rgb(42,127,201)"], [1, "rgb(224,112,26)"]]
SHOWN: tuple[Callable[[Curve], Point], ...] = (
    lambda curve: curve.uncontrolled,
    lambda curve: curve.points[0],
    lambda curve: curve.featured,
    lambda curve: curve.points[-1],
)


def charts_of(garages: Sequence[Garage]) -> list[Chart]:
    def of_all(traces: Callable[[Garage], Iterator[Trace]]) -> list[Trace]:
        return [trace for garage in garages for trace in traces(garage)]

    more = "Click a name in the legend to show or hide its plan."
    shown = {pick(garages[0].curve).name: pick for pick in SHOWN}
    return [
        Chart("Cost against variance", "The cars' cost", "Variance, kW²", of_all(_frontier)),
        Chart("Power at the grid meter", TIME, "kW", of_all(_loads), more, CLOCK),
        Chart("Prices", TIME, "Per kWh", of_all(_prices), plotly=CLOCK | {"height": 240}),
        *(_schedules(name, garages, pick) for name, pick in shown.items()),
    ]


def _frontier(garage: Garage) -> Iterator[Trace]:
    def trace(name: str, points: Sequence[Point], style: Any, **keys: Any) -> Trace:
        costs, variances = zip(*((point.cost, point.variance) for point in points), strict=True)
        labels = [point.name for point in points]
        return Trace(name, costs, variances, style, labels, view=garage.name, plotly=keys)

    yield trace("Plans", garage.curve.points, "curve")
    for point in dict.fromkeys(pick(garage.curve) for pick in SHOWN):
        yield trace(point.name, [point], "points", marker={"size": 13})


def _steps(garage: Garage, name: str, values: Floats, **keys: Any) -> Trace:
    y = np.append(values, values[-1])
    return Trace(name, (), y, "steps", view=garage.name, plotly=FROM_NOON | keys)


def _loads(garage: Garage) -> Iterator[Trace]:
    curve, (meter,) = garage.curve, garage.curve.problem.meters
    shown = [pick(curve) for pick in SHOWN]
    idle_kw = (meter.load_kw - meter.pv_kw).round(2)
    yield _steps(garage, "Without cars", idle_kw, line={"dash": "dot"})
    for point in (curve.uncontrolled, *curve.points):
        visible = point in shown or "legendonly"
        yield _steps(garage, point.name, point.grid_kw.round(2), visible=visible)


def _prices(garage: Garage) -> Iterator[Trace]:
    (meter,) = garage.curve.problem.meters
    yield _steps(garage, "Import", meter.import_price)
    yield _steps(garage, "Export", meter.export_price)


def _schedules(name: str, garages: Sequence[Garage], pick: Callable[[Curve], Point]) -> Chart:
    traces = []
    for garage in garages:
        problem = garage.curve.problem
        cars, edges = problem.vehicles, problem.edges
        present = [(edges[1:] > car.arrival) & (edges[:-1] < car.departure) for car in cars]
        heat = {
            "type": "heatmap",
            "x0": "2001-01-01 12:07:30",
            "z": np.where(present, pick(garage.curve).cars_kw().round(1), np.nan),
            "zmin": 0,
            "zmax": max(car.max_kw for car in cars),
            "ygap": 2,
            "colorscale": HEAT,
            "colorbar": {"title": {"text": "kW"}, "thickness": 12, "outlinewidth": 0},
            "hoverongaps": False,
            "hovertemplate": "Car %{y}, %{x}: %{z} kW<extra></extra>",
        }
        ids = [car.id for car in cars]
        traces.append(Trace(name, (), ids, view=garage.name, plotly=FROM_NOON | heat))
    yaxis = {"type": "category", "autorange": "reversed", "showgrid": False}
    layout = CLOCK | {"yaxis": yaxis, "hovermode": "closest", "height": 360}
    note = "A pale bar is a car that is plugged in and waits."
    return Chart(f"Each car's schedule: {name.lower()}", TIME, "Car", traces, note, layout)
