"""A meter is believed only as far as it follows our steps, and losing it raises nothing."""

from collections import deque
from random import Random

import pytest

from controller.model import events
from controller.model.events import ConnectorId
from tests.support.rig import Rig, make_site

METER = {"source": "mqtt", "topic": "main"}
ROTATIONS = [["L1", "L2", "L3"], ["L2", "L3", "L1"], ["L3", "L1", "L2"]]


class Garage(Rig):
    """It keeps the highest true current on any line."""

    def __init__(self, cars, load_a, distort=list, meter=None, pv=None, **circuit):
        main = {"id": "main", "limit_a": 63, "meter": METER | (meter or {}), **circuit}
        chargers = [
            {"id": f"C{n}", "circuit": "main", "phases": ROTATIONS[n % 3]} for n in range(cars)
        ]
        self.load_a, self.peak_a, self.distort, self.is_silent = [load_a] * 3, 0, distort, False
        super().__init__(make_site(chargers, circuits=[main], pv=pv))
        self._publish()
        self.run(10)

    def fill(self, seconds=120, **car):
        for charger in self.site.chargers:
            self.plug(charger.id, **car)
            self.run(2)
        self.run(seconds)
        return self

    def true_a(self):
        return [sum(pair) for pair in zip(self.load_a, self.phase_currents(), strict=True)]

    def check(self):
        self.peak_a = max(self.peak_a, *self.true_a())

    def message(self, kind):
        return next(str(alarm.values) for alarm in self.engine.alarms if alarm.kind == kind)

    def _publish(self):
        if not self.is_silent:
            self.emit(events.MeterRead("main", tuple(self.distort(self.true_a()))))
        self.after(1, self._publish)


def noisy(seed=0):
    rng = Random(seed)
    return lambda amps: [each + rng.uniform(0, 0.3) for each in amps]


def freeze(garage):
    last_a = garage.distort(garage.true_a())
    garage.distort = lambda amps: last_a


@pytest.mark.parametrize("reserve_a", [0, 25])
def test_a_silent_meter_raises_nothing_where_the_building_is_over_its_reserve(reserve_a):
    garage = Garage(4, 39, reserve_a=reserve_a).fill()
    garage.peak_a, garage.is_silent = 0, True
    garage.run(3600)
    assert (garage.peak_a, sum(garage.limits())) == (63, 24)
    assert ("meter_stale", "main") in garage.alarms()


def test_the_recent_load_is_handed_to_the_next_engine():
    (memory,) = Garage(4, 39, reserve_a=25).fill().engine.meter_memories(0)
    assert (memory.recent_a, memory.peak_a, memory.interval_s) == ((39, 39, 39), 39, 1)


@pytest.mark.parametrize("value_a", [6553.5, 0, -200])
def test_one_wild_reading_changes_no_limit(value_a):
    garage = Garage(4, 39, reserve_a=25).fill(seconds=700)
    garage.peak_a, garage.distort = 0, lambda amps: [value_a] * 3
    garage.run(1)
    garage.distort = list
    garage.run(60)
    assert garage.peak_a == 63


def test_a_lively_meter_that_freezes_is_distrusted_within_its_age():
    garage = Garage(4, 8, noisy(), reserve_a=30).fill()
    assert sum(garage.limits()) == 54
    freeze(garage)
    garage.run(30)
    assert (sum(garage.limits()), garage.alarms()) == (33, {("meter_frozen", "main")})
    garage.distort = noisy()
    garage.run(300)
    assert (sum(garage.limits()), garage.alarms()) == (54, set())


def test_a_coarse_meter_is_tested_by_a_step_and_only_a_frozen_one_fails():
    garage = Garage(4, 8, reserve_a=30).fill(seconds=1200)
    assert not garage.alarms()
    assert min(amps for car in garage.cars.values() for _, amps in car.history) >= 6
    freeze(garage)
    garage.run(8 * 30 + 20)
    assert garage.alarms() == {("meter_frozen", "main")}
    assert sum(garage.limits()) <= 33


