"""The JSON of the routes for signals, for the OpenAPI description."""

from typing import Literal

from pydantic import BaseModel, Field

from controller.model.purchase import Covers


class SignalTaken(BaseModel):
    ok: bool
    source: str
    start: str = Field(
        default="", alias="from", description="Absent for a cap that starts at once."
    )
    until: str = ""
    stored: bool = Field(description="If false it holds, and is written once the disk works.")


class CapTaken(SignalTaken):
    kw: float = 0
    withdrawn: bool = Field(default=False, description="After a withdrawal: whether one held.")


class Measured(BaseModel):
    held_s: float = Field(description="How long it held while the daemon ran.")
    metered_s: float = Field(description="The part of held_s with a fresh reading of the meter.")
    mean_kw: float | None = Field(description="At the grid meter. Null without a reading.")
    peak_kw: float | None
    charging_kw: float | None = Field(description="The mean power of the cars and batteries.")


class AgainstCap(Measured):
    over_s: float | None = Field(description="How long the meter was above the cap.")
    over_kwh: float | None = Field(description="By how much it was above the cap.")


class CapQuarter(AgainstCap):
    start: str


class PurchaseQuarter(Measured):
    start: str
    bought_kw: float | None
    deviation_kwh: float | None = Field(description="Negative where less was taken than bought.")


class Received(BaseModel):
    id: int
    source: str
    road: str = Field(description="mqtt, http, timetable or file.")
    who: str | None = Field(description="The key's name, or the file's. MQTT tells none.")
    received: str
    start: str = Field(alias="from")
    until: str
    ended: str | None = Field(description="If it was replaced or withdrawn early.")
    ended_by: str | None


class CapEvidence(Received, AgainstCap):
    kind: Literal["cap"]
    kw: float
    quarters: list[CapQuarter]


class PurchaseEvidence(Received, Measured):
    kind: Literal["purchase"]
    covers: Covers
    deviation_price: float
    step_minutes: int
    bought_kw: list[float | None]
    deviation_kwh: float | None = Field(description="The sum of its quarter-hours', either way.")
    deviation_cost: float | None
    quarters: list[PurchaseQuarter]


class FlexibleHour(BaseModel):
    start: str
    end: str
    grid_kw: float = Field(description="The planned mean of all meters together.")
    shed_kw: float = Field(description="How far that mean could fall.")
    shed_cost: float = Field(description="What that would add to the lowest possible bill.")
    add_kw: float = Field(description="How far that mean could rise.")
    add_cost: float = Field(description="What that would add to the lowest possible bill.")


class FlexibilityOffers(BaseModel):
    made_at: str
    hours: list[FlexibleHour]
