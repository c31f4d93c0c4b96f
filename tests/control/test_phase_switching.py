"""A three-phase car gets one phase where that suits its plan or the room, and no other does."""

from dataclasses import replace
from itertools import pairwise

import pytest

from controller.control.engine import Engine
from controller.model import events
from controller.model.capabilities import Capabilities
from controller.model.commands import SetLease
from controller.model.events import ConnectorId, Need, Outcome
from controller.model.series import Forecast
from tests.support.rig import HOUR, T0, Rig, hourly, make_site

SWITCHING = {"switches_phases": True}
PLACE = ConnectorId("C0", 1)
METERED = [{"id": "main", "limit_a": 25, "meter": {"source": "mqtt", "topic": "main"}}]


def sunny(pv_kw, charger=SWITCHING, **traits):
    rig = Rig(make_site(charger=charger), read_every_s=30, **traits)
    pv_kw = hourly([*pv_kw, *[0] * 40])
    prices = {"import_price": hourly([0.3] * 48), "export_price": hourly([0.05] * 48)}
    rig.emit(events.ForecastChanged(Forecast(pv_kw=pv_kw, load_kw=hourly([0] * 48), **prices)))
    return rig


def switches(rig):
    phases = [False, *(command.lease.one_phase for command in rig.leases("C0"))]
    return sum(before != after for before, after in pairwise(phases))


def test_a_car_follows_the_sun_from_its_least_power_to_its_most():
    rig, pv_kw = sunny([1.4, 2.3, 8.3, 8.3, 1.4, 1.4]), [1.4, 2.3, 8.3, 8.3, 1.4]
    car = rig.plug("C0", Need(23, T0 + 12 * HOUR))
    rig.run(HOUR / 2)
    for sun_kw in pv_kw:
        assert car.draw_a * len(rig.phases(PLACE)) * 0.23 == pytest.approx(sun_kw, abs=0.8)
        rig.run(HOUR)
    rig.run(HOUR)
    assert car.energy_kwh == pytest.approx(23, abs=0.2)
    assert switches(rig) == 3


def test_the_car_rests_around_a_switch_and_counts_on_both_until_it_is_read():
    rig = sunny([2] * 6)
    rig.reports = ()
    car = rig.plug("C0", Need(12, T0 + 12 * HOUR))
    rig.run(5)
    assert rig.view("C0")["reason_code"] == "switching_phases"
    rig.run(60)
    (_, first_a), (stopped, _), (started, _) = car.history[:3]
    assert (first_a, car.one_phase) == (16, True)
    assert 10 <= started - stopped <= 20
    connector = rig.engine.guard.connectors[PLACE]
    assert connector.footprint.kw_per_a == pytest.approx(0.69)
    rig.reports = Rig.reports
    rig.run(30)
    assert connector.footprint.kw_per_a == pytest.approx(0.23)


@pytest.mark.parametrize(
    ("charger", "traits", "car"),
    [
        ({}, {}, {}),
        (SWITCHING, {"single_period": True}, {}),
        (SWITCHING, {"default_only": True}, {}),
        (SWITCHING, {"floor_a": 6}, {}),
        (SWITCHING, {}, {"terminals": 1}),
    ],
)
def test_no_other_charger_or_car_is_switched(charger, traits, car):
    rig = sunny([2] * 6, charger, **traits)
    plugged = rig.plug("C0", Need(charge_now=True), **car)
    rig.run(60)
    rig.emit(events.NeedDeclared(PLACE, Need(8, T0 + 12 * HOUR)))
    rig.run(2 * HOUR)
    assert plugged.energy_kwh > 2
    assert not switches(rig)


def test_charge_now_brings_back_three_phases_at_once():
    rig = sunny([2] * 6)
    car = rig.plug("C0", Need(12, T0 + 12 * HOUR))
    rig.run(120)
    assert car.one_phase
    rig.emit(events.NeedDeclared(PLACE, Need(charge_now=True)))
    rig.run(25)
    assert rig.phase_currents() == [16, 16, 16]


def crowded():
    rig = Rig(make_site(circuits=METERED, charger=SWITCHING, guard={"min_pause_s": 0}))
    other_a = rig.meter([0, 0, 0])
    rig.run(10)
    # Until a one-phase car has shown which clamp is on which line, the fullest counts for all.
    rig.plug("C0", Need(charge_now=True), terminals=1)
    rig.run(60)
    rig.unplug("C0")
    rig.run(60)
    other_a[1] = 22
    return rig, other_a


def test_a_car_fits_where_only_one_phase_has_room_and_returns_to_three():
    rig, other_a = crowded()
    rig.reports = ()
    rig.run(10)
    car = rig.plug("C0", Need(charge_now=True))
    rig.run(30)
    assert rig.phase_currents()[1:] == [0, 0]
    assert next(amps for at, amps in car.history if amps and at > car.start) == 6
    rig.reports = Rig.reports
    rig.run(60)
    assert rig.phase_currents() == [16, 0, 0]
    other_a[1] = 0
    rig.run(60)
    assert car.one_phase
    rig.run(1500)
    assert rig.phase_currents() == [16, 16, 16]


def test_a_small_contract_serves_a_car_on_one_phase():
    rig = Rig(make_site(charger=SWITCHING, site={"contracted_kw": 3.45}))
    car = rig.plug("C0", Need(10, T0 + 4 * HOUR))
    rig.run(4 * HOUR)
    assert car.energy_kwh == pytest.approx(10, abs=0.1)
    assert max(amps for _, amps in car.history) == 15
    assert switches(rig) == 1


def test_a_restless_phase_causes_few_switches():
    rig, other_a = crowded()
    rig.plug("C0", Need(charge_now=True))
    for turn in range(16):
        other_a[1] = 22 * (turn % 2)
        rig.run(200)
    assert 1 <= switches(rig) <= 3


@pytest.mark.parametrize("refuses", [False, True])
def test_a_charger_that_does_not_switch_is_named_and_left_on_three_phases(refuses):
    rig = sunny([2] * 6)
    install = rig.install

    def keep_phases(command):
        if not (isinstance(command, SetLease) and command.lease.one_phase):
            return install(command)
        ignored = replace(command, lease=command.lease._replace(one_phase=False))
        return Outcome.REJECTED if refuses else install(ignored)

    rig.install = keep_phases
    car = rig.plug("C0", Need(10, T0 + 8 * HOUR))
    rig.run(8 * HOUR)
    assert rig.alarms() == {("phases_not_switched", "C0/1")}
    assert car.energy_kwh == pytest.approx(10, abs=0.2)
    assert switches(rig) == 2
    rig.run(17 * HOUR)
    assert not rig.alarms()


@pytest.mark.parametrize("is_sure", [False, True])
def test_a_fresh_engine_never_switches_under_load(is_sure):
    rig = sunny([2] * 6)
    car = rig.plug("C0", Need(12, T0 + 12 * HOUR))
    rig.run(600)
    forecast, changes = rig.engine.building.forecast, len(car.history)
    rig.engine = Engine(rig.site, rig.now)
    rig.emit(events.CapabilitiesLearned("C0", Capabilities()))
    rig.announce(PLACE)
    rig.emit(events.PhasesRecalled(PLACE, True, is_sure))
    rig.emit(events.ForecastChanged(forecast))
    rig.connect("C0")
    rig.emit(events.StatusChanged(PLACE, events.Status.CHARGING))
    rig.run(120)
    assert car.one_phase
    assert car.draw_a
    assert any(not amps for _, amps in car.history[changes:]) != is_sure
