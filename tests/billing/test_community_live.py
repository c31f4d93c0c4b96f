"""The engine and the daemon plan for what the community is billed."""

import numpy as np
import pytest

from controller.config.loading import load_site
from controller.control import views
from controller.daemon.clock import SystemClock
from controller.daemon.service import Daemon
from controller.model import events
from controller.model.commands import SetBattery
from controller.model.events import Outcome
from controller.model.series import Forecast
from tests.billing.block import AGREED, BATTERY, GARAGE, NAME, OUTSIDER, POOL, block, write_block
from tests.support.rig import HOUR, T0, Rig, hourly

PRICES = hourly([0.2, 0.2, 0.1] + [0.2] * 45), hourly([0.05] * 48)


class WithBattery(Rig):
    battery_kw = 0

    def deliver(self, command):
        if not isinstance(command, SetBattery):
            return super().deliver(command)
        self.battery_kw = command.kw
        return self.emit(events.BatteryAnswered(command.battery, command.id, Outcome.ACCEPTED))


def started(site, pv_kw, *chargers, kwh=8):
    """The sun shines in the second hour, and the third is cheap."""
    rig = Rig(site, read_every_s=60)
    rig.emit(events.ForecastChanged(Forecast(*PRICES, pv_kw=hourly([0, pv_kw] + [0] * 46))))
    need = events.Need(energy_kwh=kwh, departure=T0 + 4 * HOUR)
    for charger in chargers:
        rig.plug(charger, need, resident=charger, wants_kwh=kwh)
    rig.run(5)
    return rig


def planned_kwh(rig):
    """By all cars, in each of the first three hours."""
    return sum(kw[:12] for kw in rig.engine.plans.current.plan.kw).reshape(3, 4).mean(axis=1)


@pytest.mark.parametrize(
    ("table", "kwh"),
    [("", [0, 0, 8]), (POOL, [0, 4.5, 3.5]), (AGREED, [0, 2, 6])],
    ids=["alone", "pool", "coefficients"],
)
def test_a_car_takes_as_much_of_the_sun_as_is_its_meters(tmp_path, table, kwh):
    rig = started(block(tmp_path, table), 5, "CP1")
    assert planned_kwh(rig) == pytest.approx(kwh, abs=0.01)
    rig.run(4 * HOUR - 10)
    assert next(iter(rig.cars.values())).energy_kwh >= 8
    assert not rig.alarms()


def test_a_share_of_the_plant_lends_no_contracted_power(tmp_path):
    path = write_block(tmp_path, AGREED)
    path.write_text(path.read_text().replace("contracted_kw = 15", "contracted_kw = 5"))
    assert planned_kwh(started(load_site(path), 100, "CP1")) == pytest.approx([0, 5, 3], abs=0.01)


def test_the_feeders_limit_holds_for_all_members_together(tmp_path):
    rig = started(block(tmp_path, POOL, site=", contracted_kw = 10"), 0, "CP1", "OWN")
    assert planned_kwh(rig)[2] == pytest.approx(10, abs=0.01)
    assert max(views.plan(rig.engine)["grid_kw"]) == pytest.approx(10, abs=0.01)
    most_a = 0
    for _ in range(230):
        rig.run(60)
        most_a = max(most_a, sum(rig.phase_currents()))
    assert 9 < most_a * 0.23 <= 10
    assert min(car.energy_kwh for car in rig.cars.values()) >= 8


def test_a_battery_serves_a_neighbour_whose_load_is_counted_once(tmp_path):
    path = write_block(tmp_path, POOL + BATTERY.format("b"))
    rig = WithBattery(load_site(path), read_every_s=60)
    rig.emit(events.ForecastChanged(Forecast(hourly([0.4] + [0.1] * 47), PRICES[1])))
    for _ in range(75):
        rig.emit(events.BatteryRead("store", soc=1, power_kw=rig.battery_kw))
        for circuit, kw in (("main", 3.6 + rig.battery_kw), ("a", 3.6), ("b", rig.battery_kw)):
            rig.emit(events.MeterRead(circuit, (kw / 0.69,) * 3, kw))
        rig.run(2)
    plan = rig.engine.plans.current.plan
    assert np.array(plan.received_kw)[:, 0] == pytest.approx([0, 0, 3.6, 0], abs=0.01)
    assert rig.battery_kw == pytest.approx(-4, abs=0.1)
    assert not any("deviation" in trigger for trigger in rig.triggers)


async def test_the_daemon_takes_up_a_new_file_of_coefficients_at_a_reload(tmp_path):
    path = write_block(tmp_path, AGREED)
    site = load_site(path)
    async with Daemon(site, SystemClock(site.site.state_dir), site_file=path) as daemon:
        (tmp_path / NAME).write_text(f"{GARAGE};0,7\n{OUTSIDER};0,3")
        await daemon.reload()
        community = daemon.control.engine.site.community
        assert community.share("garage", np.array([T0]), site.zone) == [0.7]
