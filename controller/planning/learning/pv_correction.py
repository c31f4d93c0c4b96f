"""Corrects a PV forecast by what the panels gave, and by what they give now."""

import numpy as np

from controller.model.series import Floats
from controller.model.times import HOUR_S

HOURS = 24
BIAS_MEMORY = 0.97 ** (1 / 4)
"""The decay for each quarter-hour seen in one hour of the day. It lasts about a month."""
BIAS_PRIOR_QUARTERS = 12
"""The forecast starts out as if it had been right for three days, at full sun."""
DIM_SHARE = 0.15
"""This share of full sun is added to both sides of the ratio, so dim light counts little."""
MOST_RATIO = 2
RATIO_FADE_S = 2 * HOUR_S
"""A slower fade forecasts better on average, but its plans cost more."""


class PvCorrection:
    """The ratio of yield to forecast for each hour of the day.

    It captures shade, dirt, and a wrong tilt or size.
    """

    def __init__(self) -> None:
        self._given, self._forecast = np.zeros((2, HOURS))
        self._full_kw = 0.0

    def add(self, start: float, forecast_kw: float, given_kw: float) -> None:
        hour = int(start // HOUR_S) % HOURS
        self._given[hour] = self._given[hour] * BIAS_MEMORY + given_kw
        self._forecast[hour] = self._forecast[hour] * BIAS_MEMORY + forecast_kw
        self._full_kw = max(self._full_kw * BIAS_MEMORY ** (1 / HOURS), forecast_kw)

    def factors(self, instants: Floats) -> Floats:
        prior = max(BIAS_PRIOR_QUARTERS * self._full_kw, 1e-6)
        by_hour: Floats = ((self._given + prior) / (self._forecast + prior)).clip(0, MOST_RATIO)
        return by_hour[(instants // HOUR_S).astype(np.intp) % HOURS]


def as_clear_as_now(forecast_kw: Floats, edges: Floats, measured_kw: float) -> Floats:
    """Scale the forecast by how the sky now compares with it. The effect fades with time."""
    full_kw = forecast_kw.max()
    if full_kw <= 0 or forecast_kw[0] <= 0:
        return forecast_kw
    dim_kw = DIM_SHARE * full_kw
    ratio = min((max(measured_kw, 0) + dim_kw) / (forecast_kw[0] + dim_kw), MOST_RATIO)
    fade = np.exp((edges[0] - edges[:-1]) / RATIO_FADE_S)
    scaled_kw: Floats = forecast_kw * (1 + (ratio - 1) * fade)
    return scaled_kw.round(2)
