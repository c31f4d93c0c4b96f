"""What a study found, apart from how it is shown."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

Values = Sequence[Any] | np.ndarray[Any, Any]


@dataclass(frozen=True)
class Input:
    name: str
    text: str
    """The file that it came from, or how it was made."""
    made_up: bool = False


@dataclass(frozen=True)
class Column:
    key: str
    """In each row, and in the JSON."""
    label: str
    format: str = ""
    """Such as ",.2f" or ".1%". Empty for text."""

    def show(self, value: object) -> str:
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            return "-"
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if isinstance(value, str):
            return value
        text = format(value, self.format)
        is_zero = not any(digit in text for digit in "123456789")
        return (text.lstrip("+-") if is_zero else text).replace("%", " %")


@dataclass(frozen=True)
class Table:
    key: str
    """The JSON has the rows under this key, with all that they hold."""
    title: str
    columns: Sequence[Column]
    rows: Sequence[Mapping[str, Any]]
    note: str = ""
    detail: bool = False
    """Too long for the terminal, and folded in the report."""

    def cells(self) -> list[list[str]]:
        return [[column.show(row.get(column.key)) for column in self.columns] for row in self.rows]


@dataclass(frozen=True)
class Trace:
    """Traces of one name have one colour throughout a report."""

    name: str
    x: Values
    y: Values
    style: Literal["line", "steps", "area", "dashed", "points", "curve", "bars"] = "line"
    """A curve is a line with its points. Areas are steps, and stack."""
    labels: Sequence[str] | None = None
    """For each point, under the pointer."""
    interval: tuple[Values, Values] | None = None
    """The lower and upper ends of error bars."""
    view: str = ""
    """A chart shows one view at a time, chosen from a list. Empty to be in them all."""
    plotly: Mapping[str, Any] = field(default_factory=dict)
    """Plotly's own keys of a trace, which win."""


@dataclass(frozen=True)
class Chart:
    title: str
    x_title: str
    y_title: str
    traces: Sequence[Trace]
    note: str = ""
    plotly: Mapping[str, Any] = field(default_factory=dict)
    """Plotly's own keys of a layout, which win."""


@dataclass(frozen=True)
class Result:
    title: str
    answer: str
    """One sentence."""
    figures: Mapping[str, Any]
    """The top level of the JSON."""
    inputs: Sequence[Input]
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    headline: Sequence[Column] = ()
    """The few figures to show beneath the answer."""
    notes: Sequence[str] = ()

    def headline_figures(self) -> list[tuple[str, str]]:
        return [(each.label, each.show(self.figures[each.key])) for each in self.headline]


def plain(value: Any, digits: int = 10) -> Any:
    """What JSON can hold: no NumPy, null for NaN, and no digits that are only noise."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each, digits) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(each, digits) for each in value]
    if isinstance(value, float):
        return float(f"{value:.{digits}g}") + 0.0 if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
