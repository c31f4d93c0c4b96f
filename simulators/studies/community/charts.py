"""The community's charts. The first outcome is the one that they open on."""

from collections.abc import Iterator, Sequence

import numpy as np

from controller.model.problem import Community
from controller.model.series import Floats
from simulators.results.result import Chart, Trace
from simulators.studies.community.feeder import BAND_PU
from simulators.studies.community.homes import Homes
from simulators.studies.community.outcomes import Outcome, Run

FREE, LIMITED = "Sharing", "Sharing under the limit"
FIRST_VIEW_H = 7 * 24


def charts_of(homes: Homes, limits: Community, outcomes: Sequence[Outcome]) -> list[Chart]:
    times, hours = homes.slots.labels(), list(range(24))
    first_week = {"xaxis": {"range": [times[0], times[:FIRST_VIEW_H][-1]]}}
    runs = [(each.case.label, *run) for each in outcomes for run in _runs(each)]

    def limit(x: Sequence[object]) -> Trace:
        return Trace("Limit", [x[0], x[-1]], [limits.feeder_kw] * 2, "dashed")

    by_hour = [Trace(n, times, run.feeder_kw, "steps", view=view) for view, n, run in runs]
    by_day = [Trace(n, hours, _mean_day(homes, r.feeder_kw), "steps", view=v) for v, n, r in runs]
    drag = "Drag to zoom, and double-click for all the days."
    clock = f"{homes.slots.zone} time"
    charts = [
        _costs(sorted(outcomes, key=lambda each: each.case.number)),
        Chart("The feeder on the mean day", "Hour", "kW", [*by_day, limit(hours)]),
        Chart("The feeder, hour by hour", clock, "kW", [*by_hour, limit(times)], drag, first_week),
    ]
    if voltages := [trace for run in runs for trace in _voltages(times, *run)]:
        edges = [*[BAND_PU[0]] * 2, None, *[BAND_PU[1]] * 2]
        band = Trace("Limit", [times[0], times[-1], None, times[0], times[-1]], edges, "dashed")
        title = "The lowest and the highest voltage at any home"
        charts.append(Chart(title, clock, "pu", [*voltages, band], drag, first_week))
    return [*charts, _gains(homes, outcomes)]


def _runs(outcome: Outcome) -> tuple[tuple[str, Run], ...]:
    return (FREE, outcome.free), (LIMITED, outcome.limited)


def _mean_day(homes: Homes, kw: Floats) -> Floats:
    hour = homes.slots.hour.astype(int)
    return np.asarray(np.bincount(hour, kw, 24) / np.bincount(hour, minlength=24).clip(1))


def _costs(outcomes: Sequence[Outcome]) -> Chart:
    labels = [each.case.label for each in outcomes]
    traces = (
        Trace(FREE, labels, [each.free.cost for each in outcomes], "bars"),
        Trace(LIMITED, labels, [each.limited.cost for each in outcomes], "bars"),
        Trace("Alone", labels, [each.free.bills.alone.sum() for each in outcomes], "bars"),
    )
    return Chart("What all the homes pay", "Case", "Cost", traces)


def _voltages(times: list[str], view: str, name: str, run: Run) -> Iterator[Trace]:
    if run.voltages:
        for pu, shown in ((run.voltages.lowest_pu, True), (run.voltages.highest_pu, False)):
            keys = {"legendgroup": name, "showlegend": shown}
            yield Trace(name, times, pu, view=view, plotly=keys)


def _gains(homes: Homes, outcomes: Sequence[Outcome]) -> Chart:
    ids = [home.id for home in homes.each]
    traces = [
        Trace(name, ids, run.bills.gain, "bars", view=each.case.label)
        for each in outcomes
        for name, run in _runs(each)
    ]
    title, layout = "What each home saves against going alone", {"xaxis": {"type": "category"}}
    return Chart(title, "Home", "Saving", traces, plotly=layout)
