"""A replay as one HTML page that loads nothing from elsewhere."""

import html
from collections.abc import Sequence
from datetime import datetime

import numpy as np
from plotly.graph_objects import Figure, Scatter
from plotly.subplots import make_subplots

from controller.domain.series import Floats
from controller.domain.tariff import Contracted
from simulators.replay.scenario import Scenario
from simulators.report import Charge, Report, building_kw, describe, mean_kw, quarter_edges

FIRST_VIEW_QUARTERS = 7 * 96
PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
body {{ font-family: system-ui, sans-serif; margin: 1.5rem; color: #222; }}
h1 {{ font-size: 1.3rem; }}
dl {{ display: flex; flex-wrap: wrap; gap: 1rem 2.5rem; }}
dt {{ font-size: 0.8rem; color: #555; }}
dd {{ font-size: 1.2rem; margin: 0; }}
</style>
</head>
<body>
<h1>{title}</h1>
<dl>{figures}</dl>
{chart}
</body>
</html>
"""


def chart_html(scenario: Scenario, charges: Sequence[Charge], report: Report, title: str) -> str:
    figures = (f"<div><dt>{k}</dt><dd>{v}</dd></div>" for k, v in describe(report).items())
    chart = _figure(scenario, charges).to_html(
        full_html=False, include_plotlyjs=True, default_height="78vh", config={"displaylogo": False}
    )
    return PAGE.format(title=html.escape(title), figures="".join(figures), chart=chart)


def _figure(scenario: Scenario, charges: Sequence[Charge]) -> Figure:
    site, actual = scenario.site, scenario.actual
    edges = quarter_edges(scenario.start, scenario.end)
    times = [f"{datetime.fromtimestamp(edge, site.zone):%Y-%m-%d %H:%M}" for edge in edges]
    cars_kw, batteries_kw = (
        mean_kw((draw for charge in part for draw in charge.draws), edges)
        for part in (charges[: len(scenario.visits)], charges[len(scenario.visits) :])
    )
    figure = make_subplots(2, shared_xaxes=True, row_heights=[0.75, 0.25], vertical_spacing=0.04)

    def add(row: int, name: str, values: Floats, colour: str, **style: str) -> None:
        if np.isnan(values).all():
            return
        line = {"color": colour, "shape": "hv", "width": 1.3}
        steps = np.append(values, values[-1]).astype(np.float32)
        trace = Scatter(x=times, y=steps, name=name, mode="lines", line=line, **style)
        figure.add_trace(trace, row=row, col=1)

    add(1, "Cars", cars_kw, "#0072b2", fill="tozeroy")
    if site.batteries:
        add(1, "Batteries", batteries_kw, "#56b4e9")
    add(1, "Building load", actual.load_kw.means(edges), "#999999")
    add(1, "PV", actual.pv_kw.means(edges), "#e69f00")
    add(1, "Grid", building_kw(actual, edges) + cars_kw + batteries_kw, "#222222")
    contract_kw = Contracted(site.site.contracted_kw, site.prices, site.zone).over(edges)
    add(1, "Contract", np.nan_to_num(contract_kw, posinf=np.nan), "#d55e00", line_dash="dash")
    add(2, "Import price", actual.import_price.means(edges), "#009e73")
    add(2, "Export price", actual.export_price.means(edges), "#cc79a7")

    figure.update_layout(
        template="plotly_white",
        hovermode="x unified",
        legend={"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        margin={"l": 60, "r": 20, "t": 40, "b": 50},
        yaxis={"title": "kW, quarter-hour mean", "hoverformat": ".1f"},
        yaxis2={"title": "Price per kWh", "hoverformat": ".4f"},
        xaxis2={"title": f"{site.site.timezone} time", "rangeslider": {"thickness": 0.06}},
    )
    figure.update_xaxes(range=[times[0], times[min(FIRST_VIEW_QUARTERS, len(times) - 1)]])
    return figure
