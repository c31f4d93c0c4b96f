"""A simulated 2.1 station and its car in both directions, and the referee."""

import pytest

from controller.model.events import ConnectorId
from simulators.chargepoint.profiles import Period, Profile, Purpose
from simulators.garage.cars import CarSpec
from simulators.garage.cast import cast
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage
from tests.simulators.test_orders import YES, Rig, T
from tests.support.hub import make_site

CAR = {"soc": 0.5, "talks": True, "discharge_a": 12, "floor_soc": 0.4, "efficiency": 0.8}
GIVING = {"operationMode": "CentralSetpoint", "setpoint": -10}


def rig_of(allowed=True, max_discharge_a=16, **car):
    rig = Rig("2.1", max_discharge_a)
    enabled = {"component": {"name": "V2XChargingCtrlr"}, "variable": {"name": "Enabled"}}
    rig.ask("SetVariables", setVariableData=[enabled | {"attributeValue": "true"}])
    rig.replies["Authorize"] = {"allowedEnergyTransfer": ["AC_BPT" if allowed else "DC"]}
    rig.plug_in(**CAR | car)
    return rig


def install(rig, first, *rest, unit="A"):
    schedule = {"id": 1, "chargingRateUnit": unit}
    schedule["chargingSchedulePeriod"] = [{"startPeriod": 0, **first}, *rest]
    profile = {"id": 1, "stackLevel": 0, "chargingProfilePurpose": "TxDefaultProfile"}
    profile |= {"chargingProfileKind": "Relative", "chargingSchedule": [schedule]}
    reply = rig.ask("SetChargingProfile", evseId=1, chargingProfile=profile)
    rig.wait(3)
    return reply


@pytest.mark.parametrize(
    ("period", "unit", "options", "amps"),
    [
        (GIVING, "A", {}, -10),
        (GIVING | {"dischargeLimit": -7}, "A", {}, -7),
        (GIVING | {"setpoint": -6900}, "W", {}, -10),
        (GIVING | {"setpoint": -30}, "A", {}, -12),
        (GIVING, "A", {"max_discharge_a": 8}, -8),
        (GIVING | {"setpoint": 14, "limit": 9}, "A", {}, 9),
        ({"operationMode": "Idle"}, "A", {}, 0),
        (GIVING, "A", {"allowed": False}, 0),
        (GIVING, "A", {"discharge_a": 0}, 0),
        (GIVING, "A", {"max_discharge_a": 0}, 0),
        (GIVING, "A", {"soc": 0.3}, 0),
    ],
)
def test_a_setpoint_is_followed_within_every_limit(period, unit, options, amps):
    rig = rig_of(**options)
    assert install(rig, period, unit=unit) == YES
    assert rig.connector.current_a == (amps,) * 3


@pytest.mark.parametrize(
    "period",
    [{}, {"limit": 6, "setpoint": -6}, {"operationMode": "CentralSetpoint", "limit": 6}],
)
def test_a_period_must_have_what_its_mode_needs(period):
    assert install(rig_of(), period) == {"status": "Rejected"}


def test_a_car_stops_at_its_own_floor_and_charges_again_to_its_target():
    rig = rig_of(target_soc=0.6)
    car = rig.connector.vehicle
    install(rig, GIVING, {"startPeriod": 7200, "limit": 16})
    composite = rig.ask("GetCompositeSchedule", evseId=1, duration=60)["schedule"]
    assert composite["chargingSchedulePeriod"][0]["setpoint"] == -10
    rig.wait(7000)
    assert (car.soc, rig.connector.power_kw) == (pytest.approx(0.4), 0)
    assert rig.connector.export_kwh == pytest.approx(6 * 0.8 + car.charged_kwh * 0.8**2)
    rig.wait(20_000)
    assert car.soc == pytest.approx(0.6)
    modes = [each["transactionInfo"].get("operationMode") for each in rig.of("TransactionEvent")]
    assert list(filter(None, modes)) == ["CentralSetpoint", "ChargingOnly"]


def test_a_car_agrees_to_both_directions_once_it_is_allowed():
    rig = rig_of(allowed=False)
    name = rig.of("TransactionEvent")[0]["transactionInfo"]["transactionId"]
    rig.ask("NotifyAllowedEnergyTransfer", transactionId=name, allowedEnergyTransfer=["AC_BPT"])
    first, second = (each["chargingNeeds"] for each in rig.of("NotifyEVChargingNeeds"))
    assert "AC_BPT" in first["availableEnergyTransfer"] and "v2xChargingParameters" not in first
    said = second["v2xChargingParameters"]
    assert (said["maxDischargePower"], said["evMinV2XEnergyRequest"]) == (8280, -6000)


def test_the_referee_judges_export():
    site = make_site(({"id": "CP1", "max_a": 80, "max_discharge_a": 80}, {"id": "CP2"}))
    makes = cast(site, "1.6", [], None, None).makes
    assert [each.ocpp for each in makes.values()] == ["2.1", "1.6"]
    site = site.model_copy(update={"site": site.site.model_copy(update={"export_limit_kw": 10})})
    garage = Garage(site, T)
    station, periods = garage.stations["CP1"], (Period(0, 0, 3, -20), Period(60, 0, 3, -70))
    station.set_profile(Profile(1, 1, Purpose.TX_DEFAULT, periods), T)
    car = CarSpec(soc=0.9, discharge_a=80, up_delay_s=0)
    garage.expect(Visit(ConnectorId("CP1", 1), "TAG1", T, T + 100, car))
    garage.advance(T)
    station.agree_both_ways(1, True, T)
    garage.advance(T + 200)
    assert [(o.start - T, o.end - T) for o in garage.referee.over_exports] == [(0, 100)]
    assert [(o.start - T, o.peak_a) for o in garage.referee.overloads] == [(60, 70)]
