"""A car gives energy back only with consent, above its floor, and where that pays."""

import pytest
from pytest import approx

from controller.model import events
from controller.model.preferences import Preferences
from tests.support.rig import HOUR
from tests.support.rig_storage import KW_PER_A, StorageRig, storage_site

DEAR_NOW, WELL_PAID = [0.5, 0.1], [0.45, 0]


def evening(load_a=10, soc=0.7, need_kwh=5, hours=4, export=None, site=None, **resident):
    resident = {"discharge": "building", **resident}
    rig = StorageRig(
        storage_site(resident=resident, **site or {}), DEAR_NOW, load_a=load_a, export=export
    )
    rig.plug_giver("C0", soc, need_kwh, hours)
    rig.run(300)
    return rig


def test_it_covers_the_dear_hour_and_is_ready_by_its_departure():
    rig = evening()
    assert rig.net_a() == 0
    rig.run(4 * HOUR - 300)
    # It stops for one reading, to show how fast it charges.
    hours = 1 - rig.read_every_s / HOUR
    assert rig.given_kwh("C0") == approx(10 * KW_PER_A * hours, abs=0.01)
    assert rig.car_soc("C0") == approx(0.7 + 5 * 0.9 / 60, abs=0.01)
    assert rig.alarms() == set()


def test_it_gives_no_more_than_it_can_get_back_in_time():
    rig = evening(load_a=16, need_kwh=10, hours=2.5)
    rig.run(2.5 * HOUR - 300)
    assert 0 < rig.given_kwh("C0") < 6
    assert rig.car_soc("C0") == approx(0.7 + 10 * 0.9 / 60, abs=0.01)


@pytest.mark.parametrize(("consent", "grid_a"), [("never", 10), ("building", 0), ("grid", -6)])
def test_consent_says_how_far_it_may_flow(consent, grid_a):
    rig = evening(export=WELL_PAID, discharge=consent)
    assert rig.net_a() == min(rig.grid_a) == grid_a


def test_withdrawn_consent_stops_it_at_once():
    rig = evening()
    rig.emit(events.PreferencesSet("1A", Preferences()))
    rig.run(0)
    assert rig.net_a() == 10


@pytest.mark.parametrize(("wear", "gives"), [(0.36, True), (0.39, False)])
def test_the_gain_must_beat_the_losses_and_the_wear(wear, gives):
    # A kWh is worth 0.5, and costs 0.1 / 0.81 to replace.
    assert (evening(wear_per_kwh=wear).given_kwh("C0") > 0) == gives


@pytest.mark.parametrize("dies_after_s", [None, 0, 500])
def test_it_stays_above_its_floor_even_if_the_controller_dies(dies_after_s):
    rig = evening(load_a=16, floor_soc=0.63)
    if dies_after_s is not None:
        rig.run(dies_after_s)
        rig.die()
    rig.run(HOUR / 2)
    assert 0.63 <= min(rig.socs) < 0.69
    assert rig.net_a() >= 16


def test_cars_together_hold_the_fuse_and_the_export_limit():
    for site, least_a in [({"limit_a": 20}, -20), ({"export_limit_kw": 14 * KW_PER_A}, -14)]:
        site["chargers"] = 2
        rig = evening(0, hours=9, export=WELL_PAID, site=site, discharge="grid")
        rig.plug_giver("C1", 0.7, 5, 9)
        rig.run(600)
        assert least_a <= min(rig.grid_a) <= least_a + 4


def test_no_other_lease_rests_on_it():
    rig = evening(load_a=16, hours=9, site={"limit_a": 26, "chargers": 2})
    rig.plug("C1", events.Need(charge_now=True), resident="2B")
    rig.run(300)
    assert rig.phase_currents()[0] == 10 - 16


def test_one_that_stops_raises_an_alarm_and_is_still_ready():
    rig = evening()
    rig.cars_give = False
    rig.run(150)
    assert rig.alarms() == {("discharge_not_followed", "C0/1")}
    assert rig.engine.plans.current.solve.problem.vehicles[0].store is None
    rig.run(4 * HOUR - 450)
    assert rig.car_soc("C0") == approx(0.7 + 5 * 0.9 / 60, abs=0.01)


def test_one_that_goes_out_of_reach_raises_an_alarm_and_stops_by_itself():
    rig = evening()
    rig.disconnect("C0")
    rig.run(rig.site.ocpp.lease_s)
    assert ("charger_offline", "C0") in rig.alarms()
    assert rig.net_a() >= 10


def unproven(load_a, need_kwh, dear_hours):
    """A car that is paused as it arrives, and so has not shown how fast it charges."""
    site = storage_site(resident={"discharge": "building"})
    rig = StorageRig(site, [0.5] * dear_hours + [0.1], load_a=load_a)
    rig.plug_giver("C0", 0.7, need_kwh, 5)
    return rig


def test_it_does_not_take_its_own_charging_for_load_to_cover():
    rig = unproven(load_a=3, need_kwh=10, dear_hours=3)
    rig.run(3 * HOUR)
    assert max(rig.grid_a) == 3 + 16
    assert min(rig.grid_a) == 3


def test_a_discharge_stops_only_briefly_to_see_how_fast_the_car_charges():
    rig = unproven(load_a=10, need_kwh=5, dear_hours=2)
    rig.run(2 * HOUR - 1)
    assert 0 < rig.cars[events.ConnectorId("C0", 1)].energy_kwh < 0.15
    rig.run(3 * HOUR)
    assert rig.car_soc("C0") == approx(0.7 + 5 * 0.9 / 60, abs=0.01)
