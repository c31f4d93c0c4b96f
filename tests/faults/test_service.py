"""The referee's rules about cars that go without and about switches, on nights written out."""

from dataclasses import replace

import pytest

from controller.control import phase_switch
from controller.control.engine import Engine
from controller.model.alarms import found
from controller.model.events import Need
from controller.safety.connectors import Connectors
from simulators.faults.night import play
from tests.faults.test_scripted import night


def hurried(limit_a, chargers, contracted_kw=None):
    cars = [(f"{id}/1", 40 + n, {}) for n, id in enumerate(chargers)]
    script = night({"limit_a": limit_a}, chargers, cars, seconds=320)
    section = script.site.site.model_copy(update={"contracted_kw": contracted_kw})
    return replace(
        script,
        site=script.site.model_copy(update={"site": section}),
        visits=[visit._replace(need=Need(charge_now=True)) for visit in script.visits],
        judges_service=True,
    )


@pytest.mark.parametrize(
    ("limit_a", "alarm", "fails"),
    [
        (32, None, True),
        (32, "planner_failed", True),
        (32, "charger_flapping", False),
        (20, None, False),
    ],
)
def test_a_car_may_go_without_only_for_lack_of_room_or_with_an_alarm(
    monkeypatch, limit_a, alarm, fails
):
    monkeypatch.setattr(Connectors, "most_a", lambda self, id: 16 * (id.charger == "cp1"))
    monkeypatch.setattr(Engine, "_findings", lambda *_: [found(alarm, "cp1")] if alarm else [])
    failures = play(hurried(limit_a, {"cp1": {}, "cp2": {}})).failures
    assert [each.split(" from")[0] for each in failures] == ["cp2/1 gets nothing"] * fails


def test_a_car_that_fits_only_on_one_phase_must_be_switched(monkeypatch):
    script = hurried(32, {"cp1": {"switches_phases": True}}, contracted_kw=3.5)
    verdict = play(script)
    assert (verdict.failures, verdict.switches) == ([], 1)
    assert verdict.delivered_wh > 200
    monkeypatch.setattr(phase_switch.PhaseSwitch, "begin", lambda self, to_one: None)
    assert "gets nothing" in play(script).failures[0]


def test_a_switch_under_load_fails_the_night(monkeypatch):
    script = hurried(32, {"cp1": {"switches_phases": True, "max_a": 32}}, contracted_kw=5.4)
    script.visits[0] = script.visits[0]._replace(car=replace(script.visits[0].car, max_a=32))
    monkeypatch.setattr("controller.control.phase_choice.WORTH_RATIO", 1)
    verdict = play(script)
    assert (verdict.failures, verdict.switches) == ([], 1)
    monkeypatch.setattr(phase_switch.PhaseSwitch, "holds_back", False)
    assert "switches under load" in play(script).failures[0]
