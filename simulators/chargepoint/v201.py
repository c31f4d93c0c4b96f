"""A station's side of an OCPP 2.0.1 conversation. Each connector is an EVSE of its own."""

from collections.abc import Callable

from controller.model.events import Status
from simulators.chargepoint import device_model, payloads, samples
from simulators.chargepoint.conversation import MAX_SCHEDULE_S, Request, Talk, verdict
from simulators.chargepoint.frames import Payload
from simulators.chargepoint.manners import Manners
from simulators.chargepoint.notices import Needs, Reading, Transaction
from simulators.chargepoint.profiles import STATION, Purpose
from simulators.chargepoint.samples import Sample
from simulators.chargepoint.station import Station
from simulators.chargepoint.tags import Token

STATES = (Status.CHARGING, Status.SUSPENDED_EV, Status.SUSPENDED_EVSE)
ENDINGS = {
    # By the station's reason: stoppedReason and triggerReason.
    "EVDisconnected": ("EVDisconnected", "EVCommunicationLost"),
    "DeAuthorized": ("DeAuthorized", "Deauthorized"),
    "Remote": ("Remote", "RemoteStop"),
    "HardReset": ("ImmediateReset", "ResetCommand"),
    "PowerLoss": ("PowerLoss", "AbnormalCondition"),
    "Local": ("Local", "StopAuthorized"),
}
OTHER_ENDING = ("Other", "AbnormalCondition")


