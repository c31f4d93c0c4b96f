"""The site, shaped as the site file is. Reading and cross-checking are in controller.files."""

from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, SecretStr

from controller.domain.problem import Objective

MIN_A = 6
"""No car charges below this."""

Phase = Literal["L1", "L2", "L3"]
Id = Annotated[str, Field(min_length=1)]
Port = Annotated[int, Field(ge=0, le=65535)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SiteSection(Section):
    name: Id
    timezone: str = "UTC"
    voltage_v: float = Field(default=230, ge=90, le=300)
    contracted_kw: float | None = Field(default=None, gt=0)
    state_dir: Path = Path("state")
    network: Literal["3x400+N", "3x230"] = "3x400+N"


class OcppSection(Section):
    host: str = "127.0.0.1"
    port: Port = 9000
    lease_s: int = Field(default=300, ge=10, le=3600)
    require_password: bool = True
    meter_interval_s: int = Field(default=10, ge=1, le=900)


class HttpSection(Section):
    host: str = "127.0.0.1"
    port: Port = 8080
    admin_token: SecretStr | None = None


class MqttSection(Section):
    host: str = "127.0.0.1"
    port: Port = 1883
    username: str | None = None
    password: SecretStr | None = None


class PlannerSection(Section):
    objective: Objective = "cost"
    default_energy_kwh: float = Field(default=40, gt=0, le=1000)
    default_stay_h: float = Field(default=2, gt=0, le=168)
    ready_margin_s: int = Field(default=900, ge=0, le=21600)
    car_deviation_kwh: float = Field(default=0.5, gt=0)
    site_deviation_kw: float = Field(default=2, gt=0)


class GuardSection(Section):
    settle_s: int = Field(default=5, ge=1, le=60)
    min_run_s: int = Field(default=300, ge=0, le=7200)
    min_pause_s: int = Field(default=120, ge=0, le=7200)
    max_pauses: int = Field(default=8, ge=0)


class SeriesSection(Section):
    file: Path


class PricesSection(Section):
    source: Literal["fixed"] = "fixed"
    import_price: float
    export_price: float = 0


class MeterSection(Section):
    source: Literal["mqtt"]
    topic: Id
    max_age_s: float = Field(default=30, gt=0)


class Circuit(Section):
    id: Id
    parent: str | None = None
    limit_a: float = Field(gt=0)
    reserve_a: float = Field(default=0, ge=0)
    meter: MeterSection | None = None


class Charger(Section):
    id: Id
    circuit: str
    phases: tuple[Phase, ...] = Field(default=("L1", "L2", "L3"), min_length=1, max_length=3)
    max_a: int = Field(default=16, ge=MIN_A, le=500)
    connectors: int = Field(default=1, ge=1, le=32)
    password: SecretStr | None = None


class Resident(Section):
    id: Id
    tags: tuple[Id, ...] = ()


class Site(Section):
    site: SiteSection
    ocpp: OcppSection = OcppSection()
    http: HttpSection = HttpSection()
    mqtt: MqttSection | None = None
    planner: PlannerSection = PlannerSection()
    guard: GuardSection = GuardSection()
    series: SeriesSection | None = None
    prices: PricesSection | None = None
    circuits: tuple[Circuit, ...] = Field(alias="circuit", min_length=1)
    chargers: tuple[Charger, ...] = Field(alias="charger", min_length=1)
    residents: tuple[Resident, ...] = Field(alias="resident", default=())

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.site.timezone)

    @property
    def grid(self) -> Circuit:
        """The grid connection: the one circuit without a parent."""
        return next(circuit for circuit in self.circuits if circuit.parent is None)
