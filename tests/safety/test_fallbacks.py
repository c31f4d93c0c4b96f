"""Fallbacks fit at every hour, give everyone a turn, and change without ever not fitting."""

import random
from collections import defaultdict

import pytest

from controller.model import events
from controller.model.capabilities import Capabilities
from controller.model.commands import Lease, SetFallback
from controller.model.events import ConnectorId, Need
from controller.model.fallback import TURN_GAP_S, TURN_S, Fallback
from controller.model.wiring import Wiring
from controller.safety.fallback import plan_fallbacks
from tests.support.rig import HOUR, T0, Rig, make_site

DAY = 24 * HOUR
MIDNIGHT = T0 // DAY * DAY


def plan(site, **traits):
    fallbacks = plan_fallbacks(Wiring(site), defaultdict(lambda: Capabilities(**traits)), T0)
    return list(fallbacks.values())


def test_fallbacks_are_constant_where_the_minimum_fits():
    assert plan(make_site(4, limit_a=32), keeps_rota=True) == [Fallback.of(8)] * 4


def test_fallbacks_fit_the_contract_beside_the_reserve():
    circuits = [{"id": "main", "limit_a": 63, "reserve_a": 10}]
    assert plan(make_site(2, circuits=circuits, site={"contracted_kw": 18})) == [Fallback.of(8)] * 2


def test_unverified_chargers_get_no_rota():
    assert [f.levels_a for f in plan(make_site(3, limit_a=14))] == [(7,), (7,), (0,)]


@pytest.mark.parametrize("seed", range(30))
def test_a_rota_fits_in_every_turn_and_leaves_nobody_out_at_night(seed):
    rng = random.Random(seed)
    count, limit_a = rng.randint(2, 12), rng.randint(18, 60)
    fallbacks = plan(make_site(count, limit_a=limit_a), keeps_rota=True)
    for turn in range(12):
        assert sum(each.at(turn * TURN_S) for each in fallbacks) <= limit_a
    assert all(each.peak_a(T0, T0 + 8 * HOUR) >= 6 for each in fallbacks)


def test_a_rota_avoids_a_reserved_hour_in_summer_and_winter():
    circuits = [{"id": "main", "limit_a": 20, "reserve_a": {"0": 0, "20": 18, "21": 0}}]
    site = make_site(circuits=circuits, site={"timezone": "America/New_York"})
    (fallback,) = plan(site, keeps_rota=True)
    assert fallback.levels_a == (0, *[16] * 11)


def test_turns_are_written_with_gaps_and_a_lease_ends_at_zero():
    fallback = Fallback.of(6, 0, *[0] * 9, 6)
    assert fallback.periods(MIDNIGHT, MIDNIGHT + DAY) == [
        (MIDNIGHT, 6),
        (MIDNIGHT + TURN_S - TURN_GAP_S, 0),
        (MIDNIGHT + 11 * TURN_S + TURN_GAP_S, 6),
    ]
    assert Lease(16, MIDNIGHT + 300, fallback, 7).periods(MIDNIGHT) == [
        (MIDNIGHT, 16),
        (MIDNIGHT + 300, 6),
        *fallback.periods(MIDNIGHT, MIDNIGHT + DAY)[1:],
        (MIDNIGHT + 300 + DAY, 0),
    ]


def test_every_car_charges_in_the_night_after_the_controller_dies():
    rig = Rig(make_site(6, limit_a=14), keeps_rota=True)
    for n in range(6):
        rig.plug(f"C{n}")
    rig.run(HOUR)
    night = [[rig.limit_a(id, rig.now + s) for id in rig.cars] for s in range(0, 9 * HOUR, 30)]
    assert max(map(sum, night)) <= 14
    assert min(map(max, zip(*night, strict=True))) >= 6


def test_a_rota_never_disturbs_cars_while_the_controller_lives():
    rig = Rig(make_site(4, limit_a=16, ocpp={"lease_s": 30}), read_every_s=60, keeps_rota=True)
    car = rig.plug("C3")
    rig.run(5 * HOUR)
    assert [amps for at, amps in car.history if at > T0 + 10] == []
    assert car.draw_a == 16


