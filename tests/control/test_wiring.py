"""Stations, networks without a neutral, imbalance, reserves by hour, priorities and meters."""

import pytest

from controller.model import events
from controller.model.events import ConnectorId, Need
from tests.support.rig import HOUR, T0, Rig, make_site

METERED = {"id": "main", "limit_a": 40, "reserve_a": 30, "meter": {"source": "mqtt", "topic": "m"}}


def test_two_sockets_share_their_station():
    rig = Rig(make_site(charger={"connectors": 2, "station_limit_a": 20}))
    rig.plug("C0")
    rig.plug("C0", connector=2)
    rig.run(40)
    assert rig.limits() == [10, 10]
    assert rig.view("C0")["reason"] == "station C0 L1 is full"


def test_sockets_on_phases_of_their_own_do_not_compete():
    station = {"connectors": 2, "station_limit_a": 20, "connector_phases": [["L1"], ["L2"]]}
    rig = Rig(make_site(charger=station))
    rig.plug("C0")
    rig.plug("C0", connector=2)
    rig.run(40)
    assert rig.limits() == [16, 16]


def test_without_a_neutral_a_one_phase_car_loads_two_lines():
    chargers = [
        {"id": "C0", "circuit": "main", "phases": ["L1", "L2", "L3"]},
        {"id": "C1", "circuit": "main", "phases": ["L2", "L3", "L1"]},
    ]
    rig = Rig(make_site(chargers, limit_a=20, site={"network": "3x230"}))
    rig.plug("C0", terminals=1)
    rig.plug("C1", terminals=1)
    rig.run(60)
    assert rig.limits() == [10, 10]


def test_only_one_phase_cars_count_toward_imbalance():
    rig = Rig(make_site(3, circuits=[{"id": "main", "limit_a": 100, "max_imbalance_a": 20}]))
    for n, terminals in enumerate([1, 1, 3]):
        rig.plug(f"C{n}", terminals=terminals)
    rig.run(60)
    assert rig.limits() == [10, 10, 16]


def test_no_lease_reaches_into_an_hour_that_has_no_room_for_it():
    circuits = [{"id": "main", "limit_a": 20, "reserve_a": {"0": 0, "20": 12}}]
    rig = Rig(make_site(circuits=circuits, site={"timezone": "Europe/Madrid"}))
    rig.plug("C0")
    rig.run(HOUR - 400)
    assert rig.limits() == [16]
    for _ in range(40):
        assert rig.limit_a("C0", T0 + HOUR) <= 8
        rig.run(10)
    rig.run(4 * HOUR + 10)
    assert rig.limits() == [16]


def test_a_higher_priority_is_served_in_full_first():
    rig = Rig(make_site(2, limit_a=22, resident=[{"id": "nurse", "priority": 1}]))
    rig.plug("C0", Need(40, T0 + 3 * HOUR))
    rig.plug("C1", resident="nurse")
    rig.run(40)
    assert rig.limits() == [6, 16]


def test_a_pinned_limit_holds_until_it_ends():
    rig = Rig(make_site())
    rig.plug("C0")
    rig.run(20)
    for limit_a in (6, 0, 10):
        rig.emit(events.LimitPinned(ConnectorId("C0", 1), limit_a, rig.now + 30))
        rig.run(1)
        assert rig.limits() == [limit_a]
    rig.run(30)
    assert rig.limits() == [16]


@pytest.mark.parametrize(
    ("distort", "kind"),
    [
        (lambda amps: [-a for a in amps], "meter_miswired"),
        (lambda amps: [amps[1], amps[0], amps[2]], "meter_miswired"),
        (lambda amps: [6553.5, *amps[1:]], "meter_impossible"),
        (lambda amps: [None, *amps[1:]], "meter_phase_missing"),
    ],
    ids=["reversed", "swapped", "absurd", "missing"],
)
def test_a_meter_that_cannot_be_right_gives_way_to_the_reserve(distort, kind):
    rig = Rig(make_site(circuits=[METERED]))
    rig.plug("C0", terminals=1)
    rig.meter([1, 1, 1], distort)
    rig.run(900)
    assert rig.limits() == [10]
    assert rig.alarms() == {(kind, "main")}


