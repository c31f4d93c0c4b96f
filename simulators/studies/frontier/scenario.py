"""The keys of a scenario. The defaults are the published case."""

import re
from collections.abc import Iterator
from datetime import date, time
from typing import Annotated, Literal

from pydantic import Field, field_validator

from controller.imports.validation import Fault
from controller.model.section import Section
from controller.model.times import HOUR_S
from simulators.studies.frontier.published import ARRIVAL_SOCS, CAPACITIES_KWH
from simulators.studies.scenario import SeriesFile, Zone

Share = Annotated[float, Field(ge=0, le=1)]
Size = Annotated[float, Field(gt=0, le=10_000)]
Factors = Annotated[tuple[Annotated[float, Field(ge=0, le=100)], ...], Field(max_length=20)]


class Day(Section):
    """A month's mean day."""

    month: str
    days: Literal["all", "working", "other"] = "all"

    @field_validator("month")
    @classmethod
    def _is_a_month(cls, month: str) -> str:
        if not re.fullmatch(r"(19[89]|2[01]\d)\d-(0[1-9]|1[0-2])", month, re.ASCII):
            raise ValueError(f'must be a month such as "2022-04", not "{month}"')
        return month

    @property
    def first(self) -> date:
        return date.fromisoformat(f"{self.month}-01")

    @property
    def name(self) -> str:
        return f"{self.first:%B %Y}" + ("" if self.days == "all" else f", {self.days} days")


class Car(Section):
    capacity_kwh: Size
    soc: Share
    max_kw: Size | None = None
    arrival: time | None = None
    """On the first day; drawn at random if None, as is the next."""
    departure: time | None = None
    """On the second day."""


class Source(SeriesFile):
    market: bool = False
    """Its price is the market's: exports earn it, and imports cost the margin more."""


class Scenario(Section):
    timezone: Zone = "Europe/Madrid"
    homes: int = Field(default=20, ge=1, le=2000)
    annual_kwh: float = Field(default=3487, gt=0, le=10**7)
    latitude: float = Field(default=36.6, ge=-90, le=90)
    longitude: float = Field(default=-6.2, ge=-180, le=180)
    tilt_deg: float = Field(default=20, ge=0, le=90)
    kwp_per_home: Size = 2.3
    pv_sizes: Factors = Field(default=(0.4, 0.1, 1), min_length=1)
    feeder_kw: float = Field(default=250, gt=0)
    charger_kw: Size = 11
    efficiency: float = Field(default=0.9, ge=0.1, le=1)
    target_soc: Share = 0.8
    margin: float = Field(default=0.07, ge=0, le=10_000)
    cost_allowances: Factors = (0, 0.02, 0.05, 0.1, 0.2, 0.3)
    variance_allowances: Factors = (0.05, 0.1, 0.2, 0.5)
    day: tuple[Day, ...] = Field(
        default=(
            Day(month="2022-04"),
            Day(month="2022-04", days="working"),
            Day(month="2022-04", days="other"),
            Day(month="2019-04"),
            Day(month="2019-07"),
            Day(month="2020-01"),
        ),
        min_length=1,
        max_length=36,
    )
    car: tuple[Car, ...] = Field(
        default=tuple(
            Car(capacity_kwh=kwh, soc=soc)
            for kwh, soc in zip(CAPACITIES_KWH, ARRIVAL_SOCS, strict=True)
        ),
        min_length=1,
        max_length=500,
    )
    series: tuple[Source, ...] = ()

    def need_kwh(self, car: Car) -> float:
        """At the plug."""
        return max(self.target_soc - car.soc, 0) * car.capacity_kwh / self.efficiency


def faults(scenario: Scenario) -> Iterator[Fault]:
    for key in ("pv_sizes", "cost_allowances", "variance_allowances", "day"):
        values = getattr(scenario, key)
        for number, value in enumerate(values):
            if value in values[:number]:
                yield Fault((key, number), "is there twice")
    for number, car in enumerate(scenario.car):
        for key, cause in _car_faults(scenario, car):
            yield Fault(("car", number, key), cause)
    if all(car.soc >= scenario.target_soc for car in scenario.car):
        yield Fault(("target_soc",), "is no higher than any car's soc, so there is nothing to plan")


def _car_faults(scenario: Scenario, car: Car) -> Iterator[tuple[str, str]]:
    for key, moment in (("arrival", car.arrival), ("departure", car.departure)):
        if moment and moment.tzinfo:
            yield key, "must be a time on the clock, without an offset"
    if car.arrival and car.arrival.hour < 12:
        yield "arrival", "must be from 12:00 to 23:59, as the study begins at noon"
    elif car.arrival and car.departure:
        hours = 24 + (seconds_of(car.departure) - seconds_of(car.arrival)) / HOUR_S
        need_kwh, most_kwh = scenario.need_kwh(car), hours * (car.max_kw or scenario.charger_kw)
        if need_kwh > most_kwh + 1e-9:
            cause = f"leaves time for only {most_kwh:.1f} of the {need_kwh:.1f} kWh"
            yield "departure", f"{cause} that the car needs"


def seconds_of(moment: time) -> int:
    """After midnight, to the minute."""
    return moment.hour * HOUR_S + moment.minute * 60
