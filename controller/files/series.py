"""The series file: prices, load and PV in one table."""

from datetime import tzinfo
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.domain.errors import InputError
from controller.domain.reading import Reading
from controller.domain.series import COLUMNS, Floats, Forecast, Series, Table
from controller.domain.site import Site
from controller.domain.times import HOUR_S
from controller.files.moments import read_times
from controller.files.numbers import read_numbers
from controller.files.table import Sheet, read_sheet

END_OF_TIME = 32_503_680_000.0
"""The year 3000, which no accepted time reaches."""


def read_series(path: Path, zone: tzinfo, options: Reading | None = None) -> Table:
    """A missing row or an empty cell leaves a gap: the value is unknown, not zero."""
    sheet = read_sheet(path, ["time"], COLUMNS)
    names = [name for name in COLUMNS if name in sheet.columns]
    if not names:
        raise InputError(str(path), f"has none of the columns {', '.join(COLUMNS)}")
    if not sheet.lines:
        raise InputError(str(path), "has a header but no rows")
    times = np.array(read_times(sheet, ["time"], zone)["time"])
    columns = {name: np.array(values) for name, values in read_numbers(sheet, names).items()}
    _check_shares(sheet, columns)
    rows = _distinct_rows(sheet, times, columns)
    starts = times[rows]
    ends = starts + _lengths_s(sheet, rows, starts)
    known = {name: ~np.isnan(values[rows]) for name, values in columns.items()}
    return {
        name: Series(starts[keep], ends[keep], columns[name][rows][keep])
        for name, keep in known.items()
    }


def _check_shares(sheet: Sheet, columns: dict[str, Floats]) -> None:
    shares = columns.get("renewable_share", np.empty(0))
    for row in np.flatnonzero((shares < 0) | (shares > 1)):
        raise sheet.error(int(row), "renewable_share", f"must be from 0 to 1, not {shares[row]:g}")


def _distinct_rows(sheet: Sheet, times: Floats, columns: dict[str, Floats]) -> NDArray[np.intp]:
    """Row numbers in order of time. A row may be repeated, but not contradicted."""
    _, rows, group = np.unique(times, return_index=True, return_inverse=True)
    first = rows[group]
    for name, values in columns.items():
        same = (values == values[first]) | (np.isnan(values) & np.isnan(values[first]))
        for row in np.flatnonzero(~same):
            cause = f"line {sheet.lines[first[row]]} gives another value for the same time"
            raise sheet.error(int(row), name, cause)
    return rows


def _lengths_s(sheet: Sheet, rows: NDArray[np.intp], starts: Floats) -> Floats:
    """How long each row holds. The step may change along the file, as a market's does."""
    apart = np.diff(starts)
    if not len(apart):
        return np.array([float(HOUR_S)])
    if apart.min() > HOUR_S and apart.min() != apart.max():
        cause = "rows are unevenly spaced and over an hour apart; give one for every hour"
        raise sheet.error(int(rows[1]), "time", cause)
    # A spacing is the step if it occurs twice running. A longer one on its own is a gap.
    steady = np.append(apart[:-1] == apart[1:], False) & (apart <= HOUR_S)
    step = apart[steady][0] if steady.any() else apart.min()
    lengths = []
    for spacing, is_step in zip(apart, steady, strict=True):
        step = spacing if is_step else step
        lengths.append(min(spacing, step))
    return np.array([*lengths, lengths[-1]])


def actual_of(site: Site, table: Table) -> Forecast:
    """What really happened. The site's fixed prices fill in where the table has none."""
    prices = {name: table.get(name, Series()) for name in ("import_price", "export_price")}
    if site.prices:
        for name, series in prices.items():
            fixed = np.array([getattr(site.prices, name)])
            prices[name] = overlay(series, Series(np.zeros(1), np.array([END_OF_TIME]), fixed))
    return Forecast(
        **prices, load_kw=table.get("load_kw", Series()), pv_kw=table.get("pv_kw", Series())
    )


def forecast_of(site: Site, table: Table) -> Forecast:
    """What to plan with: the forecast columns where they have a value, else load and PV."""
    actual = actual_of(site, table)
    return Forecast(
        actual.import_price,
        actual.export_price,
        overlay(table.get("load_forecast_kw", Series()), actual.load_kw),
        overlay(table.get("pv_forecast_kw", Series()), actual.pv_kw),
    )


def overlay(top: Series, below: Series) -> Series:
    """`top`, with `below` showing through its gaps."""
    if not len(top) or not len(below):
        return top if len(top) else below
    edges = np.unique(np.concatenate([top.starts, top.ends, below.starts, below.ends]))
    starts, ends = edges[:-1], edges[1:]
    values = np.full(len(starts), np.nan)
    for layer in (below, top):
        index = layer.ends.searchsorted(starts, side="right").clip(max=len(layer) - 1)
        covered = (layer.starts[index] <= starts) & (starts < layer.ends[index])
        values[covered] = layer.values[index[covered]]
    known = ~np.isnan(values)
    return Series(starts[known], ends[known], values[known])
