"""What happens in a garage, fixed before the clock starts: cars, other load, prices and faults."""

from dataclasses import dataclass, field
from enum import StrEnum
from math import inf
from typing import NamedTuple

from controller.model.events import ConnectorId, Need
from controller.model.series import Forecast
from controller.model.site import Site
from simulators.faults.hardware import Make, MeterMake
from simulators.faults.outside import LoadStep
from simulators.garage.cars import CarSpec


class Trouble(StrEnum):
    CRASH = "crash"
    CRASH_BEFORE_COMMIT = "crash before a commit"
    CRASH_AFTER_COMMIT = "crash after a commit"
    DISK_FULL = "disk full"
    DISK_STALL = "disk stalls"
    SOLVER_HANG = "solver hang"
    PARTITION = "partition"
    BAD_LINK = "bad link"
    FLAPPING = "flapping"
    REBOOT = "reboot"
    AMNESIA = "reboot that loses profiles"
    CLOCK_STEP = "wrong clock"
    ROTA_DOUBTED = "rota withdrawn"
    CAR_NAP = "car stops and resumes"
    METER_SILENT = "meter silent"
    METER_ABSURD = "meter absurd"
    METER_FROZEN = "meter frozen"
    METER_REVERSED = "meter reversed"
    METER_SWAPPED = "meter on wrong phases"
    BATTERY_CUT = "battery cut off"
    BATTERY_STOP = "battery stops"


class Fault(NamedTuple):
    at: float
    trouble: Trouble
    subject: str
    """The charger, the battery or the meter's circuit, where the trouble has one."""
    length_s: float
    """For a meter that is wired wrongly, of the silence in which that is done."""


class Visit(NamedTuple):
    connector: ConnectorId
    tag: str
    arrival: float
    departure: float
    car: CarSpec
    need: Need | None = None
    leaves_early_s: float = 0
    """Before the departure that the car states."""
    widens_at: float = -inf
    """Until then the car keeps to one phase."""
    is_followed: bool = False
    """Another car comes to its connector later."""
    loss_share: float = 0
    """The chance that its start or stop is lost, where a neighbour's register can stand in."""


@dataclass(frozen=True, slots=True)
class Script:
    start: float
    end: float
    """By then every car has left and every fault is over."""
    site: Site
    makes: dict[str, Make]
    meters: dict[str, MeterMake]
    visits: list[Visit]
    loads: list[LoadStep]
    faults: list[Fault] = field(default_factory=list)
    forecasts: list[tuple[float, Forecast]] = field(default_factory=list)
    """Each with the time from which it is known."""
    pv_measured: bool = False
    judges_service: bool = False
    """The referee also requires that no car goes without for no reason."""
