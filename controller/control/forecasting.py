"""The planner's next 36 hours of prices, load and PV, with estimates where data is missing."""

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
"""PV repeats daily in UTC, because weekends and summer time do not affect it."""


def slot_edges(now: float) -> Floats:
    edges = quarter_start(now) + QUARTER_S * np.arange(SLOTS + 1, dtype=np.float64)
    edges[0] = now
    return edges


class LoadAndPvForecaster:
    """Forecasts one supply point's load and PV. Ask for PV first, as the load may depend on it."""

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
        """The load in each slot, from the best source that covers it.

        The sources are the forecast, the meter's history, earlier forecasts and the present load.
        """
        kw = series.means(edges)
        if np.isnan(kw).any():
            kw = _filled(kw, self._usual_load_kw(edges).clip(0).round(2))
        if len(series) and np.isnan(kw).any():
            kw = _filled(kw, extrapolate(series, edges, self._rhythm))
        return _from_now(np.nan_to_num(kw, nan=measured_kw or 0), edges, measured_kw)

    def pv_kw(self, series: Series, edges: Floats, measured_kw: float | None) -> Floats:
        """The PV in each slot, from the best source that covers it.

        The sources are the corrected forecast, the PV meter's history and earlier forecasts.
        """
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
            # The correction for a bright evening must not add PV after sunset.
            result[kw <= 0] = 0
        return result

    def _usual_load_kw(self, edges: Floats) -> Floats:
        if self._sees_pv:
            return self._load.usual(edges[:-1])
        # The meter saw load less PV, and the planner will take PV off again.
        return self._net.usual(edges[:-1]) + self._unseen_pv_kw(edges)

    def _unseen_pv_kw(self, edges: Floats) -> Floats:
        """Estimate unmetered PV from earlier forecasts, or else from the usual surplus."""
        if len(self._pv_forecast):
            return extrapolate(self._pv_forecast, edges, SUN)
        return (-self._net.usual(edges[:-1])).clip(0).round(2)


def prices(series: Series, edges: Floats, zone: tzinfo) -> Floats:
    """The published prices, continued from their last level in the shape of similar days."""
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
    # Rounding keeps the tail of the fade from making equal slots look different.
    drift_kw = ((measured_kw - forecast_kw[0]) * fade).round(2)
    result: Floats = (forecast_kw + drift_kw).clip(0 if measured_kw >= 0 else None)
    result[0] = measured_kw
    return result