@pytest.mark.parametrize("pv", [None, {}])
@pytest.mark.parametrize(
    ("distort", "meter", "terminals", "setting"),
    [
        (lambda a: [-each for each in a], None, 3, "reversed = true"),
        (lambda a: [-each for each in a], {"reversed": True}, 3, "reversed = false"),
        (lambda a: [a[0], -a[1], a[2]], None, 3, 'reversed = ["L2"]'),
        (lambda a: [a[1], a[0], a[2]], None, 1, 'phases = ["L2", "L1", "L3"]'),
    ],
)
def test_a_miswired_meter_overloads_nothing_and_its_alarm_gives_the_setting(
    distort, meter, terminals, setting, pv
):
    garage = Garage(4, 27, distort, meter, pv, reserve_a=30).fill(300, terminals=terminals)
    assert setting in garage.message("meter_miswired")
    assert garage.peak_a <= 63
    assert min(garage.limits()) >= 6


@pytest.mark.parametrize("pv", [None, {}])
@pytest.mark.parametrize(("load_a", "is_too_low"), [(12, False), (24, True)])
def test_a_one_phase_car_is_not_shown_as_the_buildings_load_on_untested_lines(
    pv, load_a, is_too_low
):
    garage = Garage(1, load_a, pv=pv, reserve_a=20).fill(300, terminals=1)
    (memory,) = garage.engine.meter_memories(0)
    assert (garage.limits(), memory.peak_a) == ([16], load_a)
    assert (("reserve_too_low", "main") in garage.alarms()) == is_too_low


def test_a_meter_earns_its_trust_where_the_reserve_leaves_no_room():
    garage = Garage(1, 3, limit_a=25, reserve_a=24).fill(seconds=60)
    assert max(amps for _, amps in garage.cars[ConnectorId("C0", 1)].history) == 16
    assert garage.alarms() == {("no_fallback", "C0/1")}


def test_an_overload_takes_just_the_excess_from_cars_that_give_no_readings():
    garage = Garage(6, 8, noisy(), reserve_a=8)
    garage.reports = ()
    garage.fill(seconds=300)
    garage.load_a = [13.0] * 3
    garage.run(20)
    assert 47 <= sum(garage.limits()) <= 49
    assert min(garage.limits()) >= 6


def test_the_meter_shows_the_phases_of_cars_that_give_no_readings():
    garage = Garage(3, 40, noisy(), reserve_a=40)
    garage.reports = ()
    garage.fill(seconds=1800, terminals=1)
    assert garage.limits() == [16, 16, 16]
    assert garage.peak_a <= 63


def test_a_stall_of_the_daemon_does_not_make_the_meter_stale():
    garage = Garage(4, 8, noisy(), reserve_a=50).fill(seconds=300)
    before = garage.limits(), garage.alarms()
    garage.now += 45
    assert [each for each in garage.engine.step(garage.now) if hasattr(each, "lease")] == []
    assert (garage.limits(), garage.alarms()) == before
    assert not any("meter" in kind for kind, _ in garage.alarms())


def test_cars_that_leave_a_lagging_meter_are_not_taken_for_the_building():
    shown_a = deque([[3, 3, 3]] * 2)

    def lagging(amps):
        shown_a.append(amps)
        return shown_a.popleft()

    garage = Garage(2, 3, lagging, reserve_a=20).fill()
    assert garage.true_a() == [35, 35, 35]
    for charger in ("C0", "C1"):
        garage.unplug(charger)
    garage.run(10)
    (memory,) = garage.engine.meter_memories(0)
    assert (memory.recent_a, memory.jump_a) == ((3, 3, 3), 0)


def test_behind_swapped_clamps_a_full_phase_does_not_stop_the_cars_on_another():
    garage = Garage(7, 5, lambda a: [a[1], a[0], a[2]], reserve_a=30)
    garage.load_a = [30, 5, 12]
    for charger in ("C0", "C3", "C6"):
        garage.plug(charger, terminals=1)
    garage.run(900)
    assert ("meter_miswired", "main") in garage.alarms()
    garage.plug("C1", terminals=1)
    garage.run(700)
    assert garage.limit_a("C1") >= 13


def test_a_fall_of_load_is_believed_although_the_reading_then_stands_still():
    garage = Garage(4, 25, reserve_a=30).fill()
    garage.load_a = [7] * 3
    garage.run(25)
    assert sum(garage.limits()) >= 53
