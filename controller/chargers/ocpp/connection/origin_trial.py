"""Finding the origin of Relative leases by the meter, where no composite schedule shows it.

Until the origin is known, a lease above the fallback is written so that it ends early if the
charger counts from the start of the transaction. A car that goes on past that instant shows that
it counts from the receipt. A car that falls to the fallback only suggests the start, since it may
want no more. So the lease is then written for the start, and the car must rise again.
"""

from collections.abc import AsyncIterator
from typing import Literal

from controller.chargers.ocpp.connection.call_queue import CallQueue
from controller.chargers.ocpp.connection.tasks import Tasks
from controller.chargers.ocpp.messages.dialect import Dialect
from controller.chargers.ocpp.station.backoff import Backoff
from controller.chargers.ocpp.station.relative_origin import LEAST_AGE_S
from controller.chargers.ocpp.station.state import Host, StationState
from controller.model.commands import SetLease
from controller.model.events import ConnectorRead, Event, Outcome, Status

LOOK_EVERY_S, TRIGGERS = 2, 8
FOLLOW_S = 30
"""The longest that a car may take to follow."""
SAME_A = 1

Level = Literal["lease", "fallback"]


class OriginTrial:
    def __init__(
        self, station: StationState, dialect: Dialect, host: Host, calls: CallQueue, tasks: Tasks
    ) -> None:
        self._station = station
        self._dialect = dialect
        self._host = host
        self._calls = calls
        self._tasks = tasks
        self._readings: dict[int, ConnectorRead] = {}
        self._ends_early_at: dict[int, float] = {}
        self._tries = Backoff(host.clock.now(), is_due=True)

    def observe(self, event: Event) -> None:
        if isinstance(event, ConnectorRead) and event.connector.number in self._ends_early_at:
            self._readings[event.connector.number] = event

    def after_lease(self, command: SetLease, outcome: Outcome) -> None:
        station, number, now = self._station, command.connector.number, self._host.clock.now()
        age_s = now - station.began(number, now)
        if (
            outcome is Outcome.ACCEPTED
            and station.capabilities.relative_from is None
            and number in station.relative_leases
            and age_s >= LEAST_AGE_S
            and self._is_above_fallback(command)
        ):
            self._ends_early_at[number] = command.lease.until - age_s
            if f"origin {number}" not in self._tasks:
                self._tasks.spawn(f"origin {number}", self._run(number))
        else:
            self._ends_early_at.pop(number, None)

    async def _run(self, number: int) -> None:
        clock = self._host.clock
        while number in self._ends_early_at and clock.now() < self._ends_early_at[number]:
            await clock.sleep(min(FOLLOW_S, self._ends_early_at[number] - clock.now()))
        if number not in self._ends_early_at or not self._tries.take(clock.now()):
            return
        since, before = clock.now(), None
        async for level in self._levels(number):
            if level == before == "fallback":
                await self._try_start(number)
                return
            if level == "lease" and clock.now() >= since + FOLLOW_S:
                self._station.learn_origin("receipt")
                return
            before = level

    async def _try_start(self, number: int) -> None:
        station, is_confirmed = self._station, False
        station.origin_trials.add(number)
        try:
            self._calls.repeat(number)
            async for level in self._levels(number):
                if is_confirmed := level == "lease":
                    station.learn_origin("start")
                    return
        finally:
            station.origin_trials.discard(number)
            if not is_confirmed:
                self._calls.repeat(number)

    async def _levels(self, number: int) -> AsyncIterator[Level | None]:
        """What each new reading shows, for as long as the car may take to follow and be read."""
        station, clock = self._station, self._host.clock
        end = clock.now() + FOLLOW_S + 2 * station.meter_interval_s
        self._readings.pop(number, None)
        triggers = TRIGGERS * (not station.triggers.are_ignored)
        while clock.now() < end and number in self._ends_early_at:
            await clock.sleep(LOOK_EVERY_S)
            if command := self._calls.settled_lease(number):
                reading = self._readings.pop(number, None)
                if (level := self._level(command, reading)) or reading:
                    yield level
            if (triggers := triggers - 1) >= 0:
                await self._calls.ask(self._dialect.trigger_reading(number, in_session=True))

    def _level(self, command: SetLease, reading: ConnectorRead | None) -> Level | None:
        station, number, lease = self._station, command.connector.number, command.lease
        fallback_a = max(lease.at(lease.until), station.capabilities.floor_a)
        if not fallback_a and station.statuses.get(number) is Status.SUSPENDED_EVSE:
            return "fallback"
        if not fallback_a and station.statuses.get(number) is Status.CHARGING:
            return "lease"
        if reading is None:
            return None
        known_a = [each for each in reading.current_a if each is not None]
        phases = command.phases or len(station.charger.phases_of(number))
        by_power_a = 1000 * (reading.power_kw or 0) / self._host.site.site.voltage_v / phases
        drawn_a = max(known_a, default=by_power_a)
        if drawn_a > fallback_a + SAME_A:
            return "lease"
        return "fallback" if fallback_a and drawn_a >= fallback_a - SAME_A else None

    def _is_above_fallback(self, command: SetLease) -> bool:
        return command.lease.limit_a > command.lease.at(command.lease.until) + SAME_A
