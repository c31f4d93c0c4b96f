"""A station's side of an OCPP 1.6 conversation, without I/O or a clock."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from controller.domain.events import Status
from controller.domain.times import DAY_S
from simulators.chargepoint import notices, payloads
from simulators.chargepoint.frames import Payload, instant
from simulators.chargepoint.profiles import STATION, Profile
from simulators.chargepoint.settings import Settings
from simulators.chargepoint.station import Station

ATTEMPTS = 3
RETRY_S = 10
MAX_QUEUED_SAMPLES = 5000
MAX_SCHEDULE_S = 31 * DAY_S
NO_TRANSACTION_ID = -1
BOOT = {"chargePointVendor": "fairamp", "chargePointModel": "simulator"}


@dataclass(slots=True)
class Request:
    action: str
    payload: Payload
    serial: int | None = None
    """Of its transaction. Only such requests outlive a lost link."""
    connector: int = STATION
    failures: int = 0


class Conversation:
    subprotocol = "ocpp1.6"

    def __init__(self, station: Station, heartbeats: bool = True) -> None:
        self.station = station
        self._heartbeats = heartbeats
        self.settings = Settings(station)
        self.booted = False
        self.queue: deque[Request] = deque()
        self.handlers: dict[str, Callable[[Payload, float], Payload]] = {
            "GetConfiguration": self.settings.get,
            "ChangeConfiguration": self.settings.change,
            "TriggerMessage": self._trigger,
            "SetChargingProfile": self._set_profile,
            "ClearChargingProfile": self._clear_profiles,
            "GetCompositeSchedule": self._composite,
        }
        self._transaction_ids: dict[int, int] = {}
        self._last_answer = self._retry_at = -math.inf
        station.listeners.append(self._hear)

    @property
    def due(self) -> float:
        """When `next_request` will have something, if nothing else happens."""
        if self.queue or not self.booted:
            return self._retry_at
        interval_s = self.settings.heartbeat_s
        return self._last_answer + interval_s if self._heartbeats and interval_s else math.inf

    def connected(self, now: float) -> None:
        """A new link is no reason to boot again."""
        if self.booted:
            self._go_online(now)

    def disconnected(self, now: float) -> None:
        self.queue = deque(request for request in self.queue if request.serial is not None)
        self.station.set_online(False, now)

    def next_request(self, now: float) -> Request | None:
        """The same request comes again until it is answered or has failed."""
        if now < self.due:
            return None
        if not self.booted:
            return Request("BootNotification", BOOT)
        if not self.queue:
            self.queue.append(Request("Heartbeat", {}))
        request = self.queue[0]
        if request.serial is not None and request.action != "StartTransaction":
            known = self._transaction_ids.get(request.serial, NO_TRANSACTION_ID)
            request.payload["transactionId"] = known
        return request

    def answered(self, request: Request, reply: Payload, now: float) -> None:
        self._finish(request, now)
        if "currentTime" in reply:
            self.station.set_clock(instant(reply["currentTime"]), now)
        if request.action == "BootNotification":
            self._registered(reply, now)
        elif request.action == "Authorize":
            tag = request.payload["idTag"]
            self.station.authorize(request.connector, tag, _welcome(reply), now)
        elif request.action == "StartTransaction" and request.serial is not None:
            self._transaction_ids[request.serial] = reply["transactionId"]
            if not _welcome(reply) and self._serial(request.connector) == request.serial:
                self.station.stop(request.connector, "DeAuthorized", now)

    def failed(self, request: Request, now: float) -> None:
        """The reply was an error, or invalid."""
        request.failures += 1
        if not self.booted or (request.serial is not None and request.failures < ATTEMPTS):
            self._retry_at = now + RETRY_S * request.failures
            return
        self._finish(request, now)
        if request.action == "Authorize":
            self.station.authorize(request.connector, request.payload["idTag"], False, now)

    def _finish(self, request: Request, now: float) -> None:
        self._last_answer = now
        if self.queue and self.queue[0] is request:
            self.queue.popleft()
        if request.action == "StopTransaction" and request.serial is not None:
            self._transaction_ids.pop(request.serial, None)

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
        for number in (STATION, *self.station.connectors):
            self.queue.append(self._status(number, now))

    def _hear(self, notice: notices.Notice) -> None:
        match notice:
            case notices.StatusEntered():
                notice = replace(notice, time=self.station.clock.read(notice.time))
            case notices.Began() | notices.Sampled() | notices.Ended():
                shown = self.station.clock.read(notice.reading.time)
                notice = replace(notice, reading=replace(notice.reading, time=shown))
        match notice:
            case notices.Rebooted():
                self.booted, self._retry_at = False, -math.inf
                self.queue = deque(each for each in self.queue if each.serial is not None)
            case notices.StatusEntered() if self.station.online:
                self.queue.append(Request("StatusNotification", payloads.status(notice)))
            case notices.TagPresented(number, tag):
                self.queue.append(Request("Authorize", {"idTag": tag}, connector=number))
            case notices.Began(transaction, reading):
                body = {
                    "connectorId": reading.connector,
                    "idTag": transaction.tag,
                    "meterStart": payloads.register_wh(reading),
                    "timestamp": payloads.timestamp(reading.time),
                }
                start = Request("StartTransaction", body, transaction.serial, reading.connector)
                self.queue.append(start)
            case notices.Sampled(transaction, reading) if len(self.queue) < MAX_QUEUED_SAMPLES:
                body = payloads.meter_values(reading, self.settings.measurands, "Sample.Periodic")
                self.queue.append(Request("MeterValues", body, transaction.serial))
            case notices.Ended(transaction, reading, reason):
                body = {
                    "meterStop": payloads.register_wh(reading),
                    "timestamp": payloads.timestamp(reading.time),
                    "reason": reason,
                }
                self.queue.append(Request("StopTransaction", body, transaction.serial))

    def _serial(self, number: int) -> int | None:
        connector = self.station.connectors.get(number)
        return connector.transaction.serial if connector and connector.transaction else None

    def _status(self, number: int, now: float) -> Request:
        status = Status.AVAILABLE if number == STATION else self.station.connectors[number].status
        notice = notices.StatusEntered(number, self.station.clock.read(now), status)
        return Request("StatusNotification", payloads.status(notice))

    def _sample(self, number: int) -> Request:
        reading = replace(
            self.station.reading(number), time=self.station.clock.read(self.station.now)
        )
        body = payloads.meter_values(reading, self.settings.measurands, "Trigger")
        return Request("MeterValues", body, self._serial(number))

    def _trigger(self, request: Payload, now: float) -> Payload:
        action, number = request["requestedMessage"], request.get("connectorId")
        sockets = [n for n in self.station.connectors if number in (None, n)]
        self.station.advance(now)
        if action == "BootNotification" and not self.booted:
            self._retry_at = now
            return {"status": "Accepted"}
        if action == "StatusNotification":
            numbers = [STATION, *sockets] if number in (None, STATION) else sockets
            wanted = [self._status(n, now) for n in numbers]
        elif action == "MeterValues":
            wanted = [self._sample(n) for n in sockets]
        elif action in ("BootNotification", "Heartbeat"):
            wanted = [Request(action, BOOT if action == "BootNotification" else {})]
        else:
            return {"status": "NotImplemented"}
        self.queue.extend(wanted)
        return _verdict(bool(wanted))

    def _set_profile(self, request: Payload, now: float) -> Payload:
        number, given = request["connectorId"], request["csChargingProfiles"]
        running = self._transaction_ids.get(self._serial(number) or 0)
        profile = payloads.profile(number, given)
        if profile is None or given.get("transactionId", running) != running:
            return _verdict(False)
        return _verdict(self.station.set_profile(profile, now))

    def _clear_profiles(self, request: Payload, now: float) -> Payload:
        purpose = payloads.PURPOSES.get(request.get("chargingProfilePurpose", ""))

        def matches(profile: Profile) -> bool:
            if "id" in request:
                return bool(profile.id == request["id"])
            return (
                request.get("connectorId") in (None, profile.connector)
                and request.get("stackLevel") in (None, profile.level)
                and purpose in (None, profile.purpose)
            )

        return {"status": "Accepted" if self.station.clear_profiles(matches, now) else "Unknown"}

    def _composite(self, request: Payload, now: float) -> Payload:
        number, duration_s = request["connectorId"], min(request["duration"], MAX_SCHEDULE_S)
        if number not in (STATION, *self.station.connectors) or duration_s < 0:
            return _verdict(False)
        steps = self.station.schedule(number, duration_s, now)
        unit = request.get("chargingRateUnit", "A")
        return {
            "status": "Accepted",
            "connectorId": number,
            "scheduleStart": payloads.timestamp(now),
            "chargingSchedule": payloads.schedule(steps, duration_s, unit, self.station.supply),
        }


def _welcome(reply: Payload) -> bool:
    return bool(reply["idTagInfo"]["status"] == "Accepted")


def _verdict(accepted: bool) -> Payload:
    return {"status": "Accepted" if accepted else "Rejected"}
