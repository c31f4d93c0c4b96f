"""The site file as typed objects, with one class for each of its tables.

To add a key, add a field here or in the module of its table. Checks that involve more than one key
are in `controller.config`, which also reads the file.
"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, SecretStr

from controller.model.brands import BRANDS, Brand
from controller.model.capabilities import Capabilities
from controller.model.preferences import Preferences
from controller.model.problem import Objective
from controller.model.section import Id, Phase, Port, Reaches, Section
from controller.model.site.batteries import BatterySection
from controller.model.site.billing import BillingSection
from controller.model.site.community import CommunitySection
from controller.model.site.http import HttpSection
from controller.model.site.mail import MailSection
from controller.model.site.meters import MeterSection
from controller.model.site.monitoring import MonitoringSection
from controller.model.site.prices import ContractedKw, PricesSection
from controller.model.site.push import PushSection
from controller.model.site.questions import QuestionsSection
from controller.model.site.series_sources import PvSection, SeriesSection
from controller.model.site.signals import SignalsSection
from controller.texts import Text
from controller.texts.choice import Language

MIN_A = 6
"""No car charges below this."""

Phases = Annotated[tuple[Phase, ...], Field(min_length=1, max_length=3)]
OwnFolder = Annotated[Path, Reaches.OWN_FOLDER]

if TYPE_CHECKING:
    BrandId = str
else:
    BrandId = Literal[tuple(sorted(BRANDS))]


class SiteSection(Section):
    name: Id
    """The garage's name. It is part of every MQTT topic."""
    timezone: str = "UTC"
    """The local time zone, such as `"Europe/Madrid"`."""
    voltage_v: float = Field(default=230, ge=90, le=300)
    """The voltage that a one-phase car sees."""
    contracted_kw: ContractedKw = None
    """The most that the whole site may import, as a mean over a quarter-hour. Give one figure, or a
    table with one for each of the tariff's periods. Without it there is no limit."""
    export_limit_kw: float | None = Field(default=None, ge=0)
    """Batteries and cars never take the site's export past this. With 0 they export nothing. PV is
    not curtailed."""
    language: Language = "en"
    """The language of pages, statements and notifications, for readers who have not chosen one."""
    currency: str = Field(default="EUR", pattern="^[A-Z]{3}$")
    """The three-letter code that pages and statements show."""
    state_dir: Path = Path("state")
    """The folder that holds the ledger and other state. If the key is left out and
    `$STATE_DIRECTORY` is set, that is used."""
    network: Literal["3x400+N", "3x230"] = "3x400+N"
    """The kind of supply. `"3x230"` has no neutral, so a one-phase car loads two lines."""


class ServerTls(Section):
    """Without this table, chargers connect without TLS. The files are in PEM format."""

    cert: Path
    """The server's certificate, which may be followed by intermediate ones."""
    key: Path
    """The certificate's private key, with no passphrase."""
    port: Port | None = None
    """A second port, for TLS. Without it, `ocpp.port` takes only TLS."""
    client_ca: Path | None = None
    """The authority that signs the chargers' own certificates, for security profile 3."""


class ClientTls(Section):
    """The table may be empty. Set `mqtt.port` too, since brokers mostly use 8883 for TLS."""

    ca: Path | None = None
    """The authority that signed the broker's certificate. Without it, the system's authorities are
    trusted."""
    cert: Path | None = None
    """A client certificate, if the broker asks for one."""
    key: Path | None = None
    """The private key of that certificate."""


class LedgerSection(Section):
    backup_dir: OwnFolder | None = None
    """Where the daily backups go, best on another disk. Its parent folder must exist. Without it
    they go to `backups` in the state directory."""
    backups_kept: int = Field(default=14, ge=0, le=1000)
    """How many daily backups are kept. With 0, none is made."""
    monthly_backups_kept: int = Field(default=12, ge=0, le=1000)
    """For how many past months the last backup is kept as well."""
    record_dir: OwnFolder | None = None
    """Where the record of every change goes, best on another disk. Its parent folder must exist.
    Without it the record goes to `record` in the folder of the backups."""


class OcppSection(Section):
    host: str = "127.0.0.1"
    """The address to listen on. Use `"0.0.0.0"` to admit chargers from the network."""
    port: Port = 9000
    """The port that chargers connect to."""
    lease_s: int = Field(default=300, ge=10, le=3600)
    """How long a limit lasts, unless it is renewed, before the charger returns to its fallback."""
    require_password: bool = True
    """With `false`, a listed charger that has no password is admitted too."""
    meter_interval_s: int = Field(default=10, ge=1, le=900)
    """How often chargers are asked to send their readings."""
    tls: ServerTls | None = None
    """Encryption for the chargers' connections."""
    local_tags: bool = True
    """Whether chargers are given the residents' tags, so that a session can start while fairamp is
    down."""


