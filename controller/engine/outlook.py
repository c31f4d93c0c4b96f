"""The next 36 hours of prices, load and PV, with guesses where the forecast has nothing."""

from datetime import UTC, tzinfo

import numpy as np

from controller.domain.history import Quarter
from controller.domain.series import Floats, Series
from controller.domain.times import DAY_S, HOUR_S, QUARTER_S, quarter_start

SLOTS = 144
WEEK_DAYS = 7
DRIFT_FADE_S = HOUR_S


def slot_edges(now: float) -> Floats:
    edges = quarter_start(now) + QUARTER_S * np.arange(SLOTS + 1, dtype=np.float64)
    edges[0] = now
    return edges


class Outlook:
    """One supply point's load and PV."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone

    def add(self, quarter: Quarter) -> None:
        """The past is not used yet."""

    def load_kw(self, series: Series, edges: Floats, measured_kw: float | None) -> Floats:
        return power(series, edges, measured_kw, lasts=True)

    def pv_kw(self, series: Series, edges: Floats, measured_kw: float | None) -> Floats:
        return power(series, edges, measured_kw, lasts=False)


def signal(series: Series, edges: Floats) -> Floats | None:
    return prices(series, edges, UTC) if len(series) else None


def prices(series: Series, edges: Floats, zone: tzinfo) -> Floats:
    """An unpublished price is halfway between the last day's and last week's, at the same hour.

    The last day has the level; last week has the weekday's shape.
    """
    known = series.means(edges)
    missing = np.isnan(known)
    if not missing.any():
        return known
    if not len(series):
        return np.zeros_like(known)
    recent = _last_day(series, edges)
    last_week = series.means(edges - WEEK_DAYS * DAY_S)
    guess = np.where(np.isnan(last_week), recent, (recent + last_week) / 2)
    return np.where(missing, np.nan_to_num(guess, nan=_typical(series, edges)), known)


def power(series: Series, edges: Floats, measured_kw: float | None, lasts: bool) -> Floats:
    """The forecast, starting from what is measured now.

    With no forecast at all, load lasts as it is and PV fades.
    """
    forecast_kw = series.means(edges)
    if len(series) and np.isnan(forecast_kw).any():
        forecast_kw = np.where(np.isnan(forecast_kw), _last_day(series, edges), forecast_kw)
    forecast_kw = np.nan_to_num(forecast_kw, nan=(measured_kw or 0) if lasts else 0)
    if measured_kw is None:
        return forecast_kw
    fade = np.exp((edges[0] - edges[:-1]) / DRIFT_FADE_S)
    # Rounded, so that the far tail of the fade does not tell equal slots apart.
    drift_kw = ((measured_kw - forecast_kw[0]) * fade).round(2)
    result: Floats = (forecast_kw + drift_kw).clip(0 if measured_kw >= 0 else None)
    result[0] = measured_kw
    return result


def _last_day(series: Series, edges: Floats) -> Floats:
    """The same time of day on the latest day that has it, however long ago the series ended."""
    first = max(1, int((edges[0] - series.ends[-1]) // DAY_S))
    values = series.means(edges - first * DAY_S)
    for days in range(first + 1, first + 4):
        if not np.isnan(values).any():
            break
        values = np.where(np.isnan(values), series.means(edges - days * DAY_S), values)
    return values


def _typical(series: Series, edges: Floats) -> float:
    near = series.between(edges[0] - WEEK_DAYS * DAY_S, edges[-1])
    return float((near if len(near) else series).values.mean())
