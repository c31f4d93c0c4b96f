"""Made-up prices, household load and PV, for a study that was given none. One value a slot."""

from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np
from numpy.random import Generator

from controller.model.series import Floats, Ints
from controller.model.site.panels import Panels
from controller.model.times import HOUR_S

YEAR_H = 8760


class Slots:
    """Equal slots over whole local days, so a change of the clocks adds or drops an hour."""

    def __init__(self, first: date, days: int, zone: tzinfo, step_s: int = HOUR_S) -> None:
        start, end = (
            datetime.combine(first + timedelta(n), time(), zone).timestamp() for n in (0, days)
        )
        self.zone, self.days, self.step_h = zone, days, step_s / HOUR_S
        self.edges: Floats = np.arange(start, end + 1, step_s)
        self.times = [datetime.fromtimestamp(edge, zone) for edge in self.edges[:-1]]
        self.hour: Floats = np.array([each.hour + each.minute / 60 for each in self.times])
        """On the clock, at the slot's start."""
        self.day: Ints = np.array([(each.date() - first).days for each in self.times])
        self.weekend = np.array([each.weekday() >= 5 for each in self.times])
        year_day = np.array([each.timetuple().tm_yday for each in self.times])
        self.winter: Floats = np.cos(2 * np.pi * (year_day - 15) / 365)
        """From 1 in January to -1 in July."""

    def __len__(self) -> int:
        return len(self.times)

    def labels(self) -> list[str]:
        """For a chart's axis."""
        return [f"{each:%Y-%m-%d %H:%M}" for each in self.times]


def market_price(slots: Slots, random: Generator, mean: float = 0.10, solar: float = 0.3) -> Floats:
    """Hourly, per kWh: cheap at night, dear in the evening, and `solar` lower after noon."""
    hour = np.floor(slots.hour) + 0.5
    shape = 1 - 0.25 * _bump(hour, 4, 3) + 0.2 * _bump(hour, 9, 2) + 0.4 * _bump(hour, 21, 2.2)
    shape -= solar * _bump(hour, 15, 3) * (1 - 0.4 * slots.winter)
    level = random.lognormal(0, 0.1, slots.days)[slots.day] * np.where(slots.weekend, 0.88, 1)
    noise = random.normal(0, 0.03, (slots.days, 24))[slots.day, hour.astype(int)]
    price = level * (shape + noise)
    return np.asarray(mean * price / price.mean()).round(5)


def household_kw(slots: Slots, random: Generator, homes: int, annual_kwh: float = 3487) -> Floats:
    """A row for each home. Homes differ in size and habits, and use `annual_kwh` on average."""
    size = random.lognormal(0, 0.3, (homes, 1))
    hour = slots.hour + slots.step_h / 2 + random.normal(0, 0.8, (homes, 1))
    by_day = random.uniform(0.3, 1.1, (homes, 1)) + 0.3 * slots.weekend
    shape = 0.55 + 0.4 * _bump(hour, 8.5 + 1.5 * slots.weekend, 1.6)
    shape = shape + by_day * _bump(hour, 14, 2.8) + 1.1 * _bump(hour, 21.3, 2.2)
    shape *= size * random.gamma(10, 0.1, shape.shape)
    # Heating in winter, and some cooling in summer.
    season = 0.92 + 0.1 * slots.winter + 0.16 * slots.winter**2
    return np.asarray(shape / shape.mean() * season * annual_kwh / YEAR_H)


def pv_kw_per_kwp(
    slots: Slots,
    random: Generator,
    latitude: float = 36.6,
    longitude: float = -6.2,
    tilt_deg: float = 20,
) -> Floats:
    """Panels that face the equator, under a clear sky dimmed by each day's clouds."""
    from pvlib import clearsky, solarposition

    from controller.prices.formats.irradiance import Sky, on_plane, power_kw

    instants = (slots.edges[:-1] + slots.edges[1:]) / 2
    times = (instants * 1e9).astype("datetime64[ns]")
    zenith = solarposition.get_solarposition(times, latitude, longitude)["apparent_zenith"]
    winter = slots.winter * np.sign(latitude)
    clouds = random.beta(0.8, 2.4, slots.days)[slots.day] * (0.6 + 0.35 * winter)
    total = clearsky.haurwitz(zenith)["ghi"].to_numpy() * (1 - clouds)
    panels = Panels(kwp=1, tilt_deg=tilt_deg, azimuth_deg=180 if latitude >= 0 else 0)
    plane = on_plane(Sky(instants, latitude, longitude, total, None), panels)
    return power_kw(plane, 19 - 7 * winter, panels)


def _bump(hour: Floats, peak_h: Floats | float, width_h: float) -> Floats:
    return np.exp(-((((hour - peak_h + 12) % 24 - 12) / width_h) ** 2))