class MqttSection(Section):
    host: str = "127.0.0.1"
    """The broker's name or address."""
    port: Port = 1883
    """The broker's port."""
    username: str | None = None
    """The login, if the broker asks for one."""
    password: SecretStr | None = None
    """The password for `username`."""
    tls: ClientTls | None = None
    """Encryption for the connection to the broker."""


class PlannerSection(Section):
    objective: Objective = "cost"
    """What a plan makes least once every car has its energy."""
    max_cost_increase: float | None = Field(default=None, ge=0)
    """Only with `"flatten"`: the share by which the cars' cost may pass its minimum, such as
    `0.1`."""
    max_variance_increase: float | None = Field(default=None, ge=0)
    """Only with `"cost"`: the share by which the variance of grid power may pass its minimum."""
    gentle: float | None = Field(default=None, ge=0, le=1)
    """Charge at a lower power where that raises a car's cost by at most this share."""
    learn_needs: bool = True
    """Whether undeclared needs are learned from past sessions. Each resident can choose
    otherwise."""
    readiness: float = Field(default=0.5, ge=0, le=1)
    """How learned needs weigh cost against the risk of a car left short. 0 is the cheapest, and 1
    charges at once."""
    default_energy_kwh: float = Field(default=40, gt=0, le=1000)
    """The energy that a session is assumed to need, if none is declared or learned."""
    default_stay_h: float = Field(default=2, gt=0, le=168)
    """How long a car is assumed to stay, if no departure is declared or learned."""
    ready_margin_s: int = Field(default=900, ge=0, le=21600)
    """How long before its departure a car should be ready."""
    car_deviation_kwh: float = Field(default=0.5, gt=0)
    """A new plan is made when a car is this far from its plan."""
    site_deviation_kw: float = Field(default=2, gt=0)
    """A new plan is made when the load or the PV is this far from what the plan assumed."""


class GuardSection(Section):
    settle_s: int = Field(default=5, ge=1, le=60)
    """How long a car may take to follow a lower limit."""
    min_run_s: int = Field(default=300, ge=0, le=7200)
    """The least time for which a car charges before it is paused, unless a limit forces a pause."""
    min_pause_s: int = Field(default=120, ge=0, le=7200)
    """The least length of a pause."""
    max_pauses: int = Field(default=8, ge=0)
    """After this many pauses, a session is paused only when a limit forces it."""


class Quirks(Section):
    """fairamp detects these where it can, and remembers them. A key given here overrides what was
    detected, either way, and what the charger's brand says."""

    unit: Literal["A", "W"] | None = None
    """The unit in which the charger takes limits."""
    relative_only: bool | None = None
    """It takes only relative charging profiles, and none with a start time."""
    single_period: bool | None = None
    """It takes only charging profiles with one period."""
    default_only: bool | None = None
    """It takes no charging profile for a transaction, so its last limit holds for ever."""
    keeps_rota: bool | None = None
    """Its clock and its daily profiles with many periods can be trusted, so it may have turns in
    the rota."""
    ignores_limits: bool | None = None
    """It does not obey limits, so it is counted as a load."""
    floor_a: int | None = Field(default=None, ge=0, le=500)
    """The lowest limit that it obeys, if it cannot pause a car. 0 says that it can."""
    relative_from: Literal["start", "receipt"] | None = None
    """Whether it counts a relative profile from the start of the transaction, or from when it
    receives the profile. With a wrong `"start"`, its leases outlive fairamp by hours."""
    divides_watts: bool | None = None
    """It divides a limit in watts by the profile's `numberPhases`, even for a one-phase car. Its
    fallback then needs no more room than one in amperes."""
    ends_at_zero: bool | None = None
    """It ends the transaction at a limit of 0 A, so it is started again after each pause."""
    no_profiles: bool | None = None
    """It takes no charging profiles, so it is switched on and off by remote start and stop."""
    no_meter: bool | None = None
    """It has no meter, so its readings are ignored and its energy is estimated."""
    writes_per_day: int | None = Field(default=None, ge=1)
    """How many charging profiles a day its memory can bear. Past that, it is spared the raises that
    its car can do without. A lower limit is always written."""

    def over(self, detected: Capabilities) -> Capabilities:
        return replace(detected, **self.model_dump(exclude_none=True))


