"""The conversations, called directly. Every call and reply is checked against the schemas."""

import pytest

from controller.model.events import Status
from simulators.chargepoint import frames, payloads
from simulators.chargepoint.clock import OwnClock
from simulators.chargepoint.profiles import Period, Profile, Purpose
from simulators.chargepoint.station import Station
from simulators.chargepoint.supply import Supply
from simulators.garage.cars import Car, CarSpec
from simulators.garage.live import CONVERSATIONS

T = 1_800_000_000
YES = {"status": "Accepted"}
TOKEN = {"idToken": "tag", "type": "ISO14443"}


class Rig:
    def __init__(self, ocpp, max_discharge_a=0):
        self.v16, self.now, self.sent = ocpp == "1.6", T, []
        self.station = Station(T, Supply())
        self.station.max_discharge_a = max_discharge_a
        self.replies = {"NotifyEVChargingNeeds": YES}
        self.connector = self.station.connectors[1]
        self.talk = CONVERSATIONS[ocpp](self.station)
        self.version = frames.VERSIONS[self.talk.subprotocol]
        self.wait(0)

    def wait(self, seconds):
        self.now += seconds
        self.station.advance(self.now)
        time = {"currentTime": payloads.timestamp(self.now)}
        replies = self.replies | {
            "BootNotification": YES | time | {"interval": 100},
            "Heartbeat": time,
            "StartTransaction": {"transactionId": 7, "idTagInfo": YES},
        }
        while request := self.talk.next_request(self.now):
            frames.validate(request.action, request.payload, self.version)
            self.sent.append((request.action, request.payload))
            self.talk.answered(request, replies.get(request.action, {}), self.now)

    def ask(self, action, **payload):
        frames.validate(action, payload, self.version)
        reply = self.talk.handlers[action](payload, self.now)
        frames.validate(f"{action}Response", reply, self.version)
        self.wait(0)
        return reply

    def plug_in(self, tag="tag", **spec):
        self.station.plug_in(1, Car(CarSpec(up_delay_s=0, **spec), T + 3600), tag, self.now)
        self.wait(0)

    def of(self, action):
        return [payload for name, payload in self.sent if name == action]

    def stop_reasons(self):
        if self.v16:
            return [each["reason"] for each in self.of("StopTransaction")]
        ends = [each for each in self.of("TransactionEvent") if each["eventType"] == "Ended"]
        return [each["transactionInfo"]["stoppedReason"] for each in ends]


@pytest.fixture(params=CONVERSATIONS)
def rig(request):
    return Rig(request.param)


def test_remote_start_and_stop(rig):
    rig.plug_in(None)
    assert rig.connector.status is Status.PREPARING
    if rig.v16:
        assert rig.ask("RemoteStartTransaction", idTag="tag") == YES
        stop, id, wrong = "RemoteStopTransaction", 7, 8
    else:
        assert rig.ask("RequestStartTransaction", idToken=TOKEN, remoteStartId=4) == YES
        info = rig.of("TransactionEvent")[0]["transactionInfo"]
        assert info["remoteStartId"] == 4
        stop, id, wrong = "RequestStopTransaction", info["transactionId"], "8"
    assert rig.ask(stop, transactionId=wrong) == {"status": "Rejected"}
    assert rig.connector.current_a == (16, 16, 16)
    assert rig.ask(stop, transactionId=id) == YES
    assert (rig.connector.power_kw, rig.stop_reasons()) == (0, ["Remote"])


def test_a_reset_stops_the_session_and_boots_again(rig):
    rig.plug_in()
    assert rig.ask("Reset", type="Hard" if rig.v16 else "Immediate") == YES
    assert rig.stop_reasons() == ["HardReset" if rig.v16 else "ImmediateReset"]
    assert len(rig.of("BootNotification")) == 2


def test_unlocking_ends_a_session_only_in_16(rig):
    rig.plug_in()
    reply = rig.ask("UnlockConnector", connectorId=1, **({} if rig.v16 else {"evseId": 1}))
    assert reply["status"] == ("Unlocked" if rig.v16 else "OngoingAuthorizedTransaction")
    assert rig.stop_reasons() == (["UnlockCommand"] if rig.v16 else [])


def test_going_out_of_service_waits_for_the_session(rig):
    rig.plug_in()
    off = {"connectorId": 0, "type": "Inoperative"}
    reply = rig.ask("ChangeAvailability", **off if rig.v16 else {"operationalStatus": off["type"]})
    assert (reply["status"], rig.connector.status) == ("Scheduled", Status.CHARGING)
    rig.plug_in()
    assert (rig.connector.status, rig.connector.transaction) == (Status.UNAVAILABLE, None)


