"""From irradiance to what the panels give."""

from dataclasses import dataclass

import numpy as np

from controller.imports.options import Options
from controller.model.series import Floats
from controller.model.site.panels import Panels

LOSSES = 0.14
"""Of wiring, dirt and the inverter together."""
POWER_PER_KELVIN = -0.004
LOWEST_SUN_COSINE = 0.065
"""Nearer the horizon, dividing by the cosine would blow a small error up."""


@dataclass(frozen=True)
class Sky:
    """Irradiance on the ground, in W/m2."""

    instants: Floats
    latitude: float
    longitude: float
    total: Floats
    diffuse: Floats | None


def panels_of(options: Options) -> Panels:
    if options.panels is None:
        raise ValueError(
            "holds irradiance, not power; describe the panels with --kwp, "
            "--tilt-deg and --azimuth-deg"
        )
    return options.panels


def describe(panels: Panels) -> str:
    return f"{panels.kwp:g} kWp, tilt {panels.tilt_deg:g}, azimuth {panels.azimuth_deg:g}"


def on_plane(sky: Sky, panels: Panels) -> Floats:
    """Irradiance on the panels, in W/m2."""
    from pvlib import irradiance, solarposition

    times = (sky.instants * 1e9).astype("datetime64[ns]")
    sun = solarposition.get_solarposition(times, sky.latitude, sky.longitude)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    days = sun.index.day_of_year.to_numpy()
    diffuse = sky.diffuse
    if diffuse is None:
        diffuse = irradiance.erbs(sky.total, zenith, days)["dhi"]
    cosine = np.cos(np.radians(zenith))
    beam = (sky.total - diffuse).clip(min=0) / cosine.clip(min=LOWEST_SUN_COSINE) * (cosine > 0)
    plane = irradiance.get_total_irradiance(
        panels.tilt_deg,
        panels.azimuth_deg,
        zenith,
        azimuth,
        dni=beam,
        ghi=sky.total,
        dhi=diffuse,
        dni_extra=irradiance.get_extra_radiation(days),
        model="haydavies",
    )
    return np.asarray(plane["poa_global"], dtype=float)


def power_kw(plane_w_m2: Floats, air_c: Floats | None, panels: Panels) -> Floats:
    from pvlib import pvsystem, temperature

    air = 20.0 if air_c is None else np.nan_to_num(air_c, nan=20.0)
    cells_c = temperature.faiman(plane_w_m2, air)
    direct_kw = pvsystem.pvwatts_dc(plane_w_m2, cells_c, panels.kwp, POWER_PER_KELVIN)
    return np.asarray(direct_kw * (1 - LOSSES), dtype=float).clip(min=0).round(6)