def _by_hour(value: object) -> object:
    """A number, 24 of them, or a table such as {0 = 10, 7 = 25}: from each hour until the next."""
    if isinstance(value, dict):
        hours = {}
        for key, amps in value.items():
            hour = str(key).removesuffix(":00")
            if not (hour.isascii() and hour.isdigit() and int(hour) < 24) or int(hour) in hours:
                raise ValueError(
                    Text('"{key}" must be an hour from 0 to 23, each given once', key=key)
                )
            hours[int(hour)] = amps
        if not hours:
            raise ValueError("needs at least one hour, as in { 0 = 10, 7 = 25 }")
        return tuple(
            hours[max((h for h in hours if h <= n), default=max(hours))] for n in range(24)
        )
    if isinstance(value, list | tuple):
        if len(value) not in (1, 24):
            raise ValueError(
                Text("a list needs 24 figures, one for each hour, not {count}", count=len(value))
            )
        return tuple(value)
    return (value,)


ByHour = Annotated[tuple[Annotated[float, Field(ge=0)], ...], BeforeValidator(_by_hour)]


class Circuit(Section):
    """A circuit is a fuse or a breaker with all that it feeds. The circuits form a tree, whose root
    is the grid connection. Below the root, one that has `contracted_kw`, `prices` or `payer` is a
    supply point with a utility meter of its own."""

    id: Id
    """Any text that no other circuit has."""
    parent: str | None = None
    """The circuit that feeds this one. Exactly one circuit has none."""
    limit_a: float = Field(gt=0)
    """The fuse's rating on each phase."""
    phases: Phases = ("L1", "L2", "L3")
    """The site's phases that it carries. Its reserve loads only these, and the chargers and
    circuits below it must keep to them."""
    reserve_a: ByHour = (0,)
    """The load other than chargers that is assumed on each phase while no meter reading is fresh.
    Give one figure, a table by local hour such as `{ 7 = 16, 23 = 8 }`, or a list of 24 figures
    from midnight. A circuit reserves at least the sum of what the circuits below it do."""
    meter: MeterSection | None = None
    """A meter that measures everything on this circuit, chargers included."""
    ride_through_s: float = Field(default=0, ge=0, le=600)
    """How long an overload from outside may last while the breaker's heat stays safe. It needs a
    `meter`."""
    max_imbalance_a: float | None = Field(default=None, ge=MIN_A)
    """The most that one-phase cars together may draw on any one phase of this circuit."""
    contracted_kw: ContractedKw = None
    """A supply point's contracted power, in the same form as in `[site]`."""
    prices: PricesSection | None = None
    """A supply point's own tariff. Without it, the site's applies."""
    payer: str | None = None
    """The id of the resident who holds a supply point's contract."""

    @property
    def is_supply_point(self) -> bool:
        """Whether it is below the grid connection and has its own meter from the utility."""
        has_own = (self.contracted_kw, self.prices, self.payer) != (None, None, None)
        return has_own and self.parent is not None


