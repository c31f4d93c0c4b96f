"""One socket of a station, and what is plugged into it."""

from dataclasses import dataclass
from typing import Protocol

from controller.model.events import Status
from simulators.chargepoint.notices import Needs, Transaction
from simulators.chargepoint.profiles import Limit
from simulators.chargepoint.supply import NO_CURRENT, Amps


class Vehicle(Protocol):
    """What a station sees through the cable."""

    @property
    def phases(self) -> int:
        """The most that it draws on."""

    def follow(self, offer: Limit, now: float) -> Limit:
        """Hear the offer, and say what is drawn from now on."""

    def charge(self, energy_kwh: float) -> None:
        """At the plug, and negative out of the car."""

    def due(self, power_kw: float, now: float) -> float:
        """When the draw next changes under an unchanged offer."""

    def needs(self) -> Needs | None:
        """None from a car that has only the pilot wire to talk on."""


@dataclass(slots=True)
class Connector:
    number: int
    rating: Limit
    status: Status = Status.AVAILABLE
    vehicle: Vehicle | None = None
    waiting_tag: str | None = None
    transaction: Transaction | None = None
    finished: bool = False
    operative: bool = True
    offered_a: float = 0.0
    offered_phases: int | None = None
    switches: int = 0
    switches_under_load: int = 0
    """How often a profile changed the phases, and did so while the car was drawing."""
    current_a: Amps = NO_CURRENT
    power_kw: float = 0.0
    register_kwh: float = 0.0
    export_kwh: float = 0.0
    both_ways: bool = False
    """The car and the station have agreed on it, for this transaction."""
    sampled: float = 0.0
    bolted: bool = False
    """It came out of a pause at full current, and has had no profile since."""

    def offer_phases(self, phases: int) -> None:
        if phases != (self.offered_phases or self.rating.phases):
            self.switches += 1
            self.switches_under_load += bool(self.power_kw)
        self.offered_phases = phases

    def true_status(self) -> Status:
        if self.transaction is None:
            if not self.operative:
                return Status.UNAVAILABLE
            if self.vehicle is None:
                return Status.AVAILABLE
            return Status.FINISHING if self.finished else Status.PREPARING
        if self.power_kw:
            return Status.CHARGING
        return Status.SUSPENDED_EV if self.offered_a else Status.SUSPENDED_EVSE
