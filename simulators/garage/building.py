"""The homes' load and the roof's PV: what is forecast, and what then happens."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np
from numpy.random import Generator

from controller.model.series import Floats
from controller.model.times import DAY_S, HOUR_S

# A made-up household day with a midday and an evening peak, by local hour.
HOME_SHAPE = np.array(
    [
        *(0.80, 0.66, 0.58, 0.55, 0.54, 0.56, 0.66, 0.85, 0.95, 1.00, 1.05, 1.08),
        *(1.12, 1.22, 1.25, 1.13, 1.05, 1.05, 1.12, 1.27, 1.48, 1.58, 1.42, 1.08),
    ]
)
HOURS_A_YEAR = 8760
SYSTEM_EFFICIENCY = 0.82
CLEAR_SHARE = 0.85
"""Of a clear sky's output, on the mean day. The forecast knows no more than this."""


@dataclass(frozen=True, slots=True)
class Roof:
    """Panels that face south, in the northern hemisphere."""

    peak_kw: float
    latitude: float
    longitude: float
    tilt: float

    def clear_sky_kw(self, instants: Floats) -> Floats:
        """Leaves out the equation of time, which moves noon by up to 16 minutes."""
        year_angle = 2 * np.pi * (instants / DAY_S - 79) / 365.2422
        declination = np.radians(23.44) * np.sin(year_angle)
        hour_angle = np.radians(instants % DAY_S / HOUR_S * 15 - 180 + self.longitude)

        def facing(latitude: float) -> Floats:
            lat = np.radians(latitude)
            cosine = np.cos(lat) * np.cos(declination) * np.cos(hour_angle)
            return np.asarray(np.maximum(np.sin(lat) * np.sin(declination) + cosine, 0))

        height = facing(self.latitude)
        # Meinel's beam in kW/m2 through the air mass, with a tenth more from the sky.
        beam = 1.353 * 0.7 ** (np.maximum(height, 1e-3) ** -0.678)
        on_panels = beam * (facing(self.latitude - self.tilt) + 0.1) * (height > 0)
        return np.asarray(self.peak_kw * SYSTEM_EFFICIENCY * on_panels)


def pv_kw(roof: Roof, instants: Floats, rng: Generator) -> tuple[Floats, Floats]:
    """The forecast and the truth, which clouds push above and below it."""
    clear = roof.clear_sky_kw(instants)
    share = np.clip(CLEAR_SHARE + 0.15 * _drift(len(instants), rng), 0.1, 1)
    return clear * CLEAR_SHARE, clear * share


def load_kw(
    kwh_a_year: float, instants: Floats, zone: tzinfo, rng: Generator
) -> tuple[Floats, Floats]:
    """The forecast and the truth."""
    hours = [datetime.fromtimestamp(instant, zone).hour for instant in instants]
    usual = HOME_SHAPE[hours] / HOME_SHAPE.mean() * kwh_a_year / HOURS_A_YEAR
    return usual, usual * np.clip(1 + 0.1 * _drift(len(instants), rng), 0.5, 1.5)


def _drift(count: int, rng: Generator) -> Floats:
    """Noise of unit variance in which each value keeps most of the one before."""
    memory = 0.9
    values = rng.standard_normal(count)
    for index in range(1, count):
        values[index] = memory * values[index - 1] + (1 - memory**2) ** 0.5 * values[index]
    return values
