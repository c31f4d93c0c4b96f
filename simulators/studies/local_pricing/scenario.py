"""The scenario's keys. The defaults are the case of Pérez Bravo (2020), on a public grid."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from controller.imports.validation import Fault
from controller.model.section import Section
from simulators.studies.market_days import Market, market_faults
from simulators.studies.scenario import SeriesFile

Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=1000)]
Hour = Annotated[float, Field(ge=1, le=23)]
LAST_HOME_H = 23


class Grid(Section):
    name: Literal["mv_oberrhein", "case33bw"] = "mv_oberrhein"
    peak_load: float = Field(default=1, gt=0, le=2)
    """As a share of the load that the grid comes with."""
    max_loading: float = Field(default=1, gt=0, le=2)
    """Of lines and transformers."""
    relief_price: float = Field(default=3, ge=1.5, le=100)
    """What it costs to shed load where a limit binds, as a multiple of the system price."""


class Stations(Section):
    count: int = Field(default=15, ge=1, le=30)
    points: int = Field(default=2, ge=1, le=100)
    max_price: Positive = 10
    full_markup: float | None = Field(default=None, gt=0, le=10)
    """The markup that adds half of max_price. None is the highest that a station has unused."""


class Drivers(Section):
    """Each driver draws a value of their own from each range."""

    count: int = Field(default=100, ge=1, le=5000)
    work_starts_h: tuple[Hour, Hour] = (7, 8)
    stay_h: float = Field(default=8, gt=0, le=20)
    daily_km: tuple[Positive, Positive] = (15, 45)
    min_soc: tuple[Share, Share] = (0.2, 0.8)
    max_soc: tuple[Share, Share] = (0.8, 1)
    max_detour: tuple[Positive, Positive] = (0.1, 0.6)
    detour_weight: tuple[Share, Share] = (0.4, 0.6)


class Car(Section):
    battery_kwh: Positive
    kwh_per_km: Positive
    charge_kw: float = Field(ge=10, le=1000)


PUBLISHED_CARS = (
    Car(battery_kwh=40, kwh_per_km=0.167, charge_kw=50),
    Car(battery_kwh=100, kwh_per_km=0.198, charge_kw=150),
    Car(battery_kwh=35.8, kwh_per_km=0.166, charge_kw=50),
)


class Scenario(Market):
    days: int = Field(default=15, ge=1, le=366)
    mean_price: Positive = 0.2
    currency: str = Field(default="kr", min_length=1, max_length=8)
    seeds: int = Field(default=20, ge=2, le=1000)
    load: SeriesFile | None = None
    grid: Grid = Grid()
    stations: Stations = Stations()
    drivers: Drivers = Drivers()
    car: tuple[Car, ...] = Field(default=PUBLISHED_CARS, min_length=1)


def faults(scenario: Scenario) -> Iterator[Fault]:
    yield from market_faults(scenario)
    drivers = scenario.drivers
    for key, value in drivers:
        if isinstance(value, tuple) and value[0] > value[1]:
            yield Fault(("drivers", key), "must be a range with its lower end first")
    if drivers.min_soc[1] > drivers.max_soc[0] or drivers.min_soc[0] >= drivers.max_soc[1]:
        key = "min_soc" if "min_soc" in drivers.model_fields_set else "max_soc"
        yield Fault(("drivers", key), "the range of min_soc must lie below that of max_soc")
    if drivers.work_starts_h[1] + drivers.stay_h > LAST_HOME_H:
        key = "stay_h" if "stay_h" in drivers.model_fields_set else "work_starts_h"
        yield Fault(("drivers", key), f"work must end by {LAST_HOME_H}:00")
