"""What a station tells its listeners, in no protocol's words."""

from dataclasses import dataclass

from controller.model.events import Status
from simulators.chargepoint.supply import Amps


@dataclass(frozen=True, slots=True)
class Transaction:
    serial: int
    """The station's own count, which a central system need not know."""
    tag: str
    start: float
    opening_kwh: float = 0.0


@dataclass(frozen=True, slots=True)
class Battery:
    capacity_kwh: float
    target_soc: float
    floor_soc: float
    discharge_a: int


@dataclass(frozen=True, slots=True)
class Needs:
    """What a car says of itself, over ISO 15118."""

    energy_kwh: float
    soc: float
    min_a: int
    max_a: int
    phases: int
    departure: float | None
    battery: Battery | None = None
    """From a car that can discharge."""


@dataclass(frozen=True, slots=True)
class Reading:
    """A connector's meter."""

    connector: int
    time: float
    register_kwh: float
    power_kw: float
    current_a: Amps
    """On the station's own terminals. These and the power are negative out of the car."""
    offered_a: float
    soc: float | None = None
    export_kwh: float = 0.0


@dataclass(frozen=True, slots=True)
class StatusEntered:
    connector: int
    time: float
    status: Status


@dataclass(frozen=True, slots=True)
class TagPresented:
    """Answer with Station.authorize."""

    connector: int
    tag: str


@dataclass(frozen=True, slots=True)
class Began:
    transaction: Transaction
    reading: Reading


@dataclass(frozen=True, slots=True)
class Sampled:
    transaction: Transaction
    reading: Reading


@dataclass(frozen=True, slots=True)
class Ended:
    transaction: Transaction
    reading: Reading
    reason: str


@dataclass(frozen=True, slots=True)
class CurrentChanged:
    """The physical truth, which no central system is told."""

    reading: Reading


@dataclass(frozen=True, slots=True)
class Rebooted:
    time: float


Notice = StatusEntered | TagPresented | Began | Sampled | Ended | CurrentChanged | Rebooted
