"""A reason names what really holds a car back, and every alarm can be put in words."""

import re
from pathlib import Path

import pytest

from controller.control import views
from controller.control.engine import Policy
from controller.model import events
from controller.model.alarms import WORDINGS, Alarm
from controller.model.events import (
    CapSet,
    ConnectorId,
    MeterRead,
    Need,
    Outcome,
    Status,
    StatusChanged,
)
from controller.model.reasons import Reason, ReasonCode
from controller.texts import translator
from tests.support.rig import HOUR, T0, Rig, make_site

METER = {"source": "mqtt", "topic": "meter"}


def reason_of(rig, charger):
    view = rig.view(charger)
    return view["reason_code"], view["reason"]


def without(absent, site):
    """A garage in which these chargers have never connected."""
    rig = Rig(site, connect=False)
    for charger in site.chargers:
        if charger.id not in absent:
            rig.connect(charger.id)
    rig.run(400)
    return rig


def test_an_empty_circuit_is_not_called_full():
    rig = without({"C1"}, make_site(2, limit_a=16))
    rig.plug("C0")
    rig.run(60)
    assert reason_of(rig, "C0") == (
        "kept_for_offline",
        "main L1: the rest is kept for C1, which is not connected",
    )
    [circuit] = views.status(rig.engine, rig.now)["circuits"]
    assert circuit["kept_for"] == ["C1"]
    assert min(circuit["kept_a"]) > 0
    assert circuit["current_a"][0] + circuit["kept_a"][0] == 16


def test_a_contract_is_not_called_used_up_and_the_plan_shows_it_whole():
    site = make_site(6, limit_a=200, site={"contracted_kw": 25})
    rig = without({"C1", "C2", "C3", "C4", "C5"}, site)
    rig.plug("C0", Need(30, T0 + 2 * HOUR))
    rig.run(60)
    code, text = reason_of(rig, "C0")
    assert code == "kept_for_offline"
    assert re.fullmatch(
        r"the contracted power: the rest is kept for C\d(, C\d)+(, …)?, which are not connected",
        text,
    )
    plan = views.plan_with_inputs(rig.engine)
    assert set(plan["contract_kw"]) == {25}
    assert plan["kept_kw"] > 0
    assert plan["contracted_kw"][0] == pytest.approx(25 - plan["kept_kw"], abs=0.002)
    assert views.powers(rig.engine, rig.now)["kept_kw"] > 0


def test_a_charger_that_refuses_its_limits_is_named():
    rig = Rig(make_site(2, limit_a=20), Policy.EQUAL_SHARE)
    rig.run(400)
    rig.plug("C1")
    rig.run(60)
    obey = rig.deliver
    rig.deliver = lambda c: (
        rig.answer(c, Outcome.REJECTED) if c.connector.charger == "C1" else obey(c)
    )
    rig.plug("C0")
    rig.run(900)
    assert reason_of(rig, "C1")[0] == "limit_not_taken"
    code, text = reason_of(rig, "C0")
    assert (code, "kept for C1," in text) == ("kept_for_disobeying", True)


def test_an_absent_charger_is_not_blamed_where_its_room_would_not_help():
    rig = without({"C1"}, make_site(2))
    rig.emit(CapSet("owner", 1, T0 + HOUR))
    rig.plug("C0")
    rig.run(60)
    assert reason_of(rig, "C0") == ("capped", "the 1 kW cap from owner is used up")


def test_a_reserve_is_told_from_load_that_is_measured():
    circuits = [{"id": "main", "limit_a": 20, "reserve_a": 10, "meter": METER}]
    rig = Rig(make_site(circuits=circuits), Policy.EQUAL_SHARE)
    rig.run(400)
    rig.plug("C0")
    rig.run(30)
    assert reason_of(rig, "C0")[0] == "kept_for_building"
    for _ in range(60):
        rig.emit(MeterRead("main", (10 + rig.draw_a(ConnectorId("C0", 1)),) * 3))
        rig.run(1)
    assert reason_of(rig, "C0") == ("circuit_full", "main L1 is full")


def test_a_fault_is_told_with_the_chargers_code_and_what_to_do():
    rig = Rig(make_site())
    rig.emit(StatusChanged(ConnectorId("C0", 1), Status.FAULTED, "GroundFailure / {E42}"))
    rig.run(1)
    [alarm] = views.alarms(rig.engine)
    assert alarm["kind"] == "connector_faulted"
    assert alarm["message"] == (
        "Connector C0/1 reports a fault, with the code GroundFailure / {E42}. "
        "A car there may not charge."
    )
    assert "charger's manual" in alarm["advice"]
    assert reason_of(rig, "C0")[0] == "faulted"


@pytest.mark.parametrize("code", ReasonCode)
def test_every_reason_has_other_words_in_spanish(code):
    text = Reason(code, "main L1", ("C1", "C2"), 1.5, T0).text
    assert "{" not in text
    assert translator("es").text(text) != text


def test_an_adapters_alarm_needs_no_value_but_its_detail():
    sources = (Path(__file__).parents[2] / "controller").rglob("*.py")
    code = "".join(path.read_text() for path in sources)
    kinds = set(re.findall(r'(?:AlarmChanged|_alarm|_raise)\(\s*"(\w+)"', code))
    assert {"billing", "meter_link", "restart_needed"} <= kinds <= WORDINGS.keys()
    for kind in kinds:
        assert Alarm(kind, "here", {"detail": "{cause}"}, T0).with_advice.count("{cause}") == 1


def test_an_alarm_names_a_car_that_waits_for_a_connector_with_no_session():
    rig = Rig(make_site(2, limit_a=10))
    rig.emit(events.StatusChanged(ConnectorId("C0", 1), events.Status.SUSPENDED_EVSE))
    rig.plug("C1", Need(charge_now=True))
    rig.run(20)
    assert ("room_kept", "C1/1") not in rig.alarms()
    rig.run(20)
    (alarm,) = (each for each in rig.engine.alarms if each.kind == "room_kept")
    assert (alarm.subject, rig.limits()) == ("C1/1", [0])
    assert "Room is kept for C0," in alarm.summary
    rig.emit(events.StatusChanged(ConnectorId("C0", 1), events.Status.AVAILABLE))
    rig.run(5)
    assert ("room_kept", "C1/1") not in rig.alarms()
    assert rig.limits() == [10]
