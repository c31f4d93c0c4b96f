"""Each exemption covers its own current for its own time, and no raise of ours."""

from math import exp, inf

import pytest

from controller.model.events import ConnectorId
from controller.model.site import Site
from simulators.faults import audit
from simulators.faults.currents import Currents
from simulators.faults.exemptions import Kind
from simulators.faults.hardware import Make, MeterMake
from simulators.faults.heat import Pole, survivable_a
from simulators.faults.outside import PV, CarChange, LoadStep, Outside, Raise, Span
from simulators.faults.referee import Referee
from simulators.garage.loads import KINDS

A, B, C = (ConnectorId(name, 1) for name in "abc")
METER = {"source": "mqtt", "topic": "main"}
END = 3000


def garage(*, station_limit_a=None, away=(), gives_a=0, export_kw=None, pv=None, make=None, **main):
    charger = {"circuit": "main", "station_limit_a": station_limit_a, "max_discharge_a": gives_a}
    site = Site.model_validate(
        {
            "site": {"name": "garage", "export_limit_kw": export_kw},
            "pv": pv,
            "circuit": [{"id": "main", "limit_a": 20, **main}],
            "charger": [{"id": name, **charger} for name in "abc"],
        }
    )
    meters = {"main": MeterMake(lag_s=0)} if main.get("meter") else {}
    outside = Outside(site, dict.fromkeys("abc", make or Make()), meters)
    outside.away.update(away)
    return outside


def play(outside, *changes):
    """A change is (time, source, amperes on L1), and for a raise of ours also when it was sent."""
    currents, drawn = Currents(outside.site), {}
    for instant, source, amps, *sent in sorted(changes, key=lambda change: change[0]):
        step_a, drawn[source] = amps - drawn.get(source, (0,))[0], (amps, 0, 0)
        currents.observe(source, drawn[source], instant)
        if isinstance(source, str):
            outside.loads.append(LoadStep(instant, source, drawn[source]))
        elif sent:
            cars = {place: a for place, a in drawn.items() if isinstance(place, ConnectorId)}
            taken = Raise(source, instant, (step_a, 0, 0), sent[0], sent[0], {"main": cars})
            outside.raises.append(taken)
    unseen = [*outside.blind["main"], *outside.outages]
    seconds = (n + 0.5 for n in range(END))
    outside.readings["main"] = [t for t in seconds if not any(s.start <= t < s.end for s in unseen)]
    return Referee(outside, currents, END)


def judge(outside, *changes):
    found = play(outside, *changes).overloads()
    return [(each.kind, round(each.start), round(each.end)) for each in found]


def wrong_raises(outside, *changes):
    return list(play(outside, *changes).wrong_raises())


def dead(outside, start, end):
    outside.away.update({name: [Span(start, end, noticed=start)] for name in "abc"})
    outside.outages.append(Span(start, end))
    return outside


def plugs_in(outside, place, at):
    outside.plug_ins.append(CarChange(place, at, at))
    return outside


def blind(outside, start, end=inf):
    outside.blind["main"].append(Span(start, end, noticed=start + 30))
    return outside


def test_a_raise_of_ours_has_no_exemption():
    assert judge(garage(), (0, A, 16), (100, B, 6), (101, A, 14)) == [(None, 100, 101)]


def test_a_plug_in_has_ten_seconds():
    found = judge(plugs_in(garage(), B, 100), (0, A, 16), (100, B, 6), (115, A, 14))
    assert found == [(Kind.PLUG_IN, 100, 110), (None, 110, 115)]


def test_a_plug_in_covers_only_its_own_current():
    outside = plugs_in(garage(), B, 100)
    found = judge(outside, (0, A, 16), (100, B, 6), (102, C, 6), (104, C, 0), (105, B, 0))
    assert found == [(Kind.PLUG_IN, 100, 102), (None, 102, 104), (Kind.PLUG_IN, 104, 105)]


def test_with_the_controller_dead_a_new_car_is_exempt_until_the_leases_have_run_out():
    outside = plugs_in(dead(garage(), 50, 2000), B, 100)
    found = judge(outside, (0, A, 16), (100, B, 6), (400, A, 6))
    assert found == [(Kind.OUT_OF_REACH, 100, 357), (None, 357, 400)]


