"""The site file as typed objects, with one class for each of its tables.

To add a key, add a field here or in the module of its table. Checks that involve more than one key
are in `controller.config`, which also reads the file.
"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, SecretStr

from controller.model.preferences import Preferences
from controller.model.problem import Objective
from controller.model.section import Id, Phase, Port, Section
from controller.model.site.batteries import BatterySection
from controller.model.site.billing import BillingSection
from controller.model.site.community import CommunitySection
from controller.model.site.http import HttpSection
from controller.model.site.meters import MeterSection
from controller.model.site.monitoring import MonitoringSection
from controller.model.site.prices import ContractedKw, PricesSection
from controller.model.site.series_sources import PvSection, SeriesSection
from controller.model.site.signals import SignalsSection
from controller.model.traits import Traits
from controller.texts.choice import Language

MIN_A = 6
"""No car charges below this."""

Phases = Annotated[tuple[Phase, ...], Field(min_length=1, max_length=3)]


class SiteSection(Section):
    name: Id
    timezone: str = "UTC"
    voltage_v: float = Field(default=230, ge=90, le=300)
    contracted_kw: ContractedKw = None
    export_limit_kw: float | None = Field(default=None, ge=0)
    """Batteries and cars never take the grid connection's export past this."""
    language: Language = "en"
    currency: str = Field(default="EUR", pattern="^[A-Z]{3}$")
    state_dir: Path = Path("state")
    network: Literal["3x400+N", "3x230"] = "3x400+N"


class ServerTls(Section):
    cert: Path
    key: Path
    port: Port | None = None
    """A second port for TLS. Without it, the one port takes only TLS."""
    client_ca: Path | None = None


class ClientTls(Section):
    ca: Path | None = None
    """If it is not given, the system's certificate authorities are trusted."""
    cert: Path | None = None
    key: Path | None = None


class LedgerSection(Section):
    backup_dir: Path | None = None
    """By default, backups go to the folder `backups` in the state directory."""
    backups_kept: int = Field(default=14, ge=0, le=1000)


class OcppSection(Section):
    host: str = "127.0.0.1"
    port: Port = 9000
    lease_s: int = Field(default=300, ge=10, le=3600)
    require_password: bool = True
    meter_interval_s: int = Field(default=10, ge=1, le=900)
    tls: ServerTls | None = None
    local_tags: bool = True


class MqttSection(Section):
    host: str = "127.0.0.1"
    port: Port = 1883
    username: str | None = None
    password: SecretStr | None = None
    tls: ClientTls | None = None


class PlannerSection(Section):
    objective: Objective = "cost"
    max_cost_increase: float | None = Field(default=None, ge=0)
    max_variance_increase: float | None = Field(default=None, ge=0)
    gentle: float | None = Field(default=None, ge=0, le=1)
    """Charge at a lower power where that costs at most this share more."""
    learn_needs: bool = True
    """The default for residents who have not chosen for themselves."""
    readiness: float = Field(default=0.5, ge=0, le=1)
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


class Quirks(Section):
    """Overrides what is detected of controller.model.traits.Traits."""

    unit: Literal["A", "W"] | None = None
    relative_only: bool | None = None
    single_period: bool | None = None
    default_only: bool | None = None
    keeps_rota: bool | None = None
    ignores_limits: bool | None = None

    def over(self, detected: Traits) -> Traits:
        return replace(detected, **self.model_dump(exclude_none=True))


def _by_hour(value: object) -> object:
    """A number, 24 of them, or a table such as {0 = 10, 7 = 25}: from each hour until the next."""
    if isinstance(value, dict):
        hours = {}
        for key, amps in value.items():
            hour = str(key).removesuffix(":00")
            if not (hour.isascii() and hour.isdigit() and int(hour) < 24) or int(hour) in hours:
                raise ValueError(f'"{key}" must be an hour from 0 to 23, each given once')
            hours[int(hour)] = amps
        if not hours:
            raise ValueError("needs at least one hour, as in { 0 = 10, 7 = 25 }")
        return tuple(
            hours[max((h for h in hours if h <= n), default=max(hours))] for n in range(24)
        )
    if isinstance(value, list | tuple):
        if len(value) not in (1, 24):
            raise ValueError(f"a list needs 24 figures, one for each hour, not {len(value)}")
        return tuple(value)
    return (value,)


