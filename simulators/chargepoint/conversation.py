"""A station's side of a conversation in any version of OCPP, without I/O or a clock."""

import copy
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from controller.model.events import Status
from controller.model.times import DAY_S
from simulators.chargepoint import notices, payloads, samples
from simulators.chargepoint.frames import Payload, instant
from simulators.chargepoint.manners import Manners
from simulators.chargepoint.notices import Reading, Transaction
from simulators.chargepoint.profiles import STATION, Profile, Purpose
from simulators.chargepoint.samples import Sample
from simulators.chargepoint.settings import Settings
from simulators.chargepoint.station import Station
from simulators.chargepoint.transfers import Transfers

ATTEMPTS = 3
RETRY_S = 10
MAX_QUEUED_SAMPLES = 5000
MAX_SCHEDULE_S = 31 * DAY_S


@dataclass(slots=True)
class Request:
    action: str
    payload: Payload
    serial: int | None = None
    """Of its transaction. Only such requests outlive a lost link."""
    connector: int = STATION
    failures: int = 0
    tag: str | None = None
    """The tag that the reply passes judgement on."""


class Talk(ABC):
    subprotocol: str

    def __init__(
        self, station: Station, heartbeats: bool = True, manners: Manners | None = None
    ) -> None:
        self.station = station
        self.manners = manners or Manners()
        self.settings = Settings(station, self.manners)
        self.booted = self.manners.link.no_boot
        self.queue: deque[Request] = deque()
        self.transfers = Transfers(station, self.manners.handshake.make[2])
        self.handlers = self._handlers()
        self._heartbeats = heartbeats
        self._last_answer = self._retry_at = -math.inf
        self._last_sample: dict[int, Request] = {}
        station.listeners.append(self._hear)

    @property
    def due(self) -> float:
        """When `next_request` will have something, if nothing else happens."""
        if self.queue or not self.booted:
            return self._retry_at
        return min(self._heartbeat_at, self.transfers.due)

    @property
    def _heartbeat_at(self) -> float:
        interval_s = self.settings.heartbeat_s
        return self._last_answer + interval_s if self._heartbeats and interval_s else math.inf

    def connected(self, now: float) -> None:
        """A new link is no reason to boot again."""
        if self.booted:
            self._go_online(now)

    def disconnected(self, now: float) -> None:
        self._keep_transactions()
        self.station.set_online(False, now)

    def next_request(self, now: float) -> Request | None:
        """The same request comes again until it is answered or has failed."""
        if now < self.due:
            return None
        if not self.booted:
            return self._boot()
        self.queue.extend(Request(*call) for call in self.transfers.take_due(now))
        if not self.queue and now >= self._heartbeat_at:
            self.queue.append(Request("Heartbeat", {}))
        return self.queue[0] if self.queue else None

    def answered(self, request: Request, reply: Payload, now: float) -> None:
        self._finish(request, now)
        self.transfers.told(request.payload, now)
        if "currentTime" in reply:
            self.station.set_clock(instant(reply["currentTime"]), now)
        if request.action == "BootNotification":
            self._registered(reply, now)
        elif request.tag is not None:
            verdict = reply.get("idTagInfo") or reply.get("idTokenInfo") or {}
            welcome = verdict.get("status", "Accepted") == "Accepted"
            if request.serial is None:
                self.station.authorize(request.connector, request.tag, welcome, now)
            elif not welcome and self._serial(request.connector) == request.serial:
                self.station.stop(request.connector, "DeAuthorized", now)

    def failed(self, request: Request, now: float) -> None:
        """The reply was an error, or invalid."""
        request.failures += 1
        if not self.booted or (request.serial is not None and request.failures < ATTEMPTS):
            self._retry_at = now + RETRY_S * request.failures
            return
        self._finish(request, now)
        if request.tag is not None and request.serial is None:
            self.station.authorize(request.connector, request.tag, False, now)

    @abstractmethod
    def _handlers(self) -> dict[str, Callable[[Payload, float], Payload]]: ...

    @abstractmethod
    def _boot(self) -> Request: ...

    @abstractmethod
    def _authorize(self, tag: str) -> Payload: ...

    @abstractmethod
    def _status(self, number: int, status: Status, time: float, changed: bool) -> list[Request]: ...

    @abstractmethod
    def _began(self, transaction: Transaction, reading: Reading) -> list[Request]: ...

    @abstractmethod
    def _sampled(
        self, transaction: Transaction | None, reading: Reading, taken: list[Sample]
    ) -> Request: ...

    @abstractmethod
    def _ended(self, transaction: Transaction, reading: Reading, reason: str) -> Request: ...

    @abstractmethod
    def _running_id(self, number: int) -> int | str | None:
        """What the central system calls the transaction on a connector."""

    def _stamp(self, time: float) -> str:
        return payloads.timestamp(self.station.clock.read(time))

    def _finish(self, request: Request, now: float) -> None:
        self._last_answer = now
        if self.queue and self.queue[0] is request:
            self.queue.popleft()

    def _keep_transactions(self) -> None:
        self.queue = deque(request for request in self.queue if request.serial is not None)

    def _registered(self, reply: Payload, now: float) -> None:
        self.booted = reply["status"] == "Accepted"
        interval_s = min(max(reply["interval"], 0), DAY_S)
        if self.booted:
            self.settings.heartbeat_s = interval_s or self.settings.heartbeat_s
            self._go_online(now)
        else:
            self._retry_at = now + (interval_s or RETRY_S)

    def _go_online(self, now: float) -> None:
        self.station.set_online(True, now)
        self.queue.extend(self._statuses([STATION, *self.station.connectors], now))

    def _statuses(self, numbers: list[int], now: float) -> list[Request]:
        connectors = self.station.connectors
        statuses = {n: connectors[n].status if n else Status.AVAILABLE for n in numbers}
        return [
            request
            for number, status in statuses.items()
            for request in self._status(number, self._admitted(status), now, changed=False)
        ]

    def _admitted(self, status: Status) -> Status:
        lies = self.manners.statuses.always_suspended and status is Status.CHARGING
        return Status.SUSPENDED_EV if lies else status

    def _hear(self, notice: notices.Notice) -> None:
        match notice:
            case notices.Rebooted():
                self.booted, self._retry_at = False, -math.inf
                self._keep_transactions()
            case notices.StatusEntered(number, time, status) if self.station.online:
                self.queue.extend(self._status(number, self._admitted(status), time, changed=True))
                if self.manners.statuses.repeats_station_status:
                    self.queue.extend(self._statuses([STATION], time))
            case notices.TagPresented(number, tag):
                self.queue.append(Request("Authorize", self._authorize(tag), None, number, tag=tag))
            case notices.Began(transaction, reading):
                self._send_repeatable(self._began(transaction, reading))
            case notices.Sampled(transaction, reading) if len(self.queue) < MAX_QUEUED_SAMPLES:
                self._send_sample(transaction, reading)
            case notices.Ended(transaction, reading, reason):
                self._send_stop(transaction, reading, reason)

    def _send_repeatable(self, requests: list[Request]) -> None:
        self.queue.extend(requests)
        if self.manners.transactions.sends_twice:
            self.queue.extend(copy.deepcopy(requests))

    def _send_sample(self, transaction: Transaction, reading: Reading) -> None:
        manners = self.manners
        taken = samples.take(reading, self.settings.measurands, samples.PERIODIC)
        if not taken or (manners.metering.silent_when_paused and not reading.power_kw):
            return
        if manners.metering.resample:
            taken = manners.metering.resample(taken, round(transaction.opening_kwh * 1000))
        request = self._sampled(transaction, reading, taken)
        if manners.transactions.out_of_order and reading.connector not in self._last_sample:
            self._last_sample[reading.connector] = request
            return
        self.queue.append(request)
        self._send_held(reading.connector)
        if manners.metering.station_readings:
            self.queue.append(self._station_sample(reading))
        if manners.link.repeats_boot and reading.time - transaction.start < 60:
            self.queue.append(self._boot())

    def _send_held(self, number: int) -> None:
        if held := self._last_sample.pop(number, None):
            self.queue.append(held)

    def _send_stop(self, transaction: Transaction, reading: Reading, reason: str) -> None:
        if self.manners.transactions.no_stop:
            return
        if self.manners.transactions.reading_after_stop:
            taken = samples.take(reading, self.settings.measurands, samples.PERIODIC)
            self._last_sample[reading.connector] = self._sampled(transaction, reading, taken)
        self._send_repeatable([self._ended(transaction, reading, reason)])
        self._send_held(reading.connector)

    def _station_sample(self, reading: Reading) -> Request:
        """A meter at the station's inlet, whose register has nothing to do with a socket's."""
        inlet = replace(reading, connector=STATION, register_kwh=reading.register_kwh + 5000)
        return self._sampled(None, inlet, samples.take(inlet, [samples.ENERGY], samples.PERIODIC))

    def _transaction(self, number: int) -> Transaction | None:
        connector = self.station.connectors.get(number)
        return connector.transaction if connector else None

    def _serial(self, number: int) -> int | None:
        transaction = self._transaction(number)
        return transaction.serial if transaction else None

    def _triggered(self, action: str, number: int | None, now: float) -> Payload:
        if self.manners.replies.ignores_triggers:
            return verdict(True)
        sockets = [n for n in self.station.connectors if number in (None, n)]
        self.station.advance(now)
        if action == "BootNotification" and not self.booted:
            self._retry_at = now
            return verdict(True)
        if action == "StatusNotification":
            wanted = self._statuses([STATION, *sockets] if not number else sockets, now)
        elif action in ("MeterValues", "TransactionEvent"):
            readings = [self.station.reading(n) for n in sockets]
            wanted = [
                self._sampled(self._transaction(reading.connector), reading, taken)
                for reading in readings
                if (taken := samples.take(reading, self.settings.measurands, "Trigger"))
            ]
        elif action in ("BootNotification", "Heartbeat"):
            wanted = [self._boot() if action == "BootNotification" else Request(action, {})]
        else:
            return {"status": "NotImplemented"}
        self.queue.extend(wanted)
        return verdict(bool(wanted))

    def _start_remotely(
        self, number: int | None, tag: str, profile: Profile | None, now: float
    ) -> bool:
        """Only where a car is already plugged in."""
        sockets = [n for n in self.station.connectors if number in (None, n)]
        for each in sockets:
            if self.station.present(each, tag, now, vouched=True):
                if profile and profile.purpose is Purpose.TX:
                    self.station.set_profile(replace(profile, connector=each), now)
                return True
        return False

    def _remote_stop(self, request: Payload, now: float) -> Payload:
        for number in self.station.connectors:
            if self._running_id(number) == request["transactionId"]:
                self.station.stop(number, "Remote", now)
                return verdict(True)
        return verdict(False)

    def _clear(
        self,
        id: int | None,
        number: int | None,
        level: int | None,
        purpose: Purpose | None,
        now: float,
    ) -> Payload:
        def matches(profile: Profile) -> bool:
            if id is not None:
                return profile.id == id
            return (
                number in (None, profile.connector)
                and level in (None, profile.level)
                and purpose in (None, profile.purpose)
            )

        return {"status": "Accepted" if self.station.clear_profiles(matches, now) else "Unknown"}

    def _set_operative(self, number: int, operative: bool, now: float) -> Payload:
        if number not in (STATION, *self.station.connectors):
            return verdict(False)
        waits = self.station.set_operative(number, operative, now)
        return {"status": "Scheduled" if waits else "Accepted"}


def verdict(accepted: bool) -> Payload:
    return {"status": "Accepted" if accepted else "Rejected"}
