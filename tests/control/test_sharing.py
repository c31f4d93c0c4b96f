"""Amperes on the wire: limits, phases, timers, meters and chargers that fail."""

from functools import partial

import pytest

from controller.control.engine import Engine
from controller.model import events
from controller.model.events import ConnectorId, Need, Outcome
from controller.model.series import Forecast
from tests.support.rig import HOUR, T0, Rig, hourly, make_site

METER = {"source": "mqtt", "topic": "meter"}


def full(site, **car):
    rig = Rig(site, read_every_s=2)
    for charger in site.chargers:
        rig.plug(charger.id, **car)
    rig.run(40)
    return rig


def test_a_full_circuit_is_named():
    rig = full(make_site(3, limit_a=30))
    assert rig.limits() == [10, 10, 10]
    assert rig.view("C0")["reason"] == "main L1 is full"


def test_one_phase_cars_on_rotated_chargers_each_get_a_phase():
    rotations = [["L1", "L2", "L3"], ["L2", "L3", "L1"], ["L3", "L1", "L2"]]
    chargers = [{"id": f"C{n}", "circuit": "main", "phases": p} for n, p in enumerate(rotations)]
    assert full(make_site(chargers, limit_a=18), terminals=1).limits() == [16, 16, 16]


def test_nobody_gets_less_than_the_minimum_and_cars_take_turns():
    rig = full(make_site(3, limit_a=14))
    assert sorted(rig.limits()) == [0, 7, 7]
    rig.read_every_s = 60
    rig.run(4 * HOUR)
    energies_kwh = [car.energy_kwh for car in rig.cars.values()]
    assert max(energies_kwh) - min(energies_kwh) < 5
    assert all(amps == 0 or amps >= 6 for car in rig.cars.values() for _, amps in car.history)


def test_what_a_car_leaves_goes_to_others_and_comes_back():
    rig = Rig(make_site(2, limit_a=40, charger={"max_a": 32}))
    modest = rig.plug("C0", max_a=8)
    rig.plug("C1")
    rig.run(60)
    assert rig.limits() == [10, 30]
    modest.max_a = 32
    rig.run(60)
    assert rig.limits() == [20, 20]


def test_a_full_car_gives_up_its_share():
    rig = Rig(make_site(2, limit_a=22))
    rig.plug("C0", wants_kwh=0.1)
    rig.plug("C1")
    rig.run(180)
    assert rig.limits() == [6, 16]
    assert rig.view("C0")["reason_code"] == "full"


def test_a_fussy_car_is_offered_more_before_it_is_called_full():
    rig = Rig(make_site(3, limit_a=24))
    fussy = rig.plug("C0", min_a=10)
    rig.plug("C1")
    rig.plug("C2")
    rig.run(90)
    assert fussy.draw_a == 11


def test_an_unknown_tag_gets_nothing_even_with_the_controller_dead():
    rig = Rig(make_site())
    rig.plug("C0", resident=None)
    rig.run(1)
    assert rig.limit_a("C0") == rig.limit_a("C0", T0 + HOUR) == 0
    assert ("unknown_tag", "C0/1") in rig.alarms()


def test_a_lease_never_lapses_while_the_controller_lives():
    rig = Rig(make_site(4, limit_a=24, ocpp={"lease_s": 10}))
    car = rig.plug("C0")
    rig.run(120)
    assert car.history == [(T0, 16)]
    assert rig.limit_a("C0", rig.now + 10) == 6


def test_building_load_is_made_room_for_and_pauses_last():
    site = make_site(2, circuits=[{"id": "main", "limit_a": 32, "meter": METER}])
    rig = full(site)
    other = rig.meter([0] * 3)
    rig.run(10)
    other[:] = [24] * 3
    rig.run(2)
    assert sorted(rig.limits()) == [0, 8]
    other[:] = [0] * 3
    rig.run(100)
    assert sorted(rig.limits()) == [0, 16]
    rig.run(30)
    assert rig.limits() == [16, 16]


def test_a_slow_car_is_not_mistaken_for_building_load():
    site = make_site(2, circuits=[{"id": "main", "limit_a": 40, "meter": METER}])
    rig = full(site)
    rig.emit(events.MeterRead("main", (32, 32, 32)))
    for _ in range(4):
        rig.emit(events.MeterRead("main", (52, 52, 52)))
        rig.run(0.4)
    assert rig.limits() == [10, 10]


