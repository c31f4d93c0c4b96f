"""The next 36 hours of prices, load and PV, with guesses where the forecast has nothing."""

from datetime import UTC, tzinfo
from math import isfinite

import numpy as np

from controller.model.history import Quarter
from controller.model.series import Floats, Series
from controller.model.times import HOUR_S, QUARTER_S, quarter_start
from controller.planning.learning.daily_profile import DailyProfile, Rhythm
from controller.planning.learning.extrapolation import extrapolate
from controller.planning.learning.pv_correction import PvCorrection, as_clear_as_now

SLOTS = 144
DRIFT_FADE_S = HOUR_S
RECENCY = 0.8
SUN = Rhythm(UTC, RECENCY, weekly=False)
"""The sun keeps neither weekends nor summer time."""


def slot_edges(now: float) -> Floats:
    edges = quarter_start(now) + QUARTER_S * np.arange(SLOTS + 1, dtype=np.float64)
    edges[0] = now
    return edges


class LoadAndPvForecaster:
    """One supply point's load and PV. Ask for PV first: the load may depend on its forecast."""

    def __init__(self, zone: tzinfo) -> None:
        self._rhythm = Rhythm(zone, RECENCY)
        self._load, self._net, self._pv = (
            DailyProfile(self._rhythm),
            DailyProfile(self._rhythm),
            DailyProfile(SUN),
        )
        self._bias = PvCorrection()
        self._pv_forecast = Series()
        self._sees_pv = False

    def add(self, quarter: Quarter) -> None:
        start, pv_kw = quarter.start, quarter.pv_kw
        net_kw = quarter.building_kw
        if not isfinite(net_kw + (pv_kw or 0)):
            return
        if quarter.metered:
            self._sees_pv = pv_kw is not None
            self._net.put(start, net_kw)
        if pv_kw is None:
            return
        self._pv.put(start, pv_kw)
        if quarter.metered:
            self._load.put(start, net_kw + pv_kw)
        if (forecast_kw := self._pv_forecast.at(start)) is not None:
            self._bias.add(start, max(forecast_kw, 0), max(pv_kw, 0))

    def load_kw(self, series: Series, edges: Floats, measured_kw: float | None) -> Floats:
        """The forecast, else the meter's past, else the forecast's past, else what flows now."""
        kw = series.means(edges)
        if np.isnan(kw).any():
            kw = _filled(kw, self._usual_load_kw(edges).clip(0).round(2))
        if len(series) and np.isnan(kw).any():
            kw = _filled(kw, extrapolate(series, edges, self._rhythm))
        return _from_now(np.nan_to_num(kw, nan=measured_kw or 0), edges, measured_kw)

    def pv_kw(self, series: Series, edges: Floats, measured_kw: float | None) -> Floats:
        """The forecast less its bias, else the panels' past, else the forecast's past."""
        self._pv_forecast = series
        kw = series.means(edges) * self._bias.factors(edges[:-1])
        if np.isnan(kw).any():
            kw = _filled(kw, self._pv.usual(edges[:-1]).round(2))
        if np.isnan(kw).any():
            kw = np.nan_to_num(_filled(kw, self._unseen_pv_kw(edges)))
        if measured_kw is None:
            return kw
        result = _from_now(as_clear_as_now(kw, edges, measured_kw), edges, measured_kw)
        if kw[0] > 0:
            # What a bright evening adds must not outlast the sun.
            result[kw <= 0] = 0
        return result

    def _usual_load_kw(self, edges: Floats) -> Floats:
        if self._sees_pv:
            return self._load.usual(edges[:-1])
        # The meter saw load less PV, and the planner will take PV off again.
        return self._net.usual(edges[:-1]) + self._unseen_pv_kw(edges)

    def _unseen_pv_kw(self, edges: Floats) -> Floats:
        """Of panels without a meter: what is usually forecast, or else the usual surplus."""
        if len(self._pv_forecast):
            return extrapolate(self._pv_forecast, edges, SUN)
        return (-self._net.usual(edges[:-1])).clip(0).round(2)


def prices(series: Series, edges: Floats, zone: tzinfo) -> Floats:
    """As published, and beyond that as on recent days of the same kind, from the last level."""
    known = series.means(edges)
    if not len(series) or not np.isnan(known).any():
        return np.nan_to_num(known)
    return _filled(known, extrapolate(series, edges, Rhythm(zone, RECENCY), keeps_level=True))


def signal(series: Series, edges: Floats) -> Floats | None:
    """CO2 or the renewable share; None where the site has no such series."""
    return prices(series, edges, UTC).clip(0) if len(series) else None


def _filled(values: Floats, others: Floats) -> Floats:
    return np.where(np.isnan(values), others, values)


def _from_now(forecast_kw: Floats, edges: Floats, measured_kw: float | None) -> Floats:
    if measured_kw is None:
        return forecast_kw
    fade = np.exp((edges[0] - edges[:-1]) / DRIFT_FADE_S)
    # Rounded, so that the far tail of the fade does not tell equal slots apart.
    drift_kw = ((measured_kw - forecast_kw[0]) * fade).round(2)
    result: Floats = (forecast_kw + drift_kw).clip(0 if measured_kw >= 0 else None)
    result[0] = measured_kw
    return result
