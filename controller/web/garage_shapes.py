"""The JSON of the garage's state and its ledger, for the OpenAPI description."""

from pydantic import BaseModel, Field

from controller.model.events import Status


class Health(BaseModel):
    ok: bool


class CircuitState(BaseModel):
    id: str
    limit_a: float = Field(description="The fuse, per phase.")
    current_a: list[float] = Field(description="L1, L2 and L3, chargers included.")
    charging_a: list[float] = Field(description="The chargers' part of it.")


class Alarm(BaseModel):
    kind: str
    subject: str
    message: str
    since: str


class OpenSession(BaseModel):
    id: int
    resident: str | None
    start: str
    energy_kwh: float
    discharged_kwh: float
    soc: float | None
    need_kwh: float
    departure: str
    need_source: str
    declared: bool
    charge_now: bool
    aim: str
    expected_finish: str | None
    shortfall_kwh: float


class ConnectorState(BaseModel):
    id: int
    status: Status
    power_kw: float = Field(description="Negative while the car gives energy back.")
    limit_a: float
    discharge_a: float
    reason: str = Field(description="For the limit. Its wording may change.")
    session: OpenSession | None


class ChargerState(BaseModel):
    id: str
    online: bool
    connectors: list[ConnectorState]


class BatteryState(BaseModel):
    id: str
    online: bool
    soc: float | None
    power_kw: float
    setpoint_kw: float
    reason: str


class GarageState(BaseModel):
    circuits: list[CircuitState]
    alarms: list[Alarm]
    chargers: list[ChargerState]
    batteries: list[BatteryState]


class LedgerSession(BaseModel):
    id: int
    charger: str
    connector: int = Field(description="0 where it is not known.")
    resident: str | None
    start: str
    end: str | None = Field(description="Null while it is open.")
    energy_kwh: float
    estimated_kwh: float
    discharged_kwh: float
