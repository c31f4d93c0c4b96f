"""The JSON of the dashboard's routes, for the OpenAPI description."""

from typing import Annotated

from pydantic import BaseModel, Field

from controller.control.view_types import (
    AlarmView,
    BatteryView,
    ChargerView,
    CircuitView,
    PowersView,
)
from controller.web.garage_shapes import OwnedSession


class WiredCircuit(CircuitView):
    parent: str | None
    phases: list[str]
    metered: bool
    unproven_phases: Annotated[
        list[str] | None,
        Field(description="Where its meter is not yet believed. Null without a usable reading."),
    ]
    unmetered_room_a: Annotated[float, Field(description="What its reserve leaves at this hour.")]
    feeds_chargers: Annotated[bool, Field(description="The grid connection always counts so.")]
    station: Annotated[bool, Field(description="It is the shared inlet of a charger's connectors.")]


class WiredCharger(ChargerView):
    circuit: str
    max_a: int


class ShownAlarm(AlarmView):
    title: str
    summary: Annotated[str, Field(description="The message without its detail.")]
    detail: Annotated[str, Field(description="The cause, as a device or a library gave it.")]
    detail_language: str


class Overview(PowersView):
    """Reasons and alarms are in the language that Accept-Language asks for."""

    now: str
    import_price: float | None
    reserved_kw: Annotated[float, Field(description="Kept free while there is no reading.")]
    circuits: list[WiredCircuit]
    chargers: list[WiredCharger]
    hosts: Annotated[dict[str, str], Field(description="Of the guests with a session, by pass.")]
    batteries: list[BatteryView]
    alarms: list[ShownAlarm]


class PastQuarter(BaseModel):
    start: str
    grid_kw: float
    charging_kw: float
    pv_kw: float | None
    battery_kw: float
    import_price: float
    missing_s: float = Field(description="Not recorded. The figures are the means of the rest.")


class PowerOfDay(BaseModel):
    start: str
    end: str
    quarters: list[PastQuarter]


class EnergyOfMonth(BaseModel):
    month: str
    sessions: int = Field(description="A session counts in the month in which it began.")
    energy_kwh: float


class EnergyOfYear(BaseModel):
    months: list[EnergyOfMonth]


class PastSession(OwnedSession):
    start: str
    end: str | None
    energy_kwh: float
    estimated_kwh: float = Field(description="The part of it that no reading proves.")


class PageOfSessions(BaseModel):
    sessions: list[PastSession] = Field(description="Up to 50, the latest first.")
    next: int | None = Field(description="The value of before for the following page.")


class Saving(BaseModel):
    start: str
    end: str
    sessions: int
    left_out: int = Field(description="Sessions that the comparison could not include.")
    energy_kwh: float
    cost: float
    uncontrolled_cost: float
    saving: float
    peak_kw: float
    uncontrolled_peak_kw: float


class Adopted(BaseModel):
    id: str
    url: str = Field(description="The address to set in the charger.")
    password: str
    steps: list[str] = Field(description="How to point a charger of the given brand at fairamp.")
    trouble: str | None = Field(description="Why the changed site file is not yet in force.")