@pytest.mark.parametrize(
    ("arrival", "expected"),
    [(60, [(Kind.OUT_OF_REACH, 60, 90), (None, 90, 200)]), (100, [(None, 100, 200)])],
)
def test_room_must_be_made_for_a_charger_once_its_absence_shows(arrival, expected):
    outside = plugs_in(garage(away={"b": [Span(50, 5000, noticed=80)]}), B, arrival)
    assert judge(outside, (0, A, 16), (arrival, B, 6), (200, A, 14)) == expected


@pytest.mark.parametrize(("meter", "kind"), [(METER, Kind.LOAD_CHANGE), (None, None)])
def test_load_may_jump_into_the_reserve_only_where_a_meter_lent_it(meter, kind):
    changes = (0, "main", 0), (0, A, 16), (100, "main", 10), (106, A, 10)
    assert judge(garage(meter=meter, reserve_a=10), *changes) == [(kind, 100, 106)]


@pytest.mark.parametrize(
    ("options", "end"),
    [
        ({}, 111),
        ({"ride_through_s": 30}, 141),
        ({"make": Make(KINDS["slow"])}, 121),
        ({"make": Make(KINDS["mute"])}, 142),
    ],
)
def test_a_rise_of_load_is_exempt_for_as_long_as_the_hardware_needs(options, end):
    changes = (0, "main", 0), (0, A, 16), (100, "main", 10), (200, A, 10)
    found = judge(garage(meter=METER, reserve_a=10, **options), *changes)
    assert found == [(Kind.LOAD_CHANGE, 100, end), (None, end, 200)]


def test_a_rise_of_load_that_has_gone_again_covers_nothing():
    changes = (0, "main", 2), (0, A, 16), (100, "main", 10), (101, "main", 2), (103, B, 6)
    found = judge(garage(meter=METER, reserve_a=10), *changes, (105, B, 0))
    assert found == [(Kind.LOAD_CHANGE, 100, 101), (None, 103, 105)]


@pytest.mark.parametrize(("sent", "is_wrong"), [(99, False), (102, True)])
def test_a_raise_must_have_fitted_beside_what_the_meter_had_shown(sent, is_wrong):
    changes = (0, "main", 0), (0, A, 10), (100, "main", 8), (104, A, 14, sent), (108, A, 12)
    assert judge(garage(meter=METER, reserve_a=10), *changes) == [(Kind.LOAD_CHANGE, 104, 108)]
    assert len(wrong_raises(garage(meter=METER, reserve_a=10), *changes)) == is_wrong


def test_the_time_to_react_begins_when_a_slow_car_takes_up_an_earlier_raise():
    changes = (0, "main", 0), (100, "main", 8), (125, A, 16, 95), (150, A, 12)
    found = judge(garage(meter=METER, reserve_a=10), *changes)
    assert found == [(Kind.LOAD_CHANGE, 125, 136), (None, 136, 150)]


@pytest.mark.parametrize(
    ("seen_a", "sent", "raised_a", "is_wrong"),
    [(2, 110, 16, False), (2, 140, 16, True), (2, 140, 12, False), (13, 140, 12, True)],
)
def test_a_blind_raise_must_fit_beside_the_reserve_and_the_load_last_seen(
    seen_a, sent, raised_a, is_wrong
):
    outside = blind(garage(meter=METER, reserve_a=8), 100)
    changes = (0, "main", seen_a), (0, A, 6), (105, "main", 0), (sent + 1, A, raised_a, sent)
    assert len(wrong_raises(outside, *changes)) == is_wrong


def test_a_silent_meter_covers_only_the_load_that_came_unseen():
    changes = (0, "main", 12), (0, A, 8), (200, "main", 14), (300, B, 6), (310, B, 0)
    found = judge(blind(garage(meter=METER, reserve_a=5), 100, 400), *changes, (500, A, 6))
    assert found == [
        (Kind.ABOVE_RESERVE, 200, 300),
        (None, 300, 310),
        (Kind.ABOVE_RESERVE, 310, 410),
        (None, 410, 500),
    ]


@pytest.mark.parametrize(("lends", "kind"), [(True, Kind.LOAD_CHANGE), (False, None)])
def test_a_cloud_is_exempt_only_where_measured_pv_may_lend_room(lends, kind):
    outside = garage(meter=METER, pv={"lends_headroom": lends})
    outside.pv_measured = True
    changes = (0, PV, -10), (0, A, 16), (0, B, 8), (100, PV, 0), (105, B, 0)
    assert judge(outside, *changes) == [(kind, 100, 105)]