ByHour = Annotated[tuple[Annotated[float, Field(ge=0)], ...], BeforeValidator(_by_hour)]


class Circuit(Section):
    id: Id
    parent: str | None = None
    limit_a: float = Field(gt=0)
    phases: Phases = ("L1", "L2", "L3")
    reserve_a: ByHour = (0,)
    """One figure, or one for each local hour."""
    meter: MeterSection | None = None
    ride_through_s: float = Field(default=0, ge=0, le=600)
    """How long an overload from outside may last while the breaker's heat stays safe."""
    max_imbalance_a: float | None = Field(default=None, ge=MIN_A)
    contracted_kw: ContractedKw = None
    prices: PricesSection | None = None
    payer: str | None = None
    """The resident whose own meter this is."""

    @property
    def is_supply_point(self) -> bool:
        """Whether it is below the grid connection and has its own meter from the utility."""
        has_own = (self.contracted_kw, self.prices, self.payer) != (None, None, None)
        return has_own and self.parent is not None


class Charger(Section):
    id: Id
    circuit: str
    phases: Phases = ("L1", "L2", "L3")
    max_a: int = Field(default=16, ge=MIN_A, le=500)
    max_discharge_a: int = Field(default=0, ge=0, le=500)
    """Per connector. Above 0, the installer allows it to feed the building."""
    connectors: int = Field(default=1, ge=1, le=32)
    connector_phases: tuple[Phases, ...] | None = None
    """One list for each connector, where they are not all wired as `phases`."""
    station_limit_a: float | None = Field(default=None, ge=MIN_A)
    password: SecretStr | None = None
    security_profile: Literal[1, 2, 3] = 1
    """The least that it must use: 1 is a password, 2 adds TLS, 3 is a client certificate."""
    resident: str | None = None
    """The resident to whom a session belongs if no tag is shown."""
    priority: int = 0
    quirks: Quirks = Quirks()

    def phases_of(self, connector: int) -> tuple[Phase, ...]:
        return self.connector_phases[connector - 1] if self.connector_phases else self.phases


class Resident(Preferences):
    id: Id
    name: str | None = Field(default=None, max_length=200)
    tags: tuple[Id, ...] = ()
    priority: int = 0
    min_a: int = Field(default=MIN_A, ge=MIN_A, le=32)
    never_pause: bool = False


class Site(Section):
    site: SiteSection
    ocpp: OcppSection = OcppSection()
    http: HttpSection = HttpSection()
    mqtt: MqttSection | None = None
    planner: PlannerSection = PlannerSection()
    guard: GuardSection = GuardSection()
    ledger: LedgerSection = LedgerSection()
    billing: BillingSection = BillingSection()
    monitoring: MonitoringSection = MonitoringSection()
    signals: SignalsSection = SignalsSection()
    community: CommunitySection | None = None
    pv: PvSection | None = None
    series: SeriesSection | None = None
    prices: PricesSection | None = None
    circuits: tuple[Circuit, ...] = Field(alias="circuit", min_length=1)
    chargers: tuple[Charger, ...] = Field(alias="charger", min_length=1)
    residents: tuple[Resident, ...] = Field(alias="resident", default=())
    batteries: tuple[BatterySection, ...] = Field(alias="battery", default=())

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.site.timezone)

    @property
    def grid(self) -> Circuit:
        """The grid connection: the one circuit without a parent."""
        return next(circuit for circuit in self.circuits if circuit.parent is None)
