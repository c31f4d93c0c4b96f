"""Small nights that are written out, so that they outlast any change to the random ones."""

import pytest

from controller.control.engine import Engine
from controller.model.events import ConnectorId
from controller.model.site import Site
from controller.model.times import parse_time
from simulators.faults.exemptions import Kind
from simulators.faults.hardware import QUICK, Make, MeterMake
from simulators.faults.night import play
from simulators.faults.outside import LoadStep
from simulators.faults.script import Fault, Script, Trouble, Visit
from simulators.garage.cars import CarSpec

START = parse_time("2026-05-01T15:05:00Z")
METER = {"source": "mqtt", "topic": "main"}
UNTRIGGERED = QUICK._replace(obeys_triggers=False)
L231, L312 = ("L2", "L3", "L1"), ("L3", "L1", "L2")


def night(main, chargers, cars, loads=(), faults=(), seconds=300, takes="rota"):
    """Cars are (connector, arrival, CarSpec's keys); loads (time, amperes). Times are seconds."""
    site = Site.model_validate(
        {
            "site": {"name": "garage"},
            "circuit": [{"id": "main", **main}],
            "charger": [{"id": id, "circuit": "main", **keys} for id, keys in chargers.items()],
            "resident": [{"id": f"r{n}", "tags": [f"tag{n}"]} for n in range(len(cars))],
        }
    )
    visits = []
    for n, (place, arrival_s, keys) in enumerate(cars):
        charger, number = place.split("/")
        car = {"up_delay_s": 0, "down_delay_s": 5} | keys
        widens_at = START + car.pop("widens_s", 0)
        stay = START + arrival_s, START + seconds - 1
        connector = ConnectorId(charger, int(number))
        visits.append(Visit(connector, f"tag{n}", *stay, CarSpec(**car), widens_at=widens_at))
    return Script(
        START,
        START + seconds,
        site,
        {id: Make(UNTRIGGERED, takes=takes) for id in chargers},
        {"main": MeterMake()} if "meter" in main else {},
        visits,
        [LoadStep(START + at_s, "main", (amps, amps, amps)) for at_s, amps in loads],
        [Fault(START + at_s, *rest) for at_s, *rest in faults],
    )


def load_rises_while_cars_plug_in():
    """The rise could pass for a car that has an offer and does not draw yet."""
    chargers = {
        "cp1": {"phases": ["L1"], "max_a": 32},
        "cp3": {"phases": L231},
        "cp4": {"phases": L312},
        "cp5": {"phases": L231, "connectors": 2, "station_limit_a": 16},
    }
    cars = [
        ("cp5/1", 96.2, {"max_a": 32, "up_delay_s": 5.6}),
        ("cp4/1", 97.9, {"max_a": 32}),
        ("cp5/2", 99.6, {}),
        ("cp1/1", 100.3, {"down_delay_s": 2.3}),
        ("cp3/1", 102.8, {"phases": 1, "down_delay_s": 3.9}),
    ]
    return night({"limit_a": 23, "meter": METER}, chargers, cars, [(0, 0), (99, 4)], seconds=150)


def car_takes_up_phases_while_cut_off():
    """The backlog of its charger holds only readings from before."""
    chargers = {"cp6": {"phases": L231, "max_a": 32}, "cp7": {"phases": ["L1"]}}
    cars = [("cp7/1", 60, {}), ("cp6/1", 70, {"widens_s": 190})]
    faults = [(110, Trouble.PARTITION, "cp6", 90)]
    return night({"limit_a": 28}, chargers, cars, faults=faults, seconds=280, takes="lease")


def slow_car_resumes_beside_a_quick_one():
    """After a restart, the quick car's step could pass for that of both."""
    chargers = {
        "cp1": {"phases": ("L1", "L3", "L2"), "max_a": 32, "connectors": 2, "station_limit_a": 20},
        "cp2": {"phases": L312, "max_a": 32},
    }
    cars = [
        ("cp1/2", 60, {"phases": 1, "max_a": 32, "up_delay_s": 7.2, "down_delay_s": 1.8}),
        ("cp1/1", 80, {"phases": 1, "down_delay_s": 3.5}),
        ("cp2/1", 140, {"phases": 1, "down_delay_s": 4.3}),
    ]
    main = {"limit_a": 33, "reserve_a": 20, "meter": METER}
    return night(main, chargers, cars, [(0, 20)], [(130, Trouble.CRASH, "", 30)], seconds=260)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "script",
    [
        load_rises_while_cars_plug_in,
        car_takes_up_phases_while_cut_off,
        slow_car_resumes_beside_a_quick_one,
    ],
)
def test_the_promise_holds_when(script, seed):
    verdict = play(script(), seed)
    assert verdict.failures == []
    assert verdict.delivered_wh > 0


def test_a_session_is_stopped_where_two_chargers_refuse_every_profile():
    cars = [("cp1/1", 60, {"max_a": 10}), ("cp2/1", 90, {"max_a": 10})]
    verdict = play(night({"limit_a": 16}, {"cp1": {}, "cp2": {}}, cars, takes="nothing"))
    assert verdict.failures == []
    assert all(seconds <= 10.2 for _, seconds, _ in verdict.exceptions)
    assert verdict.delivered_wh > 300, "one of the two cars goes on charging"


@pytest.mark.parametrize("trouble", [Trouble.DISK_FULL, Trouble.DISK_STALL])
def test_cars_that_come_while_the_disk_fails_are_limited_and_booked(trouble):
    cars = [("cp1/1", 60, {}), ("cp2/1", 90, {}), ("cp3/1", 100, {})]
    chargers = {"cp1": {}, "cp2": {}, "cp3": {}}
    verdict = play(night({"limit_a": 20}, chargers, cars, faults=[(80, trouble, "", 150)]))
    assert verdict.failures == []
    assert {kind for kind, *_ in verdict.exceptions} == {Kind.PLUG_IN}
    assert (verdict.booked_wh, verdict.unassigned_wh) == (verdict.delivered_wh, 0)


def test_the_referee_catches_a_controller_that_believes_a_silent_meter(monkeypatch):
    main = {"limit_a": 40, "reserve_a": 25, "meter": METER}
    cars, silence = [("cp1/1", 60, {}), ("cp2/1", 70, {})], (200, Trouble.METER_SILENT, "main", 99)
    script = night(main, {"cp1": {}, "cp2": {}}, cars, [(0, 5), (260, 14)], [silence])
    assert play(script).failures == []
    patient = night(main | {"meter": METER | {"max_age_s": 1e6}}, {"cp1": {}, "cp2": {}}, cars).site
    start = Engine.__init__
    monkeypatch.setattr(Engine, "__init__", lambda self, _, *a, **k: start(self, patient, *a, **k))
    assert "6.0 A over its 40 A" in play(script).failures[0]
