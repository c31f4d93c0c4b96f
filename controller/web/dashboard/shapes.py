"""The JSON of the dashboard's routes, for the OpenAPI description."""

from pydantic import BaseModel, Field

from controller.web.garage_shapes import Alarm, BatteryState, ChargerState, CircuitState


class WiredCircuit(CircuitState):
    parent: str | None
    phases: list[str]
    metered: bool
    station: bool = Field(description="It is the shared inlet of a charger's connectors.")


class WiredCharger(ChargerState):
    circuit: str
    max_a: int


class Overview(BaseModel):
    now: str
    import_price: float | None
    grid_kw: float = Field(description="Export is negative.")
    pv_kw: float
    charging_kw: float
    contracted_kw: float | None = Field(description="That of the present period.")
    cap_kw: float | None = Field(description="The lowest cap that holds now.")
    metered: bool = Field(description="While false, the building's load and the PV are forecasts.")
    reserved_kw: float = Field(description="Kept free beyond grid_kw while there is no reading.")
    circuits: list[WiredCircuit]
    chargers: list[WiredCharger]
    batteries: list[BatteryState]
    alarms: list[Alarm]


class PlannedCar(BaseModel):
    charger: str
    connector: int
    session: int
    kw: list[float]
    shortfall_kwh: float


class PlannedBattery(BaseModel):
    id: str
    kw: list[float] = Field(description="Discharge is negative.")


class PlanInForce(BaseModel):
    """Each list of numbers has one value for each slot."""

    made_at: str
    trigger: str = Field(description="Why it was made, such as arrival, need or forecast.")
    objective: str
    start: str
    step_minutes: int
    cost: float = Field(description="The site's energy bill over the plan's horizon.")
    import_price: list[float]
    grid_kw: list[float]
    vehicles: list[PlannedCar]
    batteries: list[PlannedBattery]
    origins: dict[str, str] = Field(description="Where each input series comes from, in words.")
    battery_kw: list[float]
    charging_kw: list[float]
    load_kw: list[float]
    pv_kw: list[float]
    contracted_kw: list[float | None] = Field(description="The limit that the plan keeps to.")


class PastQuarter(BaseModel):
    start: str
    grid_kw: float
    charging_kw: float
    pv_kw: float | None
    battery_kw: float
    import_price: float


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


class PastSession(BaseModel):
    id: int
    charger: str
    connector: int
    resident: str | None
    start: str
    end: str | None
    energy_kwh: float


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
    trouble: str | None = Field(description="Why the changed site file is not yet in force.")
