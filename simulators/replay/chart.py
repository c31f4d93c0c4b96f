"""A replay as one HTML page that loads nothing from elsewhere."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from controller.model.contracted_power import ContractedPower
from controller.model.series import Floats
from simulators.replay.scenario import Scenario
from simulators.report import Charge, Report, building_kw, describe, mean_kw, quarter_edges
from simulators.results.page import as_html
from simulators.results.result import Chart, Column, Result, Trace

FIRST_VIEW_QUARTERS = 7 * 96


def chart_html(scenario: Scenario, charges: Sequence[Charge], report: Report, title: str) -> str:
    figures = describe(report)
    answer = (
        f"The cars get {figures['Energy delivered']} of their energy, and the highest "
        f"quarter-hour at the grid is {figures['Highest quarter-hour']}."
    )
    charts, headline = [_chart(scenario, charges)], [Column(label, label) for label in figures]
    return as_html(Result(title, answer, figures, (), (), charts, headline), "replay")


def _chart(scenario: Scenario, charges: Sequence[Charge]) -> Chart:
    site, actual = scenario.site, scenario.actual
    edges = quarter_edges(scenario.start, scenario.end)
    times = [f"{datetime.fromtimestamp(edge, site.zone):%Y-%m-%d %H:%M}" for edge in edges]
    cars_kw, batteries_kw = (
        mean_kw((draw for charge in part for draw in charge.draws), edges)
        for part in (charges[: len(scenario.visits)], charges[len(scenario.visits) :])
    )
    contract_kw = ContractedPower(site.site.contracted_kw, site.prices, site.zone).over(edges)
    below = {"yaxis": "y2"}
    lines: Sequence[tuple[str, Floats, Mapping[str, object]]] = (
        ("Cars", cars_kw, {"fill": "tozeroy"}),
        ("Batteries", batteries_kw if site.batteries else batteries_kw + np.nan, {}),
        ("Building load", actual.load_kw.means(edges), {}),
        ("PV", actual.pv_kw.means(edges), {}),
        ("Grid", building_kw(actual, edges) + cars_kw + batteries_kw, {}),
        ("Contract", np.nan_to_num(contract_kw, posinf=np.nan), {"line": {"dash": "dash"}}),
        ("Import price", actual.import_price.means(edges), below),
        ("Export price", actual.export_price.means(edges), below),
    )
    traces = [
        Trace(name, times, np.append(values, values[-1]), "steps", plotly=keys)
        for name, values, keys in lines
        if not np.isnan(values).all()
    ]
    first_view = [times[0], times[min(FIRST_VIEW_QUARTERS, len(times) - 1)]]
    layout = {
        "xaxis": {"range": first_view, "rangeslider": {"thickness": 0.06}, "anchor": "y2"},
        "yaxis": {"domain": [0.28, 1], "hoverformat": ".1f"},
        "yaxis2": {"domain": [0, 0.24], "title": {"text": "Price per kWh"}, "hoverformat": ".4f"},
        "hoversubplots": "axis",
        "height": 680,
    }
    clock = f"{site.site.timezone} time"
    return Chart("Power and prices", clock, "kW, quarter-hour mean", traces, plotly=layout)