def test_a_stale_meter_gives_way_to_the_reserve():
    site = make_site(circuits=[{"id": "main", "limit_a": 20, "reserve_a": 12, "meter": METER}])
    rig = full(site)
    other = rig.meter([2] * 3)
    rig.run(20)
    assert rig.limits() == [16]
    other.clear()
    rig.run(31)
    assert rig.limits() == [8]
    assert ("meter_stale", "main") in rig.alarms()


def test_pv_lends_a_fuse_no_room():
    rig = full(make_site(circuits=[{"id": "main", "limit_a": 20, "meter": METER}]))
    rig.meter([10 - 20] * 3, pv_kw=20 * 0.69)
    rig.run(20)
    assert rig.limits() == [10]


def test_the_lowest_cap_wins_until_it_ends():
    rig = full(make_site())
    rig.emit(events.CapSet("grid", 7, rig.now + 60))
    rig.emit(events.CapSet("owner", 0, rig.now + 30))
    rig.run(1)
    assert rig.limits() == [0]
    assert rig.view("C0")["reason"] == "the 0 kW cap from owner is used up"
    rig.run(30)
    assert rig.limits() == [10]
    rig.run(30)
    assert rig.limits() == [16]


def test_an_excess_is_made_up_for_within_the_quarter_hour():
    site = make_site(
        circuits=[{"id": "main", "limit_a": 63, "meter": METER}], site={"contracted_kw": 10}
    )
    rig = Rig(site)
    other = rig.meter([20] * 3)
    rig.run(300)
    other[:] = [0] * 3
    car = rig.plug("C0")
    rig.run(600)
    mean_kw = (20 * 0.69 * 300 / HOUR + car.energy_kwh) * 4
    assert 9.5 < mean_kw <= 10


def test_chargers_not_heard_from_count_at_their_maximum_and_then_their_fallback():
    rig = Rig(make_site(2, limit_a=24, ocpp={"lease_s": 60}), connect=False)
    rig.connect("C0")
    rig.run(0)
    rig.plug("C0")
    rig.run(60)
    assert rig.limits() == [8]
    rig.run(10)
    assert rig.limits() == [12]
    assert ("charger_offline", "C1") in rig.alarms()


def test_others_make_room_for_a_charger_that_does_not_answer():
    site = make_site(2, circuits=[{"id": "main", "limit_a": 32, "meter": METER}])
    rig = full(site)
    deliver = rig.deliver
    rig.deliver = lambda command: command.connector.charger == "C0" or deliver(command)
    rig.meter([8] * 3)
    rig.run(4)
    assert rig.limits() == [16, 8]


@pytest.mark.parametrize("outcome", [Outcome.REJECTED, Outcome.UNANSWERED])
def test_a_charger_that_takes_no_limit_is_retried_and_reported(outcome):
    rig = Rig(make_site(2, limit_a=24), connect=False)
    deliver = rig.deliver
    rig.deliver = lambda c: rig.answer(c, outcome) if c.connector.charger == "C0" else deliver(c)
    for charger in ("C0", "C1"):
        rig.connect(charger)
        rig.plug(charger)
    rig.run(900)
    assert rig.limits() == [16, 8]
    assert ("limit_not_taken", "C0/1") in rig.alarms()
    rig.deliver = deliver
    rig.run(120)
    assert rig.limits() == [12, 12]
    assert not rig.alarms()


def test_a_restart_interrupts_no_car():
    rig = full(make_site(3, limit_a=30))
    rig.engine = Engine(rig.site, rig.now)
    for id in rig.cars:
        rig.announce(id)
    for id in rig.cars:
        rig.connect(id.charger)
        rig.emit(events.StatusChanged(id, events.Status.CHARGING))
    rig.run(60)
    assert rig.limits() == [10, 10, 10]
    assert all(amps for car in rig.cars.values() for _, amps in car.history)


def test_a_car_that_may_not_pause_keeps_its_minimum():
    rig = full(make_site(guard={"max_pauses": 0}))
    rig.emit(events.ForecastChanged(Forecast(import_price=hourly([0.3] * 4 + [0.1] * 40))))
    rig.emit(events.CapSet("grid", 5, rig.now + HOUR))
    rig.emit(events.NeedDeclared(ConnectorId("C0", 1), Need(5, T0 + 30 * HOUR)))
    rig.run(600)
    assert rig.limits() == [6]