@pytest.mark.parametrize(("lends", "limit_a"), [(False, 10), (True, 16)])
def test_a_pv_meter_shows_the_load_that_pv_hides(lends, limit_a):
    rig = Rig(make_site(circuits=[METERED], pv={"lends_headroom": lends}))
    rig.emit(events.PvRead(20 * 0.69))
    rig.meter([30 - 20] * 3)
    rig.plug("C0")
    rig.run(60)
    assert rig.limits() == [limit_a]
    assert not rig.alarms()


def test_watts_for_unknown_phases_fit_even_if_one_phase_takes_them_all():
    rig = Rig(make_site(limit_a=25), read_every_s=60, unit="W")
    rig.plug("C0", terminals=1)
    rig.run(30)
    assert [command.lease.limit_a for command in rig.leases("C0")] == [9]
    rig.run(60)
    assert (rig.limits(), rig.leases("C0")[-1].phases) == ([16], 1)


def test_a_car_that_stops_unheard_casts_no_doubt_on_the_meter():
    rig = Rig(make_site(circuits=[METERED]))
    car = rig.plug("C0")
    rig.meter([1, 1, 1])
    rig.run(60)
    rig.online.clear()
    car.wants_kwh = 0
    rig.run(29)
    assert not rig.alarms()


def test_a_three_phase_car_counts_toward_imbalance_while_it_draws_on_fewer():
    rig = Rig(make_site(2, circuits=[{"id": "main", "limit_a": 100, "max_imbalance_a": 20}]))
    rig.plug("C0", terminals=1)
    car = rig.plug("C1", terminals=3)
    for terminals, both_a in [(3, 32), (1, 20), (3, 32)]:
        car.terminals = terminals
        rig.run(60)
        assert sum(rig.limits()) == both_a


def one_phase_car_beside_a_meter():
    rig = Rig(make_site(circuits=[METERED], guard={"min_pause_s": 0}), read_every_s=60)
    other_a = rig.meter([0, 30, 0])
    car = rig.plug("C0", Need(charge_now=True), terminals=1)
    rig.run(70)
    assert rig.limits() == [16]
    return rig, car, other_a


def pause(rig, seconds):
    rig.emit(events.LimitPinned(ConnectorId("C0", 1), 0, rig.now + seconds))
    rig.run(seconds + 5)


def test_a_car_that_is_paused_before_a_reading_shows_its_new_phases_restarts_within_them():
    rig, car, _ = one_phase_car_beside_a_meter()
    car.terminals = 3
    rig.run(2)
    pause(rig, 20)
    assert rig.limits() == [10]


def test_a_rise_that_outlasts_the_pause_is_not_held_against_the_car():
    rig, _, other_a = one_phase_car_beside_a_meter()
    other_a[2] = 38
    rig.run(2)
    pause(rig, 20)
    assert rig.limits() == [16]


def test_a_car_that_has_just_resumed_is_slowed_and_not_paused_by_a_rise_of_load():
    rig = Rig(make_site(circuits=[METERED], guard={"min_pause_s": 0}), read_every_s=600)
    other_a = rig.meter([20, 20, 20])
    car = rig.plug("C0", Need(charge_now=True))
    rig.run(610)
    pause(rig, 20)
    other_a[:] = [30, 30, 30]
    rig.run(30)
    assert [amps for at, amps in car.history if at >= T0 + 610] == [0, 16, 10]


@pytest.mark.parametrize(("rise_a", "limit_a"), [(9, 11), (18, 0)])
def test_a_rise_beside_a_car_that_says_it_is_idle_counts_as_other_load(rise_a, limit_a):
    rig = Rig(make_site(circuits=[METERED], guard={"min_pause_s": 0}), read_every_s=600)
    other_a = rig.meter([20, 20, 20])
    car = rig.plug("C0", Need(charge_now=True))
    rig.run(610)
    car.wants_kwh = 0
    pause(rig, 20)
    rig.emit(events.StatusChanged(ConnectorId("C0", 1), events.Status.SUSPENDED_EV))
    rig.run(3)
    other_a[:] = [20 + rise_a] * 3
    rig.run(2)
    assert rig.limits() == [16]
    rig.run(3)
    assert rig.limits() == [limit_a]
