"""What the engine makes of chargers that obey only in part."""

from controller.model import events
from controller.model.commands import StopSession
from controller.model.events import ConnectorId, Need, Outcome
from controller.safety.obedience import Obedience
from tests.support.rig import Rig, make_site

C0 = ConnectorId("C0", 1)


def codes(rig):
    return {(alarm.code, alarm.subject) for alarm in rig.engine.alarms}


def test_a_floor_is_kept_for_its_car_and_the_neighbour_gets_the_rest():
    chargers = [
        {"id": "C0", "circuit": "main", "quirks": {"floor_a": 8}},
        {"id": "C1", "circuit": "main"},
    ]
    rig = Rig(make_site(chargers, limit_a=20))
    rig.plug("C1", Need(charge_now=True))
    rig.plug("C0", resident=None)
    rig.run(60)
    assert rig.limits() == [8, 12]
    assert min(rig.defaults[C0].levels_a) >= 8
    assert ("limit_floor", "C0/1") in codes(rig)


def test_of_two_floors_that_do_not_fit_one_session_is_stopped():
    rig = Rig(make_site(2, limit_a=16), floor_a=10)
    rig.deliver = lambda c: isinstance(c, StopSession) or rig.answer(c, rig.install(c))
    rig.limit_a = lambda id, at=None: max(10, Rig.limit_a(rig, id, at))
    rig.plug("C0")
    rig.run(30)
    rig.plug("C1")
    rig.run(5)
    assert [each.connector.charger for each in rig.sent if isinstance(each, StopSession)] == ["C1"]


def test_a_charger_that_was_distrusted_is_trusted_on_a_managers_word():
    rig = Rig(make_site(2, limit_a=20))
    rig.emit(events.ChargerDistrusted(C0))
    rig.plug("C0", max_a=0)
    rig.run(10)
    assert ("limit_ignored", "C0/1") in codes(rig)
    rig.emit(events.ConductForgotten("C0"))
    rig.run(10)
    assert not codes(rig)


def test_a_charger_that_goes_away_with_a_lasting_limit_of_nothing_is_announced():
    rig = Rig(make_site(), default_only=True)
    rig.plug("C0")
    rig.emit(events.LimitPinned(C0, 0, rig.now + 30))
    rig.run(10)
    rig.disconnect("C0")
    rig.deliver = lambda command: rig.answer(command, Outcome.UNANSWERED)
    rig.run(70)
    assert codes(rig) == {("charger_offline_at_zero", "C0")}


def test_a_charger_that_offers_nothing_under_its_lease_is_sent_a_few_misses():
    rig = Rig(make_site(2, limit_a=8))
    rig.draw_a = lambda id: 0
    rig.plug("C1", Need(charge_now=True))
    rig.emit(events.StatusChanged(ConnectorId("C1", 1), events.Status.SUSPENDED_EVSE))
    rig.run(9)
    assert not any(each.miss for each in rig.leases("C1"))
    rig.run(600)
    assert [each.miss.drawn_a for each in rig.leases("C1") if each.miss] == [0] * 8


def test_a_car_that_tapers_at_a_charger_that_ignores_limits_shows_no_floor():
    obedience = Obedience(16)
    obedience.see_within(16)
    for now, draw_a in enumerate([16, 16, 16, 16, 12, 12]):
        obedience.see(draw_a, 6, 5, 10 * now)
    assert (obedience.is_habit, obedience.counted_a) == (True, 16)