class Conversation(Talk):
    subprotocol = "ocpp2.0.1"

    def __init__(
        self, station: Station, heartbeats: bool = True, manners: Manners | None = None
    ) -> None:
        super().__init__(station, heartbeats, manners)
        self.settings.measurands += self.settings.measurable([samples.SOC])
        self._next_seq: dict[int, int] = {}
        self._told: dict[int, str] = {}
        self._remote_start_id: int | None = None
        self._remote_type = ""
        self._reset_waits = False

    def answered(self, request: Request, reply: Payload, now: float) -> None:
        super().answered(request, reply, now)
        if self._reset_waits and not self.queue and not self._in_use:
            self._reset_waits = False
            self.station.reboot(now)

    @property
    def _in_use(self) -> bool:
        return any(connector.transaction for connector in self.station.connectors.values())

    def _handlers(self) -> dict[str, Callable[[Payload, float], Payload]]:
        return {
            "GetVariables": lambda request, _: device_model.get(self.settings, request),
            "SetVariables": lambda request, now: device_model.change(self.settings, request, now),
            "GetBaseReport": self._report,
            "TriggerMessage": self._trigger,
            "SetChargingProfile": self._set_profile,
            "ClearChargingProfile": self._clear_profiles,
            "GetCompositeSchedule": self._composite,
            "RequestStartTransaction": self._remote_start,
            "RequestStopTransaction": self._remote_stop,
            "UnlockConnector": self._unlock,
            "Reset": self._reset,
            "UpdateFirmware": self.transfers.update,
            "GetLog": self.transfers.log,
            "ChangeAvailability": self._change_availability,
            "SendLocalList": self._send_list,
            "GetLocalListVersion": lambda *_: {"versionNumber": self.station.tags.version},
        }

    def _boot(self) -> Request:
        (vendor, model, _), firmware = self.manners.handshake.make, self.transfers.version
        station = {"vendorName": vendor, "model": model}
        station |= {"firmwareVersion": firmware} if firmware else {}
        return Request("BootNotification", {"reason": "PowerUp", "chargingStation": station})

    def _authorize(self, tag: str) -> Payload:
        return {"idToken": {"idToken": tag, "type": self.station.reader.type}}

    def _status(self, number: int, status: Status, time: float, changed: bool) -> list[Request]:
        if number == STATION:
            return []
        requests = []
        word = status.value if status in (Status.AVAILABLE, Status.UNAVAILABLE) else "Occupied"
        if not changed or self._told.get(number) != word:
            self._told[number] = word
            body = {"timestamp": self._stamp(time), "evseId": number, "connectorId": 1}
            requests.append(Request("StatusNotification", body | {"connectorStatus": word}))
        if status in STATES and (transaction := self._transaction(number)):
            event = self._event("Updated", "ChargingStateChanged", transaction, number, time)
            event.payload["transactionInfo"]["chargingState"] = status.value
            requests.append(event)
        return requests

    def _event(
        self, kind: str, trigger: str, transaction: Transaction, number: int, time: float
    ) -> Request:
        seq = 0 if kind == "Started" else self._next_seq[number]
        self._next_seq[number] = seq + 1
        body: Payload = {
            "eventType": kind,
            "timestamp": self._stamp(time),
            "triggerReason": trigger,
            "seqNo": seq,
            "transactionInfo": {"transactionId": _name(transaction)},
        }
        if not self.station.online:
            body["offline"] = True
        return Request("TransactionEvent", body, transaction.serial, number)

    def _meter_value(self, reading: Reading, taken: list[Sample]) -> Payload:
        values = [payloads.sampled_value_201(sample) for sample in taken]
        return {"meterValue": [{"timestamp": self._stamp(reading.time), "sampledValue": values}]}

    def _began(self, transaction: Transaction, reading: Reading) -> list[Request]:
        number, remote_id, late = (
            reading.connector,
            self._remote_start_id,
            self.manners.transactions.tag_after_start,
        )
        trigger = "Authorized" if remote_id is None else "RemoteStart"
        first = "CablePluggedIn" if late else trigger
        start = self._event("Started", first, transaction, number, reading.time)
        opening = samples.take(reading, self.settings.opening_measurands, "Transaction.Begin")
        # Only the first event has to name the EVSE.
        start.payload |= {"evse": {"id": number, "connectorId": 1}}
        start.payload |= self._meter_value(reading, opening)
        start.payload["transactionInfo"]["chargingState"] = "EVConnected"
        requests = [start]
        if late:
            requests.append(self._event("Updated", trigger, transaction, number, reading.time))
        tagged = requests[-1]
        tagged.payload |= self._authorize(transaction.tag)
        tagged.tag = transaction.tag
        if remote_id is not None:
            tagged.payload["idToken"]["type"] = self._remote_type
            tagged.payload["transactionInfo"]["remoteStartId"] = remote_id
        vehicle = self.station.connectors[number].vehicle
        if self.station.online and vehicle and (needs := vehicle.needs()):
            requests.append(self._needs(number, needs))
        return requests

    def _needs(self, number: int, needs: Needs) -> Request:
        wanted: Payload = {
            "requestedEnergyTransfer": "AC_three_phase" if needs.phases > 1 else "AC_single_phase",
            "acChargingParameters": {
                "energyAmount": round(needs.energy_kwh * 1000),
                "evMinCurrent": needs.min_a,
                "evMaxCurrent": needs.max_a,
                "evMaxVoltage": 400,
            },
        }
        if needs.departure is not None:
            wanted["departureTime"] = self._stamp(needs.departure)
        return Request("NotifyEVChargingNeeds", {"evseId": number, "chargingNeeds": wanted})

    def _sampled(
        self, transaction: Transaction | None, reading: Reading, taken: list[Sample]
    ) -> Request:
        number, values = reading.connector, self._meter_value(reading, taken)
        if transaction is None:
            return Request("MeterValues", {"evseId": number} | values)
        trigger = "Trigger" if taken[0].context == "Trigger" else "MeterValuePeriodic"
        event = self._event("Updated", trigger, transaction, number, reading.time)
        event.payload |= values
        return event

    def _ended(self, transaction: Transaction, reading: Reading, reason: str) -> Request:
        stopped, trigger = ENDINGS.get(reason, OTHER_ENDING)
        event = self._event("Ended", trigger, transaction, reading.connector, reading.time)
        event.payload["transactionInfo"]["stoppedReason"] = stopped
        closing = samples.take(reading, self.settings.closing_measurands, "Transaction.End")
        event.payload |= self._meter_value(reading, closing)
        return event

    def _running_id(self, number: int) -> str | None:
        transaction = self._transaction(number)
        return _name(transaction) if transaction else None

    def _report(self, request: Payload, now: float) -> Payload:
        heading = {"requestId": request["requestId"], "generatedAt": self._stamp(now)}
        parts = device_model.report(self.settings)
        self.queue.extend(Request("NotifyReport", heading | part) for part in parts)
        return verdict(True)

    def _trigger(self, request: Payload, now: float) -> Payload:
        return self._triggered(request["requestedMessage"], request.get("evse", {}).get("id"), now)

    def _set_profile(self, request: Payload, now: float) -> Payload:
        number, given = request["evseId"], request["chargingProfile"]
        profile = payloads.profile_201(number, given)
        if profile is None:
            return verdict(False)
        running = self._running_id(number)
        if profile.purpose is Purpose.TX and given.get("transactionId", "") != running:
            return _refusal("TxNotFound")
        reason = self.station.offer_profile(profile, now)
        return _refusal(reason) if reason else verdict(True)

    def _clear_profiles(self, request: Payload, now: float) -> Payload:
        criteria = request.get("chargingProfileCriteria", {})
        name = criteria.get("chargingProfilePurpose")
        if name is not None and name not in payloads.PURPOSES:
            return {"status": "Unknown"}
        number, level = criteria.get("evseId"), criteria.get("stackLevel")
        purpose = payloads.PURPOSES.get(name)
        return self._clear(request.get("chargingProfileId"), number, level, purpose, now)

    def _composite(self, request: Payload, now: float) -> Payload:
        number, duration_s = request["evseId"], min(request["duration"], MAX_SCHEDULE_S)
        if not self.station.firmware.tells_schedule:
            return verdict(False)
        if number not in (STATION, *self.station.connectors) or duration_s < 0:
            return verdict(False)
        steps = self.station.schedule(number, duration_s, now)
        unit = request.get("chargingRateUnit", self.station.firmware.units[0])
        schedule = payloads.schedule(steps, duration_s, unit, self.station.supply)
        for period in schedule["chargingSchedulePeriod"]:
            if period["limit"] < 0:
                period |= {"operationMode": "CentralSetpoint", "setpoint": period["limit"]}
                period["limit"] = 0
        schedule |= {"evseId": number, "scheduleStart": schedule.pop("startSchedule")}
        return {"status": "Accepted", "schedule": schedule}

    def _remote_start(self, request: Payload, now: float) -> Payload:
        self._remote_start_id = request["remoteStartId"]
        self._remote_type = request["idToken"]["type"]
        tag, given = request["idToken"]["idToken"], request.get("chargingProfile")
        profile = payloads.profile_201(STATION, given) if given else None
        started = self._start_remotely(request.get("evseId"), tag, profile, now)
        self._remote_start_id = None
        return verdict(started)

    def _unlock(self, request: Payload, now: float) -> Payload:
        if request["evseId"] not in self.station.connectors or request["connectorId"] != 1:
            return {"status": "UnknownConnector"}
        in_use = self._transaction(request["evseId"])
        return {"status": "OngoingAuthorizedTransaction" if in_use else "Unlocked"}

    def _reset(self, request: Payload, now: float) -> Payload:
        if "evseId" in request:
            return verdict(False)
        if request["type"] == "OnIdle" and self._in_use:
            self._reset_waits = True
            return {"status": "Scheduled"}
        self.station.reboot(now, reason="HardReset")
        return verdict(True)

    def _change_availability(self, request: Payload, now: float) -> Payload:
        number = request.get("evse", {}).get("id", STATION)
        return self._set_operative(number, request["operationalStatus"] == "Operative", now)

    def _send_list(self, request: Payload, now: float) -> Payload:
        entries = {
            Token(each["idToken"]["idToken"], each["idToken"]["type"]): payloads.welcome(
                each.get("idTokenInfo")
            )
            for each in request.get("localAuthorizationList", [])
        }
        full = request["updateType"] == "Full"
        return {"status": self.station.tags.update(request["versionNumber"], full, entries)}


def _refusal(reason: str) -> Payload:
    return verdict(False) | {"statusInfo": {"reasonCode": reason}}


def _name(transaction: Transaction) -> str:
    """With its start, so that a later run against the same ledger repeats none."""
    return f"{round(transaction.start * 1000):x}-{transaction.serial}"