class Charger(Section):
    """A charger is a charging station, or EVSE, with one or more connectors."""

    id: Id
    """Its OCPP identity. It connects to `ws://HOST:PORT/ID`."""
    circuit: str
    """The circuit that feeds it."""
    phases: Phases = ("L1", "L2", "L3")
    """The site's phase on each of its terminals, in order. On a `3x230` network it has two or
    three."""
    max_a: int = Field(default=16, ge=MIN_A, le=500)
    """The most that each connector may draw on a phase."""
    max_discharge_a: int = Field(default=0, ge=0, le=500)
    """The most that each connector may give back on a phase: 0, or 6 and more. Above 0, its cars
    may discharge."""
    connectors: int = Field(default=1, ge=1, le=32)
    """How many cars it can charge at once."""
    connector_phases: tuple[Phases, ...] | None = None
    """A list of phases for each connector, where they are not all wired as `phases`. For example,
    `[["L1"], ["L2"]]`."""
    station_limit_a: float | None = Field(default=None, ge=MIN_A)
    """A limit on each phase that all its connectors share."""
    password: SecretStr | None = None
    """Its password for HTTP Basic authentication, in which its id is the user name."""
    security_profile: Literal[1, 2, 3] = 1
    """The least that it must use: 1 is its password, 2 is its password over TLS, and 3 is a client
    certificate, which needs `ocpp.tls.client_ca`."""
    resident: str | None = None
    """The holder of its parking space, whose sessions they are when no card is shown."""
    start: Literal["card", "plug"] = "card"
    """With `"plug"`, plugging in starts a session for the space's holder."""
    access: Literal["shared", "private"] = "shared"
    """With `"private"`, only the cards of the space's holder and of `guests` start a session."""
    guests: tuple[Id, ...] = ()
    """Residents who may charge at this private space too. Each pays for their own sessions."""
    fixed_tag: Id | None = None
    """The tag under which it starts by itself, which then always stands for the space's holder.
    With `start = "plug"` it is needed only if a resident holds that tag."""
    priority: int = 0
    """It is added to the resident's `priority`."""
    brand: BrandId | None = None
    """Its [make](compatibility.md). Without it, the make is recognised when the charger boots. With
    `"generic"`, nothing is assumed."""
    switches_phases: bool = False
    """It can switch a car between three phases and its first, by `numberPhases` in a profile."""
    quirks: Quirks = Quirks()
    """Ways in which it departs from what OCPP asks."""

    def as_made_by(self, brand: Brand) -> Self:
        """With that brand, and with its quirks wherever the site file gives none."""
        known = {name: fact.value for name, fact in brand.quirks.items()}
        quirks = Quirks.model_validate(known | self.quirks.model_dump(exclude_none=True))
        return self.model_copy(update={"brand": brand.id, "quirks": quirks})

    def phases_of(self, connector: int) -> tuple[Phase, ...]:
        return self.connector_phases[connector - 1] if self.connector_phases else self.phases


class Resident(Preferences):
    """Residents can also be added in the register, without this file. The keys from `aim` to
    `kwh_per_km` are preferences, which the resident can change."""

    id: Id
    """Any text that no other resident has, such as the flat's number."""
    name: str | None = Field(default=None, max_length=200)
    """The name on pages and statements."""
    group: Id | None = None
    """The group whose `[[billing.rate]]` this resident pays. An edit applies from then on."""
    tags: tuple[Id, ...] = ()
    """The RFID cards with which this resident charges. Letter case is ignored, and a tag has one
    owner."""
    priority: int = 0
    """It is added to the charger's `priority`. A session with a higher sum is served in full
    first."""
    min_a: int = Field(default=MIN_A, ge=MIN_A, le=32)
    """The least current at which this resident's car charges."""
    never_pause: bool = False
    """For a car that does not wake after a pause. It is then paused only for a fuse, the contract
    or a cap."""


class Site(Section):
    site: SiteSection
    """The name, the time zone and the grid connection."""
    ocpp: OcppSection = OcppSection()
    """Where the chargers connect."""
    http: HttpSection = HttpSection()
    """Where the pages and the API are served."""
    mqtt: MqttSection | None = None
    """The broker. Without this table, none is used."""
    planner: PlannerSection = PlannerSection()
    """What the plans aim for."""
    questions: QuestionsSection = QuestionsSection()
    """When residents are asked for their departure."""
    guard: GuardSection = GuardSection()
    """How fast cars follow a limit, and how often they may be paused."""
    ledger: LedgerSection = LedgerSection()
    """Backups, and the record of changes."""
    billing: BillingSection = BillingSection()
    """What residents pay."""
    mail: MailSection | None = None
    """The mail server through which residents get their statements and messages."""
    push: PushSection = PushSection()
    """Messages to residents' phones."""
    monitoring: MonitoringSection = MonitoringSection()
    """Notifications, a watchdog, Home Assistant and Prometheus."""
    signals: SignalsSection = SignalsSection()
    """Caps at set hours, and a file of purchases."""
    community: CommunitySection | None = None
    """Energy sharing among several supply points."""
    pv: PvSection | None = None
    """Solar panels."""
    series: SeriesSection | None = None
    """Files of prices, load or PV."""
    prices: PricesSection | None = None
    """The tariff of the grid connection."""
    circuits: tuple[Circuit, ...] = Field(alias="circuit", min_length=1)
    """One table for each fuse."""
    chargers: tuple[Charger, ...] = Field(alias="charger", default=())
    """One table for each charger."""
    residents: tuple[Resident, ...] = Field(alias="resident", default=())
    """One table for each resident."""
    batteries: tuple[BatterySection, ...] = Field(alias="battery", default=())
    """One table for each stationary battery."""

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.site.timezone)

    @property
    def grid(self) -> Circuit:
        """The grid connection: the one circuit without a parent."""
        return next(circuit for circuit in self.circuits if circuit.parent is None)
