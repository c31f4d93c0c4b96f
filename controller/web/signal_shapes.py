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
    held_s: float
    metered_s: float = Field(description="The part of held_s with a fresh reading of the meter.")
    mean_kw: float | None
    peak_kw: float | None
    charging_kw: float | None


class AgainstCap(Measured):
    over_s: float | None
    over_kwh: float | None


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
    who: str | None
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
    deviation_kwh: float | None
    deviation_cost: float | None
    quarters: list[PurchaseQuarter]


class FlexibleHour(BaseModel):
    start: str
    end: str
    grid_kw: float
    shed_kw: float
    shed_cost: float
    add_kw: float
    add_cost: float


class FlexibilityOffers(BaseModel):
    made_at: str
    hours: list[FlexibleHour]
