"""The bodies and the replies of the routes that try things out."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from controller.web.bodies import Strict

Steps = list[float | None]


class Drafted(Strict):
    patch: dict[str, Any] = Field(
        default={}, description="As for PATCH /api/site. It is not saved."
    )


class Contacting(Drafted):
    contact: bool = Field(
        default=True, description="With false, nothing that is only drafted is contacted."
    )


class MeterTrial(Contacting):
    circuit: str | None = Field(description="The meter's circuit, or null for the PV's meter.")


class PricesTrial(Contacting):
    circuit: str | None = Field(default=None, description="For a circuit's own tariff.")


class Remark(BaseModel):
    level: Literal["good", "info", "warn", "bad"]
    text: str
    advice: str | None
    detail: str | None = Field(description="The technical cause, in English.")


class Remarked(BaseModel):
    remarks: list[Remark] = []


class PhaseReading(BaseModel):
    phase: str
    current_a: float | None
    power_kw: float | None


class MeterTried(Remarked):
    state: Literal["reading", "waiting", "failed", "in_use", "idle"] = Field(
        description="in_use: the daemon has the line, for other settings. idle: contact was false."
    )
    phases: list[PhaseReading] = []
    power_kw: float | None = None
    age_s: float | None = None


class TwoDays(Remarked):
    start: str = Field(description="Today's midnight. The steps run to the end of tomorrow.")
    step_minutes: int
    steps_today: int
    can_fetch: bool = Field(description="Whether contacting the service could add values.")


class PricesTried(TwoDays):
    import_price: Steps = Field(description="With margin, tolls and taxes. Null where unknown.")
    export_price: Steps
    periods: dict[str, float] = Field(
        description="A fixed tariff's final price in each period, also in those of other days."
    )


class PvTried(TwoDays):
    pv_kw: Steps


class CheckedConnector(BaseModel):
    charger: str
    connector: int
    circuit: str
    alone_a: float = Field(description="The most that one car gets while fairamp runs.")
    alone_kw: float
    fallback_a: float = Field(description="What it gets while fairamp is down.")
    fallback_kw: float
    fallback_turns: list[str] | None
    later_fallback_a: float | None = Field(description="Once the chargers can keep a rota.")
    is_unlimited: bool
    starts_while_down: bool


class Checked(Remarked):
    safe: bool
    connectors: list[CheckedConnector]


class PlaceTried(Remarked):
    writable: bool
    other_disk: bool | None = None
    free_bytes: int | None = None


class OfferedDisk(BaseModel):
    folder: str
    free_bytes: int


class SerialPort(BaseModel):
    device: str
    name: str
    in_use: bool