def test_no_fallback_rises_until_an_absent_charger_has_come_down():
    rig = Rig(make_site(3, limit_a=30), connect=False)
    for charger, level_a in (("C0", 16), ("C1", 7), ("C2", 7)):
        rig.emit(events.FallbackRecalled(ConnectorId(charger, 1), Fallback.of(level_a)))
    rig.connect("C1")
    rig.connect("C2")
    rig.run(600)
    assert [rig.limit_a(id) for id in ("C1", "C2")] == [7, 7]
    rig.connect("C0")
    rig.run(1)
    written = [(c.connector.charger, *c.fallback.levels_a) for c in rig.sent]
    assert written[2:] == [("C0", 10), ("C1", 10), ("C2", 10)]


def test_leases_from_before_a_restart_may_be_longer_than_todays():
    rig = Rig(make_site(2, limit_a=24, ocpp={"lease_s": 10}), connect=False)
    rig.emit(events.LeasesRecalled(300))
    rig.connect("C0")
    rig.run(0)
    rig.plug("C0")
    rig.run(290)
    assert rig.limits() == [8]
    rig.run(30)
    assert rig.limits() == [12]


def test_a_charger_that_takes_only_defaults_stays_within_its_fallback():
    rig = Rig(make_site(2, limit_a=20), default_only=True)
    rig.plug("C0", Need(1, T0 + HOUR))
    rig.run(HOUR)
    assert [command.lease.periods(T0) for command in rig.leases("C0")] == [[(T0, 10)], [(T0, 0)]]
    rig.unplug("C0")
    rig.run(1)
    assert rig.sent[-1] == SetFallback(rig.sent[-1].id, ConnectorId("C0", 1), Fallback.of(10))


def test_a_charger_known_to_ignore_limits_is_part_of_the_reserve():
    chargers = [
        {"id": "C0", "circuit": "main", "quirks": {"ignores_limits": True}},
        {"id": "C1", "circuit": "main"},
    ]
    rig = Rig(make_site(chargers, limit_a=24))
    assert rig.limit_a("C1") == 8


def test_a_car_that_comes_in_the_gap_before_its_turn_waits_for_room():
    rig = Rig(make_site(3, limit_a=14), keeps_rota=True)
    rig.run(TURN_S - 100)
    late = next(id for id, each in rig.defaults.items() if each.at(rig.now) < each.at(T0 + TURN_S))
    rig.plug(next(id.charger for id in rig.outlets if id != late))
    rig.run(110)
    rig.plug(late.charger)
    rig.run(1)
    assert rig.limit_a(late) == 0
    rig.run(10)
    assert rig.limits() == [7, 7]


def test_leases_of_chargers_that_refuse_a_default_still_end_in_what_fits():
    rig = Rig(make_site(4, limit_a=32), connect=False)
    deliver = rig.deliver
    refusal = events.Outcome.REJECTED
    rig.deliver = lambda c: rig.answer(c, refusal) if isinstance(c, SetFallback) else deliver(c)
    for n in range(4):
        rig.connect(f"C{n}")
        rig.plug(f"C{n}")
    rig.run(120)
    assert [rig.limit_a(id, rig.now + HOUR) for id in rig.cars] == [8] * 4


def test_a_session_on_a_default_only_charger_holds_up_no_new_fallback():
    rig = Rig(make_site(2, limit_a=20), connect=False)
    rig.emit(events.FallbackRecalled(ConnectorId("C0", 1), Fallback.of(16)))
    for charger in ("C0", "C1"):
        rig.emit(events.CapabilitiesLearned(charger, Capabilities(default_only=True)))
        rig.plug(charger)
        rig.connect(charger)
        rig.emit(events.StatusChanged(ConnectorId(charger, 1), events.Status.CHARGING))
    rig.run(300)
    assert rig.limits() == [10, 10]


