"""A station's side of an OCPP 1.6 conversation, without I/O or a clock."""

from collections.abc import Callable
from functools import partial

from controller.model.events import Status
from simulators.chargepoint import payloads, samples
from simulators.chargepoint.conversation import MAX_SCHEDULE_S, Request, Talk, verdict
from simulators.chargepoint.frames import Payload
from simulators.chargepoint.manners import Manners
from simulators.chargepoint.notices import Reading, Transaction
from simulators.chargepoint.profiles import STATION
from simulators.chargepoint.samples import Sample
from simulators.chargepoint.station import Station
from simulators.chargepoint.tags import Token

NO_TRANSACTION_ID = -1
IDS_KEPT = 256


class Conversation(Talk):
    subprotocol = "ocpp1.6"

    def __init__(
        self, station: Station, heartbeats: bool = True, manners: Manners | None = None
    ) -> None:
        super().__init__(station, heartbeats, manners)
        self._transaction_ids: dict[int, int] = {}

    def next_request(self, now: float) -> Request | None:
        request = super().next_request(now)
        if request and request.serial is not None and request.action != "StartTransaction":
            known = self._transaction_ids.get(request.serial, NO_TRANSACTION_ID)
            request.payload["transactionId"] = known
        return request

    def answered(self, request: Request, reply: Payload, now: float) -> None:
        if request.action == "StartTransaction" and request.serial is not None:
            self._transaction_ids[request.serial] = reply["transactionId"]
            self._transaction_ids.pop(request.serial - IDS_KEPT, None)
        super().answered(request, reply, now)

    def _handlers(self) -> dict[str, Callable[[Payload, float], Payload]]:
        return {
            "GetConfiguration": self._get_configuration,
            "ChangeConfiguration": self._change_configuration,
            "TriggerMessage": self._trigger,
            "SetChargingProfile": self._set_profile,
            "ClearChargingProfile": self._clear_profiles,
            "GetCompositeSchedule": self._composite,
            "RemoteStartTransaction": self._remote_start,
            "RemoteStopTransaction": self._remote_stop,
            "UnlockConnector": self._unlock,
            "Reset": self._reset,
            "UpdateFirmware": self.transfers.update_16,
            "SignedUpdateFirmware": partial(
                self.transfers.update, action="SignedFirmwareStatusNotification"
            ),
            "GetDiagnostics": self.transfers.diagnostics_16,
            "ChangeAvailability": self._change_availability,
            "SendLocalList": self._send_list,
            "GetLocalListVersion": lambda *_: {"listVersion": self.station.tags.version},
        }

    def _boot(self) -> Request:
        (vendor, model, _), firmware = self.manners.handshake.make, self.transfers.version
        body = {"chargePointVendor": vendor, "chargePointModel": model}
        return Request(
            "BootNotification", body | ({"firmwareVersion": firmware} if firmware else {})
        )

    def _authorize(self, tag: str) -> Payload:
        return {"idTag": tag}

    def _status(self, number: int, status: Status, time: float, changed: bool) -> list[Request]:
        body = {
            "connectorId": number,
            "errorCode": "NoError",
            "status": status.value,
            "timestamp": self._stamp(time),
        }
        return [Request("StatusNotification", body)]

    def _began(self, transaction: Transaction, reading: Reading) -> list[Request]:
        number, tag = reading.connector, transaction.tag
        body = {
            "connectorId": number,
            "idTag": tag,
            "meterStart": samples.register_wh(reading),
            "timestamp": self._stamp(reading.time),
        }
        return [Request("StartTransaction", body, transaction.serial, number, tag=tag)]

    def _sampled(
        self, transaction: Transaction | None, reading: Reading, taken: list[Sample]
    ) -> Request:
        values = [payloads.sampled_value_16(sample) for sample in taken]
        entry = {"timestamp": self._stamp(reading.time), "sampledValue": values}
        body = {"connectorId": reading.connector, "meterValue": [entry]}
        return Request("MeterValues", body, transaction.serial if transaction else None)

    def _ended(self, transaction: Transaction, reading: Reading, reason: str) -> Request:
        body = {
            "meterStop": samples.register_wh(reading),
            "timestamp": self._stamp(reading.time),
            "reason": reason,
        }
        return Request("StopTransaction", body, transaction.serial)

    def _running_id(self, number: int) -> int | None:
        return self._transaction_ids.get(self._serial(number) or 0)

    def _get_configuration(self, request: Payload, now: float) -> Payload:
        known = self.settings.by_key
        asked = request.get("key") or list(known)
        found = [known[key.lower()] for key in asked if key.lower() in known]
        reply: Payload = {
            "configurationKey": [
                {"key": each.key, "readonly": each.write is None, "value": each.text()}
                for each in found
            ],
            "unknownKey": [key for key in asked if key.lower() not in known],
        }
        return {field: entries for field, entries in reply.items() if entries}

    def _change_configuration(self, request: Payload, now: float) -> Payload:
        setting = self.settings.by_key.get(request["key"].lower())
        if setting is None:
            return {"status": "NotSupported"}
        return verdict(setting.change(request["value"], now))

    def _trigger(self, request: Payload, now: float) -> Payload:
        return self._triggered(request["requestedMessage"], request.get("connectorId"), now)

    def _set_profile(self, request: Payload, now: float) -> Payload:
        number, given = request["connectorId"], request["csChargingProfiles"]
        running = self._running_id(number)
        profile = payloads.profile(number, given)
        if profile is None or given.get("transactionId", running) != running:
            return verdict(False)
        return verdict(self.station.set_profile(profile, now))

    def _clear_profiles(self, request: Payload, now: float) -> Payload:
        purpose = payloads.PURPOSES.get(request.get("chargingProfilePurpose", ""))
        number, level = request.get("connectorId"), request.get("stackLevel")
        return self._clear(request.get("id"), number, level, purpose, now)

    def _composite(self, request: Payload, now: float) -> Payload:
        number, duration_s = request["connectorId"], min(request["duration"], MAX_SCHEDULE_S)
        if not self.station.firmware.tells_schedule:
            return verdict(False)
        if number not in (STATION, *self.station.connectors) or duration_s < 0:
            return verdict(False)
        steps = self.station.schedule(number, duration_s, now)
        unit = request.get("chargingRateUnit", self.station.firmware.units[0])
        return {
            "status": "Accepted",
            "connectorId": number,
            "scheduleStart": self._stamp(now),
            "chargingSchedule": payloads.schedule(steps, duration_s, unit, self.station.supply),
        }

    def _remote_start(self, request: Payload, now: float) -> Payload:
        number, given = request.get("connectorId"), request.get("chargingProfile")
        profile = payloads.profile(STATION, given) if given else None
        return verdict(self._start_remotely(number, request["idTag"], profile, now))

    def _unlock(self, request: Payload, now: float) -> Payload:
        if request["connectorId"] not in self.station.connectors:
            return {"status": "NotSupported"}
        self.station.stop(request["connectorId"], "UnlockCommand", now)
        return {"status": "Unlocked"}

    def _reset(self, request: Payload, now: float) -> Payload:
        self.station.reboot(now, reason=f"{request['type']}Reset")
        return verdict(True)

    def _change_availability(self, request: Payload, now: float) -> Payload:
        return self._set_operative(request["connectorId"], request["type"] == "Operative", now)

    def _send_list(self, request: Payload, now: float) -> Payload:
        entries = {
            Token(each["idTag"]): payloads.welcome(each.get("idTagInfo"))
            for each in request.get("localAuthorizationList", [])
        }
        full = request["updateType"] == "Full"
        return {"status": self.station.tags.update(request["listVersion"], full, entries)}
