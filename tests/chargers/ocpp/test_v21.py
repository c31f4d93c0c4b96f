"""OCPP 2.1, and cars that discharge. The bare charger checks every frame against the schemas."""

import json
from contextlib import asynccontextmanager

import pytest
from ocpp.messages import Call, MessageType, get_validator

from controller.chargers.ocpp.messages import sampled_values
from controller.chargers.ocpp.messages.profiles import ProfileBuilder, ProfileForm
from controller.chargers.ocpp.messages.versions import dialect_for
from controller.model.commands import Lease, SetLease
from controller.model.events import CarReported, ConnectorRead, Outcome
from controller.model.fallback import Fallback
from controller.model.reports import Receipt
from tests.support.hub import dial, make_site, of_kind, running_hub
from tests.support.picky import PLACE, SET, Picky, bay_of

V21 = dialect_for("ocpp2.1")
TOKEN = {"idToken": "TAG1", "type": "ISO14443"}
MODES = {"SupportedOperationModes": "ChargingOnly,CentralSetpoint,CentralFrequency"}
IMPORT, EXPORT = "Energy.Active.Import.Register", "Energy.Active.Export.Register"
V2X = {
    "maxDischargePower": 11000,
    "evTargetEnergyRequest": 9000,
    "evMaxEnergyRequest": 21000,
    "evMinEnergyRequest": -36000,
    "evMinV2XEnergyRequest": -21000,
    "targetSoC": 80,
}


def site_of(max_discharge_a=16):
    return make_site(({"id": "CP1", "max_discharge_a": max_discharge_a},))


def sampled(values, stamp="2026-01-15T12:00:00Z"):
    samples = [{"measurand": name, "value": value} for name, value in values.items()]
    return [{"timestamp": stamp, "sampledValue": samples}]


def needs(mode="AC_BPT", **more):
    return {"evseId": 1, "chargingNeeds": {"requestedEnergyTransfer": mode, **more}}


async def meter(bay, values):
    await bay.event("Updated", meterValue=sampled(values, bay.stamp()))
    await bay.idle()


@asynccontextmanager
async def parked(folder, picky, version="2.1", max_discharge_a=16, export=True):
    async with (
        running_hub(folder, site_of(max_discharge_a)) as running,
        bay_of(running, version, picky) as bay,
    ):
        await bay.start()
        await meter(bay, {IMPORT: 5000} | ({EXPORT: 700} if export else {}))
        yield bay


def periods_of(payload):
    return payload["chargingProfile"]["chargingSchedule"][0]["chargingSchedulePeriod"]


async def test_it_is_preferred_and_its_one_way_frames_get_no_reply(tmp_path):
    offered = ["ocpp1.6", "ocpp2.0.1", "ocpp2.1"]
    async with running_hub(tmp_path) as (hub, _), dial(hub.port, subprotocols=offered) as cp:
        assert cp.version == "2.1"
        await cp.socket.send(json.dumps([6, "a", "NotifyPeriodicEventStream", {"id": 1}]))
        await cp.socket.send(json.dumps([5, "b", "FormatViolation", "", {}]))
        assert "currentTime" in await cp.call("Heartbeat", {})


@pytest.mark.parametrize("action", V21.readers)
def test_every_call_that_is_taken_gets_a_valid_reply(action):
    call = Call("1", action, {"idToken": TOKEN})
    V21.read(call)
    reply = V21.reply(call, Receipt(may_discharge=True), 0)
    get_validator(MessageType.CallResult, action, "2.1").validate(reply)