def mixed(limit_a, **counts):
    """A site with so many chargers of each kind, named for it."""
    kinds = {
        "plain": {},
        "rota": {"keeps_rota": True},
        "default": {"default_only": True},
        "wild": {"ignores_limits": True},
    }
    chargers = [
        {"id": f"{kind}{n}", "circuit": "main", "quirks": kinds[kind]}
        for kind, count in counts.items()
        for n in range(count)
    ]
    return make_site(chargers, limit_a=limit_a)


def without(site):
    capabilities = {each.id: each.quirks.over(Capabilities()) for each in site.chargers}
    fallbacks = plan_fallbacks(Wiring(site), capabilities, T0)
    for turn in range(12):
        limits_a = (
            16 if id.charger.startswith("wild") else each.at(turn * TURN_S)
            for id, each in fallbacks.items()
        )
        assert sum(limits_a) <= site.grid.limit_a
    return [id.charger for id, each in fallbacks.items() if not any(each.levels_a)]


@pytest.mark.parametrize(
    ("limit_a", "counts", "left_out"),
    [
        (32, {"plain": 4, "rota": 8}, []),
        (32, {"plain": 6, "rota": 4}, ["plain4", "plain5"]),
        (18, {"plain": 3, "rota": 20}, ["plain1", "plain2"]),
        (10, {"plain": 1, "rota": 1}, ["plain0"]),
        (18, {"plain": 2, "default": 1, "rota": 3}, ["plain1"]),
        (10, {"rota": 1, "default": 1}, ["rota0"]),
        (44, {"wild": 2, "plain": 2, "rota": 6}, ["plain1"]),
    ],
)
def test_constant_shares_leave_a_turn_for_each_that_can_take_one(limit_a, counts, left_out):
    assert without(mixed(limit_a, **counts)) == left_out


def no_fallback(rig):
    return {each.subject: each.summary for each in rig.engine.alarms if each.kind == "no_fallback"}


@pytest.mark.parametrize(
    ("limit_a", "counts", "subject", "words"),
    [
        (14, {"plain": 3}, "plain2/1", "6 A does not fit"),
        (35, {"wild": 2, "rota": 1}, "rota0/1", "nothing limits wild0, wild1"),
        (10, {"default": 2}, "default1/1", "no current at all"),
    ],
)
def test_an_alarm_names_a_connector_with_no_fallback_and_why(limit_a, counts, subject, words):
    rig = Rig(mixed(limit_a, **counts))
    rig.run(15)
    assert list(no_fallback(rig)) == [subject]
    assert words in no_fallback(rig)[subject]


def test_the_alarm_waits_for_chargers_to_be_verified_and_ends_with_a_turn():
    rig = Rig(make_site(3, limit_a=14))
    rig.run(3)
    assert not no_fallback(rig)
    rig.run(30)
    rig.disconnect("C0")
    for charger in ("C0", "C1", "C2"):
        rig.emit(events.CapabilitiesLearned(charger, Capabilities(keeps_rota=True)))
    rig.run(30)
    assert "until a lower one has reached C0" in no_fallback(rig)["C2/1"]
    rig.connect("C0")
    rig.run(30)
    assert not no_fallback(rig)


def test_no_fallback_rises_while_more_switched_chargers_are_on_than_it_leaves_room_for():
    rig = Rig(make_site(3, limit_a=32))
    for charger in ("C0", "C1"):
        rig.emit(events.CapabilitiesLearned(charger, Capabilities(no_profiles=True)))
    rig.run(10)
    rig.plug("C0")
    rig.plug("C1")
    rig.run(10)
    for charger in ("C0", "C1"):
        locked = Capabilities(no_profiles=True, is_locked=True)
        rig.emit(events.CapabilitiesLearned(charger, locked))
    rig.run(60)
    assert rig.limit_a("C2") == 0
    assert "nothing limits C0, C1" in no_fallback(rig)["C2/1"]
    rig.unplug("C1")
    rig.emit(events.StatusChanged(ConnectorId("C1", 1), events.Status.AVAILABLE))
    rig.run(1)
    assert rig.limit_a("C2") == 16
    assert not no_fallback(rig)