def test_a_silent_charger_covers_nothing_while_one_that_answers_still_draws():
    outside = garage(meter=METER, reserve_a=10, away={"a": [Span(50, 5000, noticed=80)]})
    changes = (0, "main", 0), (0, A, 12), (0, B, 8), (100, "main", 10), (150, B, 0), (350, A, 6)
    assert judge(outside, *changes) == [
        (Kind.LOAD_CHANGE, 100, 111),
        (None, 111, 150),
        (Kind.OUT_OF_REACH, 150, 350),
    ]


def test_load_above_the_reserve_is_exempt_until_the_controller_is_back():
    outside = dead(garage(meter=METER, reserve_a=10), 50, 2000)
    found = judge(outside, (0, "main", 0), (0, A, 10), (1000, "main", 15), (2100, A, 0))
    assert found == [(Kind.ABOVE_RESERVE, 1000, 2010), (None, 2010, 2100)]


@pytest.mark.parametrize("limit", [{"station_limit_a": 10}, {"max_imbalance_a": 10}])
def test_stations_and_imbalance_are_judged_too(limit):
    assert judge(garage(**limit), (0, A, 11), (5, A, 10)) == [(None, 0, 5)]


@pytest.mark.parametrize(("unheard", "kind"), [(A, Kind.OUT_OF_REACH), (C, None)])
def test_an_imbalance_is_put_down_to_the_cars_on_its_line(unheard, kind):
    away = {name: [Span(50, 5000, noticed=80)] for name in "ac"}
    outside = plugs_in(garage(max_imbalance_a=10, away=away), unheard, 60)
    currents = Currents(outside.site)
    for place, amps in ((B, (0, 8, 0)), (C, (0, 2, 0)), (A, (12, 0, 0))):
        currents.observe(place, amps, 60)
    assert [each.kind for each in Referee(outside, currents, 200).overloads()] == [kind]


def test_a_plug_in_beside_an_overload_that_nobody_can_end_still_has_only_ten_seconds():
    outside = plugs_in(garage(meter=METER, away={"a": [Span(0, noticed=0)]}), B, 500)
    found = judge(outside, (0, "main", 0), (0, A, 6), (50, "main", 18), (500, B, 6), (515, B, 0))
    assert [each for each in found if each[0] is None] == [(None, 510, 515)]


def test_a_fuse_is_judged_backward_and_a_plug_in_covers_no_discharge():
    outside = plugs_in(garage(gives_a=16), B, 100)
    assert judge(outside, (0, A, -16), (100, B, -6), (103, B, 0)) == [(None, 100, 103)]


def test_a_fall_of_load_covers_an_export_for_ten_seconds():
    outside = garage(gives_a=16, export_kw=0, meter=METER)
    found = judge(outside, (0, "main", 10), (1, A, -10), (100, "main", 4), (120, A, -4))
    assert found == [(Kind.LOAD_CHANGE, 100, 111), (None, 111, 120)]


@pytest.mark.parametrize(("is_dead", "preventable"), [(False, True), (True, False)])
def test_a_trip_counts_against_a_controller_that_could_act(is_dead, preventable):
    outside = dead(garage(), 900, 2000) if is_dead else garage()
    trips = play(outside, (0, A, 20), (1000, B, 20), (1010, B, 0)).trips()
    # From a heat of 1 toward 4, 1.13^2 is reached after 60 s * ln(3 / 2.7231).
    assert list(trips) == [("the breaker of main trips on L1 at 00:16:45.81", preventable)]
    heat = play(outside, (0, A, 20), (1000, B, 20), (1002, B, 0)).highest_heat()
    assert heat == pytest.approx(4 - 3 * exp(-2 / 60) if preventable else 1)


@pytest.mark.parametrize(("seconds", "trips"), [(15.9, 0), (16.1, 1)])
def test_a_survivable_overload_just_fails_to_trip(seconds, trips):
    pole = Pole(63)
    for instant, amps in ((0, 63), (1000, 63 + survivable_a(63, 16)), (1000 + seconds, 0)):
        pole.carry(amps, instant)
    assert len(pole.trips) == trips


def test_one_watt_hour_is_a_miscount():
    assert audit.miscounts({A: 5000, B: 0}, {A: 5000}) == []
    assert audit.miscounts({A: 5000}, {A: 4999, B: 1}) == [
        "a/1 delivered 5000 Wh and the ledger has 4999 Wh",
        "b/1 delivered 0 Wh and the ledger has 1 Wh",
    ]
