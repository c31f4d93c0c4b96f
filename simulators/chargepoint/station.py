"""A charging station's behaviour, without I/O or a clock.

Every method takes the time, which never runs backwards. Between two calls currents are constant,
and `due` is the next instant at which anything changes by itself.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

from controller.domain.events import Status
from simulators.chargepoint import notices
from simulators.chargepoint.notices import Notice, Reading, Transaction
from simulators.chargepoint.profiles import STATION, Limit, Profile, ProfileStack, Purpose
from simulators.chargepoint.supply import NO_CURRENT, Amps, Supply

LOWEST_PILOT_A = 6
MAX_PROFILES = 64
MAX_PERIODS = 96
MAX_LEVEL = 99


class Vehicle(Protocol):
    """What a station sees through the cable."""

    def follow(self, offer: Limit, now: float) -> Limit:
        """Hear the offer, and say what is drawn from now on."""

    def charge(self, energy_kwh: float) -> None: ...

    def due(self, power_kw: float, now: float) -> float:
        """When the draw next changes under an unchanged offer."""


@dataclass(slots=True)
class Connector:
    number: int
    status: Status = Status.AVAILABLE
    vehicle: Vehicle | None = None
    waiting_tag: str | None = None
    transaction: Transaction | None = None
    finished: bool = False
    offered_a: float = 0.0
    current_a: Amps = NO_CURRENT
    power_kw: float = 0.0
    register_kwh: float = 0.0
    sampled: float = 0.0


class Station:
    def __init__(
        self,
        now: float,
        supply: Supply,
        wires: int = 3,
        max_a: float = 16,
        connectors: int = 1,
    ) -> None:
        self.now = now
        self.due = math.inf
        self.supply = supply
        self.rating = Limit(max_a, supply.phases(wires))
        self.connectors = {number: Connector(number) for number in range(1, connectors + 1)}
        self.stack = ProfileStack(supply, wires)
        self.listeners: list[Callable[[Notice], None]] = []
        """They must not call back into the station."""
        self.online = False
        self.sample_interval_s = 60
        self._serials = itertools.count(1)

    def advance(self, now: float) -> None:
        while self.due <= now:
            self._meter(self.due)
            self._settle()
        self._meter(now)

    def plug_in(self, number: int, vehicle: Vehicle, tag: str, now: float) -> None:
        self.unplug(number, now)
        with self._changing(now):
            connector = self.connectors[number]
            connector.vehicle, connector.waiting_tag = vehicle, tag
            self._update_status(connector)
            if self.online:
                self._tell(notices.TagPresented(number, tag))
            else:
                self._begin(connector)

    def unplug(self, number: int, now: float) -> None:
        self.stop(number, "EVDisconnected", now)
        with self._changing(now):
            connector = self.connectors[number]
            connector.vehicle, connector.waiting_tag, connector.finished = None, None, False

    def authorize(self, number: int, tag: str, accepted: bool, now: float) -> None:
        with self._changing(now):
            connector = self.connectors[number]
            if connector.waiting_tag == tag:
                if accepted:
                    self._begin(connector)
                connector.waiting_tag = None

    def stop(self, number: int, reason: str, now: float) -> None:
        """End the transaction, if there is one. Its profiles end with it."""
        with self._changing(now):
            connector = self.connectors[number]
            if transaction := connector.transaction:
                connector.transaction, connector.finished = None, True
                self.stack.remove(lambda p: p.purpose is Purpose.TX and p.connector == number)
                self._tell(notices.Ended(transaction, self.reading(number), reason))

    def set_online(self, online: bool, now: float) -> None:
        """Offline, a station takes any tag on trust."""
        with self._changing(now):
            self.online = online
            if not online:
                for connector in self.connectors.values():
                    self._begin(connector)

    def set_sample_interval(self, seconds: int, now: float) -> None:
        """Zero turns periodic readings off."""
        with self._changing(now):
            self.sample_interval_s = seconds

    def set_profile(self, profile: Profile, now: float) -> bool:
        with self._changing(now):
            if accepted := self._well_formed(profile) and self._has_place_for(profile):
                self.stack.install(profile)
            return accepted

    def clear_profiles(self, matches: Callable[[Profile], bool], now: float) -> bool:
        with self._changing(now):
            return self.stack.remove(matches)

    def schedule(self, number: int, duration_s: float, now: float) -> list[tuple[float, Limit]]:
        """The limits ahead, each with its start. If idle, those of a car that came now."""
        transaction = None if number == STATION else self.connectors[number].transaction
        sockets = len(self.connectors) if number == STATION else 1
        rating = Limit(self.rating.amps * sockets, self.rating.phases)
        began = transaction.start if transaction else now
        steps: list[tuple[float, Limit]] = []
        for start, limit in self.stack.composite(number, now, now + duration_s, began):
            if not steps or steps[-1][1] != limit.within(rating):
                steps.append((start, limit.within(rating)))
        return steps

    def reading(self, number: int) -> Reading:
        c = self.connectors[number]
        return Reading(number, self.now, c.register_kwh, c.power_kw, c.current_a, c.offered_a)

    @contextmanager
    def _changing(self, now: float) -> Iterator[None]:
        self.advance(now)
        yield
        self._settle()

    def _well_formed(self, profile: Profile) -> bool:
        starts = [period.start_s for period in profile.periods]
        return (
            0 <= profile.level <= MAX_LEVEL
            and 0 < len(starts) <= MAX_PERIODS
            and starts[0] == 0
            and starts == sorted(set(starts))
            and all(period.limit >= 0 and 1 <= period.phases <= 3 for period in profile.periods)
        )

    def _has_place_for(self, profile: Profile) -> bool:
        if sum(old.id != profile.id for old in self.stack.profiles) >= MAX_PROFILES:
            return False
        if profile.connector == STATION:
            return profile.purpose is not Purpose.TX
        connector = self.connectors.get(profile.connector)
        if connector is None or profile.purpose is Purpose.STATION_MAX:
            return False
        return profile.purpose is Purpose.TX_DEFAULT or connector.transaction is not None

    def _begin(self, connector: Connector) -> None:
        if connector.waiting_tag is None:
            return
        connector.transaction = Transaction(next(self._serials), connector.waiting_tag, self.now)
        connector.waiting_tag, connector.sampled = None, self.now
        self._tell(notices.Began(connector.transaction, self.reading(connector.number)))

    def _meter(self, now: float) -> None:
        if now <= self.now:
            return
        for connector in self.connectors.values():
            if connector.vehicle and connector.power_kw:
                energy_kwh = connector.power_kw * (now - self.now) / 3600
                connector.register_kwh += energy_kwh
                connector.vehicle.charge(energy_kwh)
        self.now = now

    def _settle(self) -> None:
        """Bring offers, currents and statuses up to date, and find the next change."""
        self.due = math.inf
        busy = sum(connector.transaction is not None for connector in self.connectors.values())
        for connector in self.connectors.values():
            if connector.transaction and connector.vehicle:
                self._serve(connector, connector.transaction, connector.vehicle, busy)
            else:
                self._switch(connector, 0.0, Limit(0.0))

    def _serve(
        self, connector: Connector, transaction: Transaction, vehicle: Vehicle, busy: int
    ) -> None:
        number, now, began = connector.number, self.now, transaction.start
        shared = self.stack.station_limit(now, began)
        offer = self.stack.connector_limit(number, now, began).within(self.rating)
        offer = offer.within(Limit(shared.amps / busy, shared.phases))
        if offer.amps < LOWEST_PILOT_A:
            offer = Limit(0.0, offer.phases)
        self._switch(connector, offer.amps, vehicle.follow(offer, now))
        interval_s = self.sample_interval_s or math.inf
        if connector.sampled + interval_s <= now:
            connector.sampled = now
            self._tell(notices.Sampled(transaction, self.reading(number)))
        self.due = min(
            self.due,
            connector.sampled + interval_s,
            self.stack.next_edge(number, now, began),
            vehicle.due(connector.power_kw, now),
        )

    def _switch(self, connector: Connector, offered_a: float, draw: Limit) -> None:
        connector.offered_a = offered_a
        current_a = self.supply.terminals(draw.amps, draw.phases)
        if current_a != connector.current_a:
            connector.current_a = current_a
            connector.power_kw = draw.amps * self.supply.kw_per_a(draw.phases)
            self._tell(notices.CurrentChanged(self.reading(connector.number)))
        self._update_status(connector)

    def _update_status(self, connector: Connector) -> None:
        status = _status(connector)
        if status is not connector.status:
            connector.status = status
            self._tell(notices.StatusEntered(connector.number, self.now, status))

    def _tell(self, notice: Notice) -> None:
        for listener in self.listeners:
            listener(notice)


def _status(connector: Connector) -> Status:
    if connector.vehicle is None:
        return Status.AVAILABLE
    if connector.transaction is None:
        return Status.FINISHING if connector.finished else Status.PREPARING
    if connector.power_kw:
        return Status.CHARGING
    return Status.SUSPENDED_EV if connector.offered_a else Status.SUSPENDED_EVSE
