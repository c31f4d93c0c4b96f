"""A result as one HTML page that loads nothing from elsewhere."""

from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

from simulators.results.result import Chart, Result, Trace, plain

CHART_DIGITS = 6
COLOURS = (
    *("#2a7fc9", "#e0701a", "#12a37f", "#c865a5", "#d4a017"),
    *("#56b4e9", "#8f6fd8", "#d64550", "#7f9c3a", "#8a8f98"),
)
"""Each stands out on both a light and a dark page."""
STYLES: dict[str, dict[str, Any]] = {
    "line": {"mode": "lines", "line": {"width": 1.8}},
    "steps": {"mode": "lines", "line": {"width": 1.6, "shape": "hv"}},
    "area": {"mode": "lines", "line": {"width": 0.5, "shape": "hv"}, "stackgroup": "areas"},
    "dashed": {"mode": "lines", "line": {"width": 1.6, "shape": "hv", "dash": "dash"}},
    "points": {"mode": "markers", "marker": {"size": 10}},
    "curve": {"mode": "lines+markers", "marker": {"size": 7}},
    "bars": {"type": "bar"},
}


def as_html(result: Result, command: str = "study") -> str:
    colours: dict[str, str] = {}
    charts = [_chart(chart, colours) for chart in result.charts]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    return template.render(
        result=result,
        command=command,
        made_up=[each.name for each in result.inputs if each.made_up],
        charts=plain(charts, CHART_DIGITS),
        plotly=get_plotlyjs() if charts else "",
    )


def _chart(chart: Chart, colours: dict[str, str]) -> dict[str, Any]:
    _colour(list(dict.fromkeys(trace.name for trace in chart.traces)), colours)
    pointwise = any(trace.style in ("points", "curve") for trace in chart.traces)
    layout = {
        "xaxis": {"title": {"text": chart.x_title}, "automargin": True},
        "yaxis": {"title": {"text": chart.y_title}, "automargin": True, "hoverformat": ",.4~r"},
        "hovermode": "closest" if pointwise else "x unified",
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "margin": {"l": 50, "r": 10, "t": 20, "b": 40},
        "height": 400,
    }
    return {
        "views": list(dict.fromkeys(trace.view for trace in chart.traces if trace.view)),
        "traces": [_trace(trace, colours[trace.name]) for trace in chart.traces],
        "layout": _merged(layout, chart.plotly),
    }


def _colour(names: list[str], colours: dict[str, str]) -> None:
    """Give each new name the least used colour that its chart does not have yet."""
    for name in names:
        if name not in colours:
            here, used = [colours.get(each) for each in names], list(colours.values())
            colours[name] = min(COLOURS, key=lambda each: (here.count(each), used.count(each)))


def _trace(trace: Trace, colour: str) -> dict[str, Any]:
    drawn: dict[str, Any] = {"name": trace.name, "x": trace.x, "y": trace.y, "meta": trace.view}
    drawn |= {"line": {"color": colour}, "marker": {"color": colour}}
    if trace.labels is not None:
        drawn["hovertext"] = trace.labels
    if trace.interval is not None:
        low, high, y = (np.asarray(each, dtype=float) for each in (*trace.interval, trace.y))
        drawn["error_y"] = {"array": high - y, "arrayminus": y - low, "color": COLOURS[-1]}
    return dict(_merged(_merged(drawn, STYLES[trace.style]), trace.plotly))


def _merged(base: Any, over: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(over, dict)):
        return over
    return base | {key: _merged(base.get(key), value) for key, value in over.items()}