def test_offline_the_local_list_decides(rig):
    if rig.v16:
        listed = {"listVersion": 2, "localAuthorizationList": [{"idTag": "tag", "idTagInfo": YES}]}
        rig.ask("ChangeConfiguration", key="AllowOfflineTxForUnknownId", value="false")
    else:
        entry = {"idToken": TOKEN, "idTokenInfo": YES}
        listed = {"versionNumber": 2, "localAuthorizationList": [entry]}
        name = {
            "component": {"name": "AuthCtrlr"},
            "variable": {"name": "OfflineTxForUnknownIdEnabled"},
        }
        rig.ask("SetVariables", setVariableData=[name | {"attributeValue": "false"}])
        [result] = rig.ask("GetVariables", getVariableData=[name])["getVariableResult"]
        assert result["attributeValue"] == "false"
    assert rig.ask("SendLocalList", updateType="Full", **listed) == YES
    again = rig.ask("SendLocalList", updateType="Differential", **listed)
    assert again == {"status": "VersionMismatch"}
    assert list(rig.ask("GetLocalListVersion").values()) == [2]
    rig.talk.disconnected(rig.now)
    for tag, admitted in (("stranger", False), ("TAG", True)):
        rig.station.plug_in(1, Car(CarSpec()), tag, rig.now)
        assert bool(rig.connector.transaction) == admitted


@pytest.mark.parametrize("keep", [True, False])
def test_a_power_cut_takes_the_clock_to_1970_until_the_boot_is_answered(rig, keep):
    station = rig.station
    station.fit_clock(OwnClock(battery=False), T)
    station.set_profile(Profile(1, 1, Purpose.TX_DEFAULT, (Period(0, 8),), start=T - 60), T)
    rig.plug_in()
    station.reboot(T, keep_profiles=keep)
    assert station.clock.read(T + 5) == 5
    station.present(1, "tag", T)
    assert rig.connector.offered_a == 16
    rig.wait(5)
    assert (station.clock.read(T + 5), rig.stop_reasons()) == (T + 5, ["PowerLoss"])
    assert rig.connector.offered_a == (8 if keep else 16)


def test_profiles_follow_the_stations_own_clock():
    rig = Rig("1.6")
    rig.station.fit_clock(OwnClock(offset_s=-30, drift=0.01, settable=False), T)
    periods = (Period(0, 10), Period(131, 6))
    rig.station.set_profile(Profile(1, 1, Purpose.TX_DEFAULT, periods, start=T - 60), T)
    rig.plug_in()
    assert rig.of("StartTransaction")[0]["timestamp"] == payloads.timestamp(T - 30)
    for seconds, amps in ((99.9, 10), (0.2, 6)):
        rig.wait(seconds)
        assert rig.connector.offered_a == amps


def test_201_reports_needs_charge_and_the_device_model():
    rig = Rig("2.0.1")
    rig.plug_in(talks=True, capacity_kwh=45, soc=0.5)
    rig.wait(60)
    needs = rig.of("NotifyEVChargingNeeds")[0]["chargingNeeds"]
    assert needs["acChargingParameters"]["energyAmount"] == 25000
    assert needs["departureTime"] == payloads.timestamp(T + 3600)
    events = rig.of("TransactionEvent")
    assert [event["seqNo"] for event in events] == [0, 1, 2]
    last = events[-1]["meterValue"][0]["sampledValue"][-1]
    assert (last["measurand"], last["value"]) == ("SoC", 50)
    assert rig.ask("GetBaseReport", requestId=3, reportBase="FullInventory") == YES
    assert [part["tbc"] for part in rig.of("NotifyReport")][-2:] == [True, False]


@pytest.mark.parametrize("name", ["TxStartedMeasurands", "TxEndedMeasurands"])
def test_201_has_the_measurands_of_a_start_and_an_end(name):
    asked = {"component": {"name": "SampledDataCtrlr"}, "variable": {"name": name}}
    [result] = Rig("2.0.1").ask("GetVariables", getVariableData=[asked])["getVariableResult"]
    assert result["attributeValue"] == "Energy.Active.Import.Register"


def test_201_takes_a_transactions_profile_only_with_its_id():
    rig = Rig("2.0.1")
    rig.plug_in()
    periods = [{"startPeriod": 0, "limit": 9}]
    schedule = {"id": 1, "chargingRateUnit": "A", "chargingSchedulePeriod": periods}
    profile = {"id": 1, "stackLevel": 0, "chargingProfilePurpose": "TxProfile"}
    profile |= {"chargingProfileKind": "Relative", "chargingSchedule": [schedule]}
    assert rig.ask("SetChargingProfile", evseId=1, chargingProfile=profile) != YES
    profile["transactionId"] = rig.of("TransactionEvent")[0]["transactionInfo"]["transactionId"]
    assert rig.ask("SetChargingProfile", evseId=1, chargingProfile=profile) == YES
    ahead = rig.ask("GetCompositeSchedule", evseId=1, duration=60)["schedule"]
    assert [period["limit"] for period in ahead["chargingSchedulePeriod"]] == [9]
    assert rig.ask("ClearChargingProfile", chargingProfileId=1) == YES
    assert rig.connector.offered_a == 16
