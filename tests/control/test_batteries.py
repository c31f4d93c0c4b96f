"""A battery earns what it can, keeps its bounds, and is never counted on for a fuse."""

import pytest
from pytest import approx

from controller.model.commands import SetBattery
from controller.model.events import Need
from tests.support.rig import HOUR, T0
from tests.support.rig_storage import KW_PER_A, StorageRig, storage_site

DEAR_NOW, CHEAP_NOW = [0.5, 0.1], [0.1, 0.5]


def test_it_charges_when_it_is_cheap_and_covers_the_load_when_it_is_dear():
    rig = StorageRig(storage_site(battery={}), CHEAP_NOW, soc=0, load_a=10)
    rig.run(HOUR - 1)
    assert rig.battery_soc == approx(10 * 0.95 / 20, abs=0.01)
    rig.load_a = 5
    rig.run(HOUR)
    assert min(rig.grid_a) >= -0.01
    assert rig.battery_kw <= 0


@pytest.mark.parametrize(("wear", "moves"), [(0.3, True), (0.4, False)])
def test_a_cycle_must_earn_its_losses_and_wear(wear, moves):
    rig = StorageRig(storage_site(battery={"wear_per_kwh": wear}), DEAR_NOW, load_a=10)
    rig.run(600)
    assert rig.battery_kw == approx(-10 * KW_PER_A * moves, abs=0.01)


def test_its_reserve_is_never_spent():
    site = storage_site(battery={"reserve_soc": 0.4})
    rig = StorageRig(site, DEAR_NOW, soc=0.6, load_a=20)
    rig.run(HOUR)
    assert 0.4 <= min(rig.socs) < 0.41


def test_its_reserve_is_refilled_at_any_price_and_no_further():
    rig = StorageRig(storage_site(battery={"reserve_soc": 0.4}), DEAR_NOW, soc=0.2, load_a=20)
    rig.run(60)
    assert rig.battery_kw == 10
    rig.run(HOUR - 120)
    assert rig.battery_soc == approx(0.4, abs=0.01)


@pytest.mark.parametrize(("prices", "soc"), [(DEAR_NOW, 0.44), (CHEAP_NOW, 0.86)])
def test_a_setpoint_expires_with_the_leases_and_within_the_bounds(prices, soc):
    site = storage_site(battery={"reserve_soc": 0.4, "max_soc": 0.9})
    rig = StorageRig(site, prices, soc=soc, load_a=20)
    rig.run(30)
    assert rig.battery_kw
    assert all(c.until <= rig.now + site.ocpp.lease_s for c in rig.sent if type(c) is SetBattery)
    rig.die()
    rig.run(site.ocpp.lease_s)
    assert rig.battery_kw == 0
    assert 0.4 <= rig.battery_soc <= 0.9


def test_no_lease_rests_on_a_discharge():
    rig = StorageRig(storage_site(32, battery={}), DEAR_NOW, soc=1, load_a=20)
    rig.plug("C0", Need(charge_now=True))
    rig.run(600)
    assert rig.battery_kw == -10
    assert rig.limit_a("C0") == 12
    rig.battery_runs = False
    rig.run(600)
    assert max(rig.grid_a) == 32


def test_cars_come_first_and_the_battery_takes_the_rest_of_the_fuse():
    rig = StorageRig(storage_site(25, battery={}), CHEAP_NOW, soc=0, load_a=4)
    rig.run(120)
    assert rig.battery_kw == 10
    rig.plug("C0", Need(charge_now=True))
    rig.run(120)
    assert rig.limit_a("C0") == 16
    assert rig.net_a() == approx(25, abs=0.01)


@pytest.mark.parametrize(("prices", "way"), [(DEAR_NOW, -1), (CHEAP_NOW, 1)])
def test_its_circuit_holds_in_both_directions(prices, way):
    row = {"id": "row", "parent": "main", "limit_a": 10}
    site = storage_site(battery={"circuit": "row"}, circuits=[row])
    rig = StorageRig(site, prices, load_a=30)
    rig.run(600)
    assert rig.battery_kw == approx(way * 10 * KW_PER_A, abs=0.01)
    assert max(abs(c.kw) for c in rig.sent if type(c) is SetBattery) <= 10 * KW_PER_A + 1e-9


@pytest.mark.parametrize("limit_kw", [0, 2])
def test_the_export_limit_holds_and_follows_the_load(limit_kw):
    site = storage_site(battery={}, export_limit_kw=limit_kw)
    rig = StorageRig(site, DEAR_NOW, soc=1, load_a=8, export=[0.45, 0])
    rig.run(300)
    assert min(rig.grid_a) * KW_PER_A == approx(-limit_kw, abs=0.01)
    rig.load_a = 3
    rig.run(rig.read_every_s)
    assert rig.net_a() * KW_PER_A == approx(-limit_kw, abs=0.01)


@pytest.mark.parametrize(
    ("switch", "alarm"), [("battery_hears", "battery_silent"), ("battery_runs", "setpoint_ignored")]
)
def test_one_that_fails_raises_an_alarm_and_the_plan_goes_on(switch, alarm):
    rig = StorageRig(storage_site(battery={}), [0.5, 0.1, 0.2], soc=1, load_a=10)
    car = rig.plug("C0", Need(8, T0 + 3 * HOUR))
    rig.run(300)
    assert rig.alarms() == set()
    setattr(rig, switch, False)
    rig.run(150)
    assert rig.alarms() == {(alarm, "B")}
    assert rig.engine.plans.current.solve.problem.batteries == ()
    setattr(rig, switch, True)
    rig.run(1200)
    assert rig.alarms() == set()
    assert rig.battery_kw < 0
    setattr(rig, switch, False)
    rig.run(HOUR - 1650)
    assert car.energy_kwh < 0.5
    rig.run(HOUR)
    assert car.energy_kwh == approx(8, abs=0.2)
