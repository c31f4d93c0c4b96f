"""Each exception covers its own current for its own time, and nothing else."""

import pytest

from controller.model.events import ConnectorId
from controller.model.site import Site
from simulators.faults import referee
from simulators.faults.currents import Currents
from simulators.faults.excuses import Kind, Outside, Span
from simulators.faults.script import LoadStep

A, B, C = (ConnectorId(name, 1) for name in "abc")
METER = {"source": "mqtt", "topic": "main"}


def garage(*, station_limit_a=None, away=None, gives_a=0, export_limit_kw=None, **main):
    site = Site.model_validate(
        {
            "site": {"name": "garage", "export_limit_kw": export_limit_kw},
            "ocpp": {"lease_s": 300},
            "circuit": [{"id": "main", "limit_a": 20, **main}],
            "charger": [
                {
                    "id": name,
                    "circuit": "main",
                    "station_limit_a": station_limit_a,
                    "max_discharge_a": gives_a,
                }
                for name in "abc"
            ],
        }
    )
    return Outside(site, {name: (away or {}).get(name, []) for name in "abc"})


def judge(outside, *changes):
    """Changes are (time, source, amperes on L1). Gives (kind, start, end) of each overload."""
    currents = Currents(outside.site)
    for instant, source, amps in changes:
        currents.observe(source, (amps, 0, 0), instant)
    found = referee.overloads(currents.finish(10_000), outside)
    return [(each.kind, round(each.start), round(each.end)) for each in found]


def dead(start, end):
    return {name: [Span(start, end, noticed=start)] for name in "abc"}


def load(outside, *steps, reserve_a=0):
    outside.loads = [
        LoadStep(at, "main", (amps, 0, 0), (max(0, amps - reserve_a), 0, 0)) for at, amps in steps
    ]
    return outside


def test_a_raise_of_ours_has_no_exception():
    assert judge(garage(), (0, A, 16), (100, B, 6), (101, A, 14)) == [(None, 100, 101)]


def test_a_plug_in_has_ten_seconds():
    outside = garage()
    outside.plug_ins = [(B, 100)]
    found = judge(outside, (0, A, 16), (100, B, 6), (115, A, 14))
    assert found == [(Kind.PLUG_IN, 100, 110), (None, 110, 115)]


def test_a_plug_in_excuses_only_its_own_current():
    outside = garage()
    outside.plug_ins = [(B, 100)]
    found = judge(outside, (0, A, 16), (100, B, 6), (102, C, 6), (104, C, 0), (105, B, 0))
    assert found == [(Kind.PLUG_IN, 100, 102), (None, 102, 104), (Kind.PLUG_IN, 104, 105)]


def test_with_the_controller_dead_a_new_car_is_excused_until_the_leases_have_run_out():
    outside = garage(away=dead(50, 5000))
    outside.plug_ins = [(B, 100)]
    found = judge(outside, (0, A, 16), (100, B, 6), (400, A, 6))
    assert found == [(Kind.UNHEARD_CAR, 100, 357), (None, 357, 400)]


@pytest.mark.parametrize(
    ("arrival", "expected"),
    [(60, [(Kind.UNHEARD_CAR, 60, 90), (None, 90, 200)]), (100, [(None, 100, 200)])],
)
def test_room_must_be_made_for_a_charger_once_its_absence_shows(arrival, expected):
    outside = garage(away={"b": [Span(50, 5000, noticed=80)]})
    outside.plug_ins = [(B, arrival)]
    assert judge(outside, (0, A, 16), (arrival, B, 6), (200, A, 14)) == expected


@pytest.mark.parametrize(("meter", "kind"), [(METER, Kind.LOAD_JUMP), (None, None)])
def test_load_may_jump_into_the_reserve_only_where_a_meter_lent_it(meter, kind):
    outside = load(garage(meter=meter), (0, 0), (100, 10), reserve_a=10)
    assert judge(outside, (0, A, 16), (100, "main", 10), (106, A, 10)) == [(kind, 100, 106)]


def test_a_silent_charger_excuses_nothing_while_one_that_answers_still_draws():
    outside = garage(meter=METER, away={"a": [Span(50, 5000, noticed=80)]})
    load(outside, (0, 0), (100, 10), reserve_a=10)
    found = judge(outside, (0, A, 12), (0, B, 8), (100, "main", 10), (150, B, 0), (350, A, 6))
    assert found == [
        (Kind.LOAD_JUMP, 100, 111),
        (None, 111, 150),
        (Kind.LOAD_BESIDE_LEASES, 150, 350),
    ]


def test_load_above_the_reserve_is_excused_until_the_controller_is_back():
    outside = load(garage(meter=METER, away=dead(50, 2000)), (0, 0), (1000, 15), reserve_a=10)
    found = judge(outside, (0, A, 10), (1000, "main", 15), (2100, A, 0))
    assert found == [(Kind.LOAD_ABOVE_RESERVE, 1000, 2010), (None, 2010, 2100)]


@pytest.mark.parametrize("limit", [{"station_limit_a": 10}, {"max_imbalance_a": 10}])
def test_stations_and_imbalance_are_judged_too(limit):
    assert judge(garage(**limit), (0, A, 11), (5, A, 10)) == [(None, 0, 5)]


@pytest.mark.parametrize(("unheard", "kind"), [(A, Kind.UNHEARD_CAR), (C, None)])
def test_an_imbalance_is_put_down_to_the_cars_on_its_line(unheard, kind):
    away = {name: [Span(50, 5000, noticed=80)] for name in "ac"}
    outside = garage(max_imbalance_a=10, away=away)
    outside.plug_ins = [(unheard, 60)]
    currents = Currents(outside.site)
    for place, amps in ((B, (0, 8, 0)), (C, (0, 2, 0)), (A, (12, 0, 0))):
        currents.observe(place, amps, 60)
    assert [each.kind for each in referee.overloads(currents.finish(200), outside)] == [kind]


def test_one_watt_hour_is_a_miscount():
    assert referee.miscounts({A: 5000, B: 0}, {A: 5000}) == []
    assert referee.miscounts({A: 5000}, {A: 4999, B: 1}) == [
        "a/1 delivered 5000 Wh and the ledger has 4999 Wh",
        "b/1 delivered 0 Wh and the ledger has 1 Wh",
    ]


def test_a_plug_in_beside_an_overload_that_nobody_can_end_still_has_only_ten_seconds():
    outside = garage(meter=METER, away={"a": [Span(0, noticed=0)]})
    load(outside, (0, 0), (50, 18)).plug_ins = [(B, 500)]
    found = judge(outside, (0, A, 6), (50, "main", 18), (500, B, 6), (515, B, 0))
    assert [each for each in found if each[0] is None] == [(None, 510, 515)]


def test_a_fuse_is_judged_backward_and_a_plug_in_excuses_no_discharge():
    outside = garage(gives_a=16)
    outside.plug_ins = [(B, 100)]
    assert judge(outside, (0, A, -16), (100, B, -6), (103, B, 0)) == [(None, 100, 103)]


def test_a_fall_of_load_excuses_an_export_for_ten_seconds():
    outside = load(garage(gives_a=16, export_limit_kw=0, meter=METER), (0, 10), (100, 4))
    found = judge(outside, (0, "main", 10), (1, A, -10), (100, "main", 4), (120, A, -4))
    assert found == [(Kind.LOAD_DROP, 100, 111), (None, 111, 120)]
