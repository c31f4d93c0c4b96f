"""What a resident wants of every session. The site file sets it, and the resident may change it."""

from datetime import time
from typing import Literal, Self

from pydantic import Field, model_validator

from controller.model.problem import Objective
from controller.model.section import Section

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAYS: tuple[Day, ...] = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Trip(Section):
    """One line of a weekly routine. With no amount, only the departure is known."""

    days: tuple[Day, ...] = Field(default=DAYS, min_length=1)
    """The days of the departure."""
    departure: time
    """Local time."""
    energy_kwh: float | None = Field(default=None, gt=0, le=1000)
    distance_km: float | None = Field(default=None, gt=0, le=5000)
    target_soc: float | None = Field(default=None, gt=0, le=1)

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if [self.energy_kwh, self.distance_km, self.target_soc].count(None) < 2:
            raise ValueError("give only one of energy_kwh, distance_km and target_soc")
        if self.departure.tzinfo is not None:
            raise ValueError('departure is a local time without an offset, such as "07:30"')
        return self


class Preferences(Section):
    aim: Objective | None = None
    """None follows the site's objective."""
    gentle: float | None = Field(default=None, ge=0, le=1)
    safety_kwh: float | None = Field(default=None, ge=0, le=1000)
    """This much energy is charged first, whatever the price."""
    safety_soc: float | None = Field(default=None, ge=0, le=1)
    """The car is charged to this level first, if its state of charge is known."""
    routine: tuple[Trip, ...] = Field(default=(), max_length=50)
    learn: bool | None = None
    """None follows the site's learn_needs."""
    discharge: Literal["never", "building", "grid"] = "never"
    """Consent for the car to give energy back, and how far it may flow."""
    floor_soc: float = Field(default=0.5, ge=0, le=1)
    """The car is never discharged below this state of charge."""
    wear_per_kwh: float = Field(default=0.05, ge=0, le=10)
    """The least gain for which a kWh may be given back."""
    capacity_kwh: float | None = Field(default=None, gt=0, le=1000)
    efficiency: float = Field(default=0.9, gt=0, le=1)
    """The share of the energy at the plug that reaches the battery."""
    kwh_per_km: float = Field(default=0.18, gt=0, le=2)
    """The energy that driving takes from the battery."""
