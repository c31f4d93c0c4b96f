"""The keys of a scenario. The defaults are the published case."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated

from pydantic import Field

from controller.imports.validation import Fault
from controller.model.section import Id, Section
from simulators.studies.scenario import SeriesFile, Zone

Share = Annotated[float, Field(ge=0, le=1)]
Size = Annotated[float, Field(gt=0, le=10_000)]
Hour = Annotated[float, Field(ge=0, lt=24)]
MOST_HOME_DAYS = 60_000


class Home(Section):
    id: Id
    series: SeriesFile | None = None
    """Its load_kw, and its pv_kw if it has any."""
    annual_kwh: float | None = Field(default=None, gt=0, le=10**7)
    pv_kwp: float = Field(default=0, ge=0, le=10_000)
    battery: bool = False
    car: bool = False


class Storage(Section):
    capacity_kwh: Size = 13.5
    max_kw: Size = 5
    efficiency: float = Field(default=0.95, ge=0.1, le=1)
    min_soc: Share = 0.2
    wear_per_kwh: float = Field(default=0, ge=0, le=10_000)


class Car(Storage):
    capacity_kwh: Size = 24
    max_kw: Size = 3.6
    efficiency: float = Field(default=0.96, ge=0.1, le=1)
    arrival_soc: tuple[Share, Share] = (0.3, 0.55)
    target_soc: Share = 0.75
    arrival_h: Hour = 18
    early_arrival_h: Hour = 14
    departure_h: Hour = 8


class Feeder(Section):
    limit_kw: float | None = Field(default=None, gt=0)
    """None is the peak of the homes without any equipment."""
    export_limit_kw: float | None = Field(default=None, ge=0)
    """None is the limit."""
    power_flow: bool = True
    source_pu: float = Field(default=1.05, ge=0.9, le=1.1)
    power_factor: float = Field(default=0.95, ge=0.5, le=1)


class Scenario(Section):
    timezone: Zone = "Europe/Madrid"
    start: date | None = Field(default=None, ge=date(1980, 1, 1), le=date(2200, 1, 1))
    days: int | None = Field(default=None, ge=1, le=366)
    homes: int | None = Field(default=None, ge=1, le=2000)
    annual_kwh: float = Field(default=10_300, gt=0, le=10**7)
    pv_kwp: Size = 5
    latitude: float = Field(default=36.6, ge=-90, le=90)
    longitude: float = Field(default=-6.2, ge=-180, le=180)
    loss_factor: Share = 0.99
    export_price: float = Field(default=0.10, ge=-10_000, le=10_000)
    prices: SeriesFile | None = None
    battery: Storage = Storage()
    car: Car = Car()
    feeder: Feeder = Feeder()
    home: tuple[Home, ...] = Field(default=(), max_length=2000)

    def is_published(self) -> bool:
        """Whether the published figures bear comparison."""
        return self == Scenario(feeder=self.feeder, prices=self.prices)


def faults(scenario: Scenario) -> Iterator[Fault]:
    car, seen = scenario.car, set()
    if scenario.home and scenario.homes:
        yield Fault(("homes",), "cannot stand beside [[home]], which lists the homes")
    if (scenario.homes or len(scenario.home)) * (scenario.days or 31) > MOST_HOME_DAYS:
        yield Fault(("days",), f"times the number of homes must be {MOST_HOME_DAYS:,} or less")
    for number, home in enumerate(scenario.home):
        if home.id in seen:
            yield Fault(("home", number, "id"), "is used twice")
        seen.add(home.id)
        if home.series and home.annual_kwh:
            yield Fault(("home", number, "annual_kwh"), "is for a home without a series")
    if not car.min_soc <= car.arrival_soc[0] <= car.arrival_soc[1] <= car.target_soc:
        bounds = f"min_soc ({car.min_soc:g}) to target_soc ({car.target_soc:g})"
        yield Fault(("car", "arrival_soc"), f"must be a range, lowest first, within {bounds}")
    for key in ("arrival_h", "early_arrival_h"):
        if getattr(car, key) <= car.departure_h:
            yield Fault(("car", key), f"must be after departure_h ({car.departure_h:g})")
    hours = 24 - max(car.arrival_h, car.early_arrival_h) + car.departure_h
    need_kwh = (car.target_soc - car.arrival_soc[0]) * car.capacity_kwh / car.efficiency
    if need_kwh > hours * car.max_kw + 1e-9:
        cause = f"gives {hours * car.max_kw:.1f} kWh in {hours:g} h at home"
        yield Fault(("car", "max_kw"), f"{cause}, but the emptiest car needs {need_kwh:.1f}")