def test_a_charger_that_accepts_and_ignores_its_limit_counts_at_its_maximum():
    rig = full(make_site(2, limit_a=24))
    obedient = rig.draw_a
    rig.draw_a = lambda id: 16 if id.charger == "C0" else obedient(id)
    rig.run(4)
    assert rig.limit_a("C1") == 8
    rig.run(40)
    assert rig.alarms() == {("limit_ignored", "C0/1")}
    rig.draw_a = obedient
    rig.run(40)
    assert rig.limits() == [12, 12]
    assert not rig.alarms()


def test_a_charger_that_is_back_keeps_its_room_until_it_has_reported():
    rig = Rig(make_site(2, limit_a=20))
    rig.disconnect("C1")
    rig.plug("C0")
    rig.run(60)
    rig.emit(events.ChargerOnline("C1"))
    rig.run(5)
    assert rig.limits() == [10]
    rig.run(6)
    assert rig.limits() == [16]


def test_a_car_that_stopped_unheard_is_not_taken_for_less_building_load():
    site = make_site(2, circuits=[{"id": "main", "limit_a": 32, "meter": METER}])
    rig = full(site)
    rig.meter([12] * 3)
    rig.run(30)
    assert rig.limits() == [10, 10]
    rig.online.discard("C0")
    rig.cars[ConnectorId("C0", 1)].wants_kwh = 0
    rig.run(30)
    rig.disconnect("C0")
    rig.run(60)
    assert rig.limit_a("C1") <= 10


def test_nobody_is_paused_for_the_phases_of_cars_that_have_not_been_read():
    lines = ["L1", "L2", "L3"] * 4
    chargers = [{"id": f"C{n}", "circuit": "main", "phases": lines[n : n + 3]} for n in range(9)]
    rig = Rig(make_site(chargers, 40), read_every_s=HOUR)

    def report(id):
        car = rig.cars[id]
        amps = tuple(car.draw_a * (n < car.terminals) for n in range(3))
        rig.emit(events.ConnectorRead(id, current_a=amps))
        rig.after(10, partial(report, id))

    for n in range(9):
        rig.plug(f"C{n}", terminals=1 if n % 4 else 3)
        rig.after(10, partial(report, events.ConnectorId(f"C{n}", 1)))
        rig.run(1)
    rig.run(19)
    assert [car.history for car in rig.cars.values() if 0 in dict(car.history).values()] == []
    assert min(rig.limits()) >= 6


def test_without_a_meter_a_car_counts_at_its_new_limit_before_it_is_read():
    rig = Rig(make_site(), read_every_s=300)
    car = rig.plug("C0")
    rig.run(310)
    for limit_a in (8, 12):
        rig.emit(events.LimitPinned(ConnectorId("C0", 1), limit_a, rig.now + HOUR))
        rig.run(200)
    rig.run(190)
    (quarter,) = rig.engine.records
    assert quarter.import_kw == pytest.approx(car.energy_kwh * 4)


def test_a_limit_is_not_raised_again_until_the_car_has_had_time_to_come_down():
    rig = Rig(make_site(), read_every_s=HOUR)
    rig.plug("C0")
    rig.run(60)
    rig.emit(events.LimitPinned(ConnectorId("C0", 1), 8, rig.now + 1))
    rig.run(4)
    assert rig.limits() == [8]
    rig.run(1)
    assert rig.limits() == [16]


@pytest.mark.parametrize("lag_s", [1, 2])
def test_a_meter_that_still_shows_the_cars_just_paused_pauses_no_more(lag_s):
    site = make_site(5, circuits=[{"id": "main", "limit_a": 40, "meter": METER}])
    rig, readings = full(site), []

    def late(amps):
        readings.append(amps)
        return readings[-1 - lag_s :][0]

    other = rig.meter([0] * 3, late)
    rig.run(30)
    other[:] = [25] * 3
    rig.run(20)
    assert rig.phase_currents() == [15] * 3


def test_the_car_that_is_to_run_on_does_not_change_as_the_answers_come_in():
    rig = Rig(make_site(4, circuits=[{"id": "main", "limit_a": 40, "meter": METER}]))
    other = rig.meter([0] * 3)
    for charger in rig.site.chargers:
        rig.plug(charger.id)
    rig.run(60)
    deliver = rig.deliver
    rig.deliver = lambda c: rig.after(0.1 + int(c.connector.charger[1]) / 100, lambda: deliver(c))
    other[:] = [31] * 3
    rig.run(20)
    assert rig.limits() == [9, 0, 0, 0]
