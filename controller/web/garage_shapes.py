"""The JSON of the garage's state and its ledger, for the OpenAPI description."""

from pydantic import BaseModel, Field

from controller.model.events import Status
from controller.model.preferences import Preferences


class Health(BaseModel):
    ok: bool


class CircuitState(BaseModel):
    id: str
    limit_a: float = Field(description="The fuse, per phase.")
    current_a: list[float] = Field(description="L1, L2 and L3: the chargers, and the other load.")
    charging_a: list[float] = Field(description="The chargers' part of it.")


class Alarm(BaseModel):
    kind: str = Field(description="A stable word. The manual's page on alarms lists them.")
    subject: str = Field(
        description="The charger, connector, circuit or other thing that it is about."
    )
    message: str = Field(description="For people. Its wording may change.")
    since: str = Field(description="When it opened.")


class OpenSession(BaseModel):
    id: int
    resident: str | None = Field(description="Null for an unknown tag.")
    start: str
    energy_kwh: float
    discharged_kwh: float
    soc: float | None = Field(description="The state of charge as a fraction, if the car tells it.")
    need_kwh: float = Field(description="The need that is planned for, whether told or assumed.")
    departure: str = Field(description="The departure that is planned for.")
    need_source: str = Field(description="declared, routine, car, learned or default.")
    declared: bool = Field(description="Whether a need, a routine or the car told the amount.")
    charge_now: bool
    aim: str = Field(description="The session's own, or else the resident's or the site's.")
    expected_finish: str | None = Field(description="Null if the car takes no more.")
    shortfall_kwh: float = Field(description="What will be missing at the departure.")


class ConnectorState(BaseModel):
    id: int
    status: Status = Field(description="As in OCPP 1.6. Unknown until the charger tells it.")
    power_kw: float = Field(description="Negative while the car gives energy back.")
    limit_a: float = Field(description="The limit in force.")
    discharge_a: float = Field(description="What it is told to give back on each phase.")
    reason: str = Field(description="For the limit. Its wording may change.")
    session: OpenSession | None


class ChargerState(BaseModel):
    id: str
    online: bool
    connectors: list[ConnectorState]


class BatteryState(BaseModel):
    id: str
    online: bool = Field(description="Whether its last reading is under a minute old.")
    soc: float | None = Field(description="As last read. Null before the first reading.")
    power_kw: float = Field(description="As last read, or else as told. Discharge is negative.")
    setpoint_kw: float = Field(description="What it has accepted.")
    reason: str = Field(description="For the setpoint. Its wording may change.")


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


class Done(BaseModel):
    ok: bool


class Reloaded(Done):
    added: list[str] = Field(description="Chargers' ids.")
    removed: list[str]
    restart_needed: list[str] = Field(description="Changed keys that only a start reads.")


class DeclaredNeed(BaseModel):
    energy_kwh: float | None = None
    departure: str | None = None
    charge_now: bool = False
    distance_km: float | None = None
    target_soc: float | None = None
    soc: float | None = None
    safety_kwh: float | None = None
    aim: str | None = None


class NeedTaken(DeclaredNeed, Done):
    need_kwh: float | None = Field(description="What is now planned for.")
    need_source: str | None
    expected_finish: str | None = Field(description="Null if no plan came within 5 s.")
    shortfall_kwh: float | None
    possible_kwh: float | None = Field(description="By the departure, if less than the need.")
    notes: list[str] = Field(description="What was assumed or falls short. The wording may change.")


class PreferencesTaken(Done):
    preferences: Preferences


class RefusedCharger(BaseModel):
    id: str
    first_seen: str
    last_seen: str
    count: int
    address: str
    subprotocols: list[str]
    cause: str


class TestedTerminal(BaseModel):
    terminal: int
    listed: str = Field(description="The phase that the site file gives it.")
    found: str | None = Field(description="The phase on which the meter saw it.")


class TestedStep(BaseModel):
    asked_a: int
    limit_a: int
    draw_a: float | None
    delay_s: float | None


class ChargerTestResult(Done):
    obeys: bool | None = Field(description="Null if the car drew too little to tell.")
    delay_s: float | None = Field(description="The longest time until a reading showed a decrease.")
    phases_ok: bool | None = Field(
        description="Whether the meter agrees with the site file, if it can tell."
    )
    terminals: list[TestedTerminal]
    steps: list[TestedStep]
    advice: list[str] = Field(description="The same in words, with what to change.")


class ChargerTestCutShort(Done):
    detail: str


class ChargerTestLine(BaseModel):
    """Each line has one of the two. The result comes last."""

    progress: str | None = None
    result: ChargerTestResult | ChargerTestCutShort | None = None


class Delivery(BaseModel):
    recipient: str
    error: str | None


class Notified(Done):
    results: list[Delivery]