async def test_a_discharge_returns_by_itself_to_the_fallback(tmp_path):
    async with parked(tmp_path, Picky(settings=MODES)) as bay:
        asked = [call[3]["setVariableData"][0] for call in bay.cp.calls("SetVariables")]
        asked = {each["variable"]["name"]: each["attributeValue"] for each in asked}
        assert all(EXPORT in asked[f"Tx{s}Measurands"] for s in ("Started", "Updated", "Ended"))
        assert bay.hub.capabilities("CP1").bidirectional
        assert await bay.lease(0, discharge_a=10) is Outcome.ACCEPTED
        giving = {"operationMode": "CentralSetpoint", "setpoint": -10, "dischargeLimit": -10}
        assert periods_of(bay.cp.calls(SET)[-1][3]) == [
            {"startPeriod": 0, "limit": 0, **giving},
            {"startPeriod": 360, "limit": 6, "operationMode": "ChargingOnly"},
        ]
        await meter(bay, {IMPORT: 5000, EXPORT: 815, "Power.Active.Export": 6900})
        assert of_kind(bay.events, ConnectorRead)[-1] == ConnectorRead(
            PLACE, 0, -6.9, discharged_kwh=0.115
        )
        assert (await bay.hub.sessions())[0]["discharged_kwh"] == 0.115


async def test_amperes_are_said_by_phase_only_to_a_car_that_does_so(tmp_path):
    by_line = {f"maxDischargePower{line}": 3680 for line in ("", "_L2", "_L3")}
    async with parked(tmp_path, Picky(settings=MODES)) as bay:
        for said, lines in ((by_line, ("", "_L2", "_L3")), ({}, ("",))):
            await bay.cp.call("NotifyEVChargingNeeds", needs(v2xChargingParameters=V2X | said))
            assert await bay.lease(0, discharge_a=10) is Outcome.ACCEPTED
            giving, after = periods_of(bay.cp.calls(SET)[-1][3])
            names = {name + line for name in ("setpoint", "dischargeLimit") for line in lines}
            assert {name for name, value in giving.items() if value == -10} == names
            assert after.keys() == {"startPeriod", "limit", "operationMode"}


@pytest.mark.parametrize(
    ("form", "phases", "lease", "expected"),
    [
        (ProfileForm(), 3, (0, 1300, Fallback.of(0), 0, 10), [(0, 0, -10), (360, 0, None)]),
        (ProfileForm(), 3, (0, 1300, Fallback.of(0), 0, 99), [(0, 0, -16), (360, 0, None)]),
        (ProfileForm(), 3, (0, 1000, Fallback.of(6), 0, 10), [(0, 6, None)]),
        (
            ProfileForm(relative=True),
            3,
            (0, 1300, Fallback.of(6), 10, 10),
            [(0, 0, -10), (800, 0, None), (810, 6, None)],
        ),
        (ProfileForm("W"), 3, (0, 1300, Fallback.of(6), 0, 10), [(0, 0, -6900), (360, 4140, None)]),
        (
            ProfileForm("W"),
            None,
            (0, 1300, Fallback.of(6), 0, 10),
            [(0, 0, -2300), (360, 4140, None)],
        ),
    ],
)
def test_a_discharge_in_each_form(form, phases, lease, expected):
    site = site_of()
    command = SetLease(1, PLACE, "tx", Lease(*lease), "test", phases)
    request = V21.set_profile(
        ProfileBuilder(site.site, site.chargers[0], 1, 1000).lease(command, form, 500)
    )
    get_validator(MessageType.Call, SET, "2.1").validate(request.payload)
    periods = periods_of(request.payload)
    assert [(p["startPeriod"], p["limit"], p.get("setpoint")) for p in periods] == expected


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        pytest.param(MODES, {"version": "2.0.1"}, id="2.0.1"),
        pytest.param(MODES, {"max_discharge_a": 0}, id="not allowed"),
        pytest.param(MODES, {"export": False}, id="no export register"),
        pytest.param({"SupportedOperationModes": "ChargingOnly"}, {}, id="no setpoints"),
        pytest.param(MODES | {"PeriodsPerSchedule": "1"}, {}, id="one period"),
    ],
)
async def test_no_other_charger_is_sent_a_discharge(tmp_path, settings, options):
    async with parked(tmp_path, Picky(settings=settings), **options) as bay:
        assert not bay.hub.capabilities("CP1").bidirectional
        assert await bay.lease(0, discharge_a=10) is Outcome.REJECTED
        assert not bay.cp.calls(SET)


