"""Pérez Triay's (2022) garage of 20 homes in Cádiz, with made-up prices."""

import secrets
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

import numpy as np

from controller.model.events import ConnectorId
from controller.model.series import Floats, Forecast, Series
from controller.model.site import Site
from controller.model.times import DAY_S, HOUR_S, QUARTER_S
from simulators.garage import building, drivers
from simulators.garage.cars import CarSpec
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage
from simulators.garage.referee import LINES

ZONE = ZoneInfo("Europe/Madrid")
FIRST_DAY = date(2022, 4, 19)
BATTERIES_KWH = (
    *(40, 54, 50, 80, 58, 52, 66.5, 54, 58, 45),
    *(63, 54, 54, 22, 76.6, 66.5, 39.2, 32.6, 64, 80.7),
)
ARRIVAL_SOC = (0.20, 0.32, 0.35, 0.64, 0.23, 0.42, 0.46, 0.25, 0.34, 0.21) * 2
TARGET_SOC = 0.8
HOMES = len(BATTERIES_KWH)
HOME_KWH_A_YEAR = 3487
ROOF = building.Roof(peak_kw=0.4 * 2.3 * HOMES, latitude=36.6, longitude=-6.2, tilt=20)
FEEDER_A = 362
"""250 kW."""
CONTRACTED_KW = 60
RESERVE_A = 30
LEVEL_A = 125

# Made up, in the shape of a Spanish household tariff: EUR/kWh by local hour.
IMPORT_PRICES = np.array(
    [
        *(0.118, 0.106, 0.099, 0.095, 0.096, 0.103, 0.117, 0.136, 0.172, 0.158, 0.204, 0.196),
        *(0.191, 0.187, 0.124, 0.119, 0.123, 0.141, 0.226, 0.258, 0.287, 0.279, 0.189, 0.168),
    ]
)
EXPORT_PRICE = 0.05


@dataclass(frozen=True, slots=True)
class Night:
    """From noon to noon."""

    start: float
    end: float
    visits: tuple[Visit, ...]
    forecast: Forecast
    actual: Forecast

    def book(self, garage: Garage) -> None:
        for visit in self.visits:
            garage.expect(visit)
        load, pv = self.actual.load_kw, self.actual.pv_kw
        for start, kw in zip(load.starts, load.values - pv.values, strict=True):
            if start < self.end:
                garage.expect_building(float(start), float(kw))


def site(state_dir: Path, levels: bool = False) -> Site:
    """With `levels`, the chargers hang on two circuits below the feeder."""
    homes = range(1, HOMES + 1)
    below = [{"id": f"level {n}", "parent": "feeder", "limit_a": LEVEL_A} for n in (1, 2) if levels]
    return Site.model_validate(
        {
            "site": {
                "name": "demo",
                "timezone": ZONE.key,
                "contracted_kw": CONTRACTED_KW,
                "state_dir": state_dir,
            },
            # Long leases and few readings keep a night's messages, and so its real time, short.
            "ocpp": {"port": 0, "lease_s": 3600, "meter_interval_s": 300},
            "http": {"port": 0, "admin_token": secrets.token_hex()},
            "circuit": [{"id": "feeder", "limit_a": FEEDER_A, "reserve_a": RESERVE_A}, *below],
            "charger": [
                {
                    "id": _charger(home),
                    "circuit": f"level {1 + (home > HOMES / 2)}" if levels else "feeder",
                    "phases": [LINES[(home - 1 + turn) % 3] for turn in range(3)],
                    "password": secrets.token_hex(10),
                }
                for home in homes
            ],
            "resident": [{"id": _resident(home), "tags": [_tag(home)]} for home in homes],
        }
    )


def night(number: int, seed: int) -> Night:
    day = FIRST_DAY + timedelta(days=number)
    start, end = drivers.noon(day, ZONE), drivers.noon(day + timedelta(days=1), ZONE)
    rng, weather = Random(f"{seed} {number}"), np.random.default_rng([seed, number])
    visits = tuple(
        Visit(
            ConnectorId(_charger(home), 1),
            _tag(home),
            *drivers.night(rng, day, ZONE),
            CarSpec(capacity_kwh, soc, TARGET_SOC),
        )
        for home, (capacity_kwh, soc) in enumerate(zip(BATTERIES_KWH, ARRIVAL_SOC, strict=True), 1)
    )
    # A plan made at the night's end still looks 36 hours ahead.
    starts = np.arange(start, end + 2 * DAY_S, QUARTER_S, dtype=np.float64)
    middles = starts + QUARTER_S / 2
    hours = [datetime.fromtimestamp(instant, ZONE).hour for instant in starts]

    def series(values: Floats) -> Series:
        return Series(starts, starts + QUARTER_S, values)

    prices = series(IMPORT_PRICES[hours]), series(np.full(len(starts), EXPORT_PRICE))
    loads = building.load_kw(HOMES * HOME_KWH_A_YEAR, middles, ZONE, weather)
    pvs = building.pv_kw(ROOF, middles, weather)
    forecast, actual = (
        Forecast(*prices, series(load), series(pv)) for load, pv in zip(loads, pvs, strict=True)
    )
    return Night(start, end, visits, forecast, actual)


def early_comer(number: int, seed: int) -> str:
    """The resident whose car is the first home for that night among those that come after 18:00."""
    evening = night(number, seed)
    arrivals = {home: visit.arrival for home, visit in enumerate(evening.visits, 1)}
    late = [home for home, at in arrivals.items() if at >= evening.start + 6 * HOUR_S]
    return _resident(min(late or arrivals, key=arrivals.__getitem__))


def _resident(home: int) -> str:
    return f"home {home}"


def _charger(home: int) -> str:
    return f"CP{home:02}"


def _tag(home: int) -> str:
    return f"TAG{home:02}"
