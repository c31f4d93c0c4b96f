"""A station's side of an OCPP 2.1 conversation: that of 2.0.1, and cars that discharge."""

from collections.abc import Callable

from simulators.chargepoint import notices
from simulators.chargepoint.conversation import Request, verdict
from simulators.chargepoint.frames import Payload
from simulators.chargepoint.manners import Manners
from simulators.chargepoint.notices import Battery, Needs
from simulators.chargepoint.settings import Setting
from simulators.chargepoint.station import Station
from simulators.chargepoint.v201 import Conversation as Conversation201

BOTH_WAYS = "AC_BPT"
V2X = "V2XChargingCtrlr"


class Conversation(Conversation201):
    subprotocol = "ocpp2.1"

    def __init__(
        self, station: Station, heartbeats: bool = True, manners: Manners | None = None
    ) -> None:
        super().__init__(station, heartbeats, manners)
        self._enabled = False
        self._allowed: set[int] = set()
        """Where the central system has allowed both directions, until the transaction ends."""
        self._giving: set[int] = set()
        if station.max_discharge_a:
            modes = "Idle,ChargingOnly,CentralSetpoint"
            self.settings.more += [
                Setting("", f"{V2X}.Enabled", lambda: self._enabled, self._enable),
                Setting("", f"{V2X}.SupportedOperationModes", lambda: modes),
            ]

    def answered(self, request: Request, reply: Payload, now: float) -> None:
        if request.action == "Authorize":
            self._allow(request.connector, reply)
        elif request.action == "NotifyEVChargingNeeds":
            number, needs = request.payload["evseId"], request.payload["chargingNeeds"]
            if reply["status"] == "Rejected":
                self.station.stop(number, "Other", now)
            else:
                agreed = needs["requestedEnergyTransfer"] == BOTH_WAYS
                self.station.agree_both_ways(number, agreed, now)
        super().answered(request, reply, now)

    def _handlers(self) -> dict[str, Callable[[Payload, float], Payload]]:
        return super()._handlers() | {"NotifyAllowedEnergyTransfer": self._renegotiate}

    def _hear(self, notice: notices.Notice) -> None:
        super()._hear(notice)
        match notice:
            case notices.Ended(_, reading):
                self._allowed.discard(reading.connector)
                self._giving.discard(reading.connector)
            case notices.CurrentChanged(reading):
                self._tell_mode(reading)

    def _tell_mode(self, reading: notices.Reading) -> None:
        number, giving = reading.connector, reading.offered_a < 0
        if giving != (number in self._giving) and (transaction := self._transaction(number)):
            self._giving ^= {number}
            event = self._event(
                "Updated", "OperationModeChanged", transaction, number, reading.time
            )
            mode = "CentralSetpoint" if giving else "ChargingOnly"
            event.payload["transactionInfo"]["operationMode"] = mode
            self.queue.append(event)

    def _enable(self, value: str, now: float) -> bool:
        if understood := value.lower() in ("true", "false"):
            self._enabled = value.lower() == "true"
        return understood

    def _allow(self, number: int, said: Payload) -> None:
        self._allowed.discard(number)
        if BOTH_WAYS in said.get("allowedEnergyTransfer", ()):
            self._allowed.add(number)

    def _renegotiate(self, request: Payload, now: float) -> Payload:
        self.station.advance(now)
        for number, connector in self.station.connectors.items():
            needs = connector.vehicle.needs() if connector.vehicle else None
            if needs and self._running_id(number) == request["transactionId"]:
                self._allow(number, request)
                self.queue.append(self._needs(number, needs))
                return verdict(True)
        return verdict(False)

    def _needs(self, number: int, needs: Needs) -> Request:
        request = super()._needs(number, needs)
        if needs.battery and self._enabled:
            said = request.payload["chargingNeeds"]
            said["availableEnergyTransfer"] = [said["requestedEnergyTransfer"], BOTH_WAYS]
            if number in self._allowed:
                del said["acChargingParameters"]
                said["requestedEnergyTransfer"], said["controlMode"] = BOTH_WAYS, "DynamicControl"
                said["v2xChargingParameters"] = self._both_ways(number, needs, needs.battery)
        return request

    def _both_ways(self, number: int, needs: Needs, battery: Battery) -> Payload:
        """Powers are the lesser of the car's and the station's. Energies are in the battery."""
        station, rating = self.station, self.station.connectors[number].rating
        w_per_a = 1000 * station.supply.kw_per_a(min(needs.phases, rating.phases))

        def wh_to(soc: float) -> int:
            return round((soc - needs.soc) * battery.capacity_kwh * 1000)

        return {
            "minChargePower": round(needs.min_a * w_per_a),
            "maxChargePower": round(min(needs.max_a, rating.amps) * w_per_a),
            "minDischargePower": round(needs.min_a * w_per_a),
            "maxDischargePower": round(min(battery.discharge_a, station.max_discharge_a) * w_per_a),
            "evTargetEnergyRequest": wh_to(battery.target_soc),
            "evMaxEnergyRequest": wh_to(1),
            "evMinEnergyRequest": wh_to(0),
            "evMinV2XEnergyRequest": wh_to(battery.floor_soc),
            "targetSoC": round(battery.target_soc * 100),
        }