async def test_refused_setpoints_cost_it_no_other_trait(tmp_path):
    picky = Picky(lambda profile: "CentralSetpoint" not in profile["periods"][0], MODES)
    async with parked(tmp_path, picky) as bay:
        for still in (True, False):
            assert await bay.lease(0, discharge_a=10) is Outcome.REJECTED
            assert bay.hub.capabilities("CP1").bidirectional is still
        assert await bay.lease(10) is Outcome.ACCEPTED
        assert picky.offered[-1]["purpose"] == "TxProfile"


@pytest.mark.parametrize("max_discharge_a", [0, 16])
async def test_both_directions_are_allowed_where_the_installer_does(tmp_path, max_discharge_a):
    async with parked(tmp_path, Picky(), max_discharge_a=max_discharge_a) as bay:
        reply = await bay.cp.call("Authorize", {"idToken": TOKEN})
        assert ("AC_BPT" in reply.get("allowedEnergyTransfer", ())) == bool(max_discharge_a)
        stranger = await bay.cp.call("Authorize", {"idToken": TOKEN | {"idToken": "other"}})
        assert "allowedEnergyTransfer" not in stranger
        for _ in range(2):
            said = needs("AC_three_phase", availableEnergyTransfer=["AC_three_phase", "AC_BPT"])
            await bay.cp.call("NotifyEVChargingNeeds", said)
            await bay.idle()
        assert len(bay.cp.calls("NotifyAllowedEnergyTransfer")) == bool(max_discharge_a)
        assert of_kind(bay.events, CarReported)[-1].discharge_kw == 0


def battery_of(events):
    car = of_kind(events, CarReported)[-1]
    return car.energy_kwh, car.soc, car.capacity_kwh, car.discharge_kw, car.min_soc


async def test_what_a_car_says_is_kept_over_a_restart(tmp_path):
    async with parked(tmp_path, Picky()) as bay:
        await bay.cp.call("NotifyEVChargingNeeds", needs(v2xChargingParameters=V2X))
        assert battery_of(bay.events) == pytest.approx((10, 0.65, 60, 11, 0.3))
        bay.hub.clock.ahead_s += 1800
        await meter(bay, {IMPORT: 5000, EXPORT: 700 + 5400})
    async with running_hub(tmp_path, site_of()) as (hub, events):
        assert hub.capabilities("CP1").bidirectional
        assert battery_of(events) == pytest.approx((15 / 0.9, 0.55, 60, 11, 0.3))


async def test_a_car_that_wants_to_be_full_is_sized_by_its_first_reading(tmp_path):
    v2x = V2X | {"evTargetEnergyRequest": 21000, "targetSoC": 100}
    v2x |= {f"maxDischargePower{line}": 3000 for line in ("", "_L2", "_L3")}
    async with parked(tmp_path, Picky()) as bay:
        await bay.cp.call("NotifyEVChargingNeeds", needs(v2xChargingParameters=v2x))
        assert battery_of(bay.events)[1:] == (None, None, 9, None)
        await meter(bay, {"SoC": 65})
        assert battery_of(bay.events) == pytest.approx((21 / 0.9, 0.65, 60, 9, 0.3))


@pytest.mark.parametrize(
    ("power_in", "power_out", "current_in", "current_out", "expected"),
    [
        (0, 2300, 0, 10, (-2.3, -10)),
        (2300, 0, 10, 0, (2.3, 10)),
        (0, -2300, 0, -10, (-2.3, -10)),
        (0, 2300, 10, None, (-2.3, -10)),
        (0, 2300, 10, 10, (-2.3, -10)),
        (2300, 0, 10, 10, (2.3, 10)),
        (-2300, 0, -10, None, (-2.3, -10)),
        (None, 0, None, 0, (None, None)),
        (-2300, None, -10, None, (2.3, 10)),
    ],
)
def test_a_reading_has_a_sign(power_in, power_out, current_in, current_out, expected):
    names = ("Power.Active.Import", "Power.Active.Export", "Current.Import", "Current.Export")
    values = dict(zip(names, (power_in, power_out, current_in, current_out), strict=True))
    (reading,) = sampled_values.ConnectorSamples().readings(sampled(values))
    assert (reading.power_kw, reading.current_a[0]) == expected
