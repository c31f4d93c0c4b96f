"""Refusals and their reasons, full stores, ignored forms and the origin of Relative leases."""

from contextlib import asynccontextmanager
from itertools import pairwise

import pytest

from controller.model.capabilities import Capabilities
from controller.model.commands import Lease, Miss, SetLease
from controller.model.events import (
    CapabilitiesLearned,
    ChargerOnline,
    CommandAnswered,
    ConductForgotten,
    Outcome,
    SessionStarted,
)
from controller.model.fallback import Fallback
from controller.model.orders import Relearn
from controller.model.times import DAY_S
from tests.support.hub import of_kind, running_hub, until
from tests.support.picky import PLACE, SET, VERSIONS, Picky, bay_of, flat

both_versions = pytest.mark.parametrize("version", VERSIONS)


@asynccontextmanager
async def charging(tmp_path, version, picky, fallback_a=6):
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        await bay.fallback(fallback_a)
        await bay.start()
        picky.offered.clear()
        yield bay


def lease_of(bay, limit_a, **more):
    transaction = of_kind(bay.events, SessionStarted)[-1].transaction
    lease = Lease(limit_a, int(bay.hub.clock.now()) + 300, Fallback.of(6))
    return SetLease(1, PLACE, transaction, lease, "test", 3, **more)


def forms(picky):
    return [(each["kind"], each["unit"]) for each in picky.offered]


class Explaining(Picky):
    """`why(profile)` gives the reason code of a refusal, or None."""

    def __init__(self, why, **more):
        super().__init__(lambda profile: why(profile) is None, **more)
        self.why = why

    def __call__(self, action, payload):
        code = self.why(flat(payload)) if action == SET else None
        return super().__call__(action, payload) | (
            {"statusInfo": {"reasonCode": code}} if code else {}
        )


@both_versions
async def test_a_lease_for_a_session_that_has_ended_is_offered_once(tmp_path, version):
    picky = Picky(lambda profile: profile["purpose"] != "TxProfile")
    async with charging(tmp_path, version, picky) as bay:
        late = lease_of(bay, 10)
        if version == "1.6":
            said = {"transactionId": int(late.transaction), "meterStop": 1000}
            await bay.cp.call("StopTransaction", said | {"timestamp": bay.stamp()})
        else:
            await bay.event("Ended")
        assert await bay.send(late) is Outcome.REJECTED
        assert len(picky.offered) == 1
        assert bay.hub.capabilities("CP1") == Capabilities()


@pytest.mark.parametrize(
    ("code", "refused", "tried", "learnt"),
    [
        ("TxNotFound", {}, [("Absolute", "A")], Capabilities()),
        ("UnsupportedPurpose", {}, [("Absolute", "A")], Capabilities(default_only=True)),
        (
            "unsupportedrateunit",
            {"unit": "A"},
            [("Absolute", "A"), ("Absolute", "W")],
            Capabilities("W"),
        ),
        (
            "UnsupportedKind",
            {"kind": "Absolute"},
            [("Absolute", "A"), ("Relative", "A")],
            Capabilities(relative_only=True),
        ),
    ],
)
async def test_a_reason_code_spares_the_forms_that_it_rules_out(
    tmp_path, code, refused, tried, learnt
):
    picky = Explaining(
        lambda p: code if p["purpose"] == "TxProfile" and refused.items() <= p.items() else None
    )
    async with charging(tmp_path, "2.0.1", picky) as bay:
        await bay.lease()
        assert (forms(picky), bay.hub.capabilities("CP1")) == (tried, learnt)


@pytest.mark.parametrize("stated", [{"UpdateRateLimit": "30"}, {}])
async def test_a_profile_waits_for_the_limit_on_updates(tmp_path, stated):
    too_soon = []
    picky = Explaining(lambda _: "RateLimitExceeded" if too_soon else None, settings=stated)
    async with charging(tmp_path, "2.0.1", picky) as bay:
        await bay.lease(10)
        too_soon.append(True)
        await bay.send(lease_of(bay, 8))
        answers = len(of_kind(bay.events, CommandAnswered))
        assert len(picky.offered) == (1 if stated else 2)
        too_soon.clear()
        bay.hub.clock.ahead_s += 31
        bay.hub.clock.alarm.set()
        await until(lambda: len(of_kind(bay.events, CommandAnswered)) > answers)
        assert of_kind(bay.events, CommandAnswered)[-1].outcome is Outcome.ACCEPTED
        assert set(forms(picky)) == {("Absolute", "A")}
        assert picky.profiles[201]["periods"][0] == (0, 8)


class Cramped(Picky):
    """It holds two profiles, and notes the limit in force after each call."""

    def __init__(self):
        super().__init__(lambda _: len(self.profiles) < 2, {"MaxChargingProfilesInstalled": "2"})
        self.limits_a = []

    def __call__(self, action, payload):
        reply = super().__call__(action, payload)
        top = self.profiles.get(201) or self.profiles.get(101)
        self.limits_a.append(top and top["periods"][0][1])
        return reply


@pytest.mark.parametrize(("fallback_a", "limits_a"), [(8, [16, 10, 0, 6, 12]), (0, [16, 10, 6])])
async def test_making_room_in_a_full_store_neither_raises_nor_pauses_the_car(
    tmp_path, fallback_a, limits_a
):
    picky = Cramped()
    async with charging(tmp_path, "1.6", picky, fallback_a) as bay:
        await bay.lease(limits_a[0], fallback_a)
        for before_a, limit_a in pairwise(limits_a):
            picky.limits_a.clear()
            assert await bay.lease(limit_a, fallback_a) is Outcome.ACCEPTED
            assert picky.limits_a[-1] == limit_a
            assert set(picky.limits_a) <= {before_a, limit_a, min(fallback_a, limit_a) or limit_a}
            assert sorted(picky.profiles) == [101, 201]
        assert await bay.fallback(7) is Outcome.ACCEPTED
        assert bay.hub.capabilities("CP1") == Capabilities()


async def test_a_store_of_unknown_size_is_told_from_a_charger_that_just_refuses(tmp_path):
    picky = Cramped()
    picky.settings = {}
    async with charging(tmp_path, "1.6", picky, 8) as bay:
        await bay.lease(16, 8)
        assert await bay.lease(10, 8) is await bay.lease(0, 8) is Outcome.ACCEPTED
    picky = Picky()
    async with charging(tmp_path / "other", "1.6", picky, 8) as bay:
        await bay.lease(16, 8)
        picky.takes = lambda _: False
        assert await bay.lease(10, 8) is Outcome.UNANSWERED
        assert await bay.lease(10, 8) is Outcome.REJECTED
        assert list(picky.profiles) == [101]


async def test_the_engine_hears_of_a_default_that_could_not_be_put_back(tmp_path):
    picky = Cramped()
    async with charging(tmp_path, "1.6", picky, 8) as bay:
        await bay.lease(16, 8)
        picky.takes = lambda _: False
        online = len(of_kind(bay.events, ChargerOnline))
        assert await bay.lease(0, 8) is Outcome.REJECTED
        assert len(of_kind(bay.events, ChargerOnline)) == online + 1


@both_versions
async def test_an_ignored_form_is_left_for_a_day_and_then_for_longer(tmp_path, version):
    picky = Picky()
    async with charging(tmp_path, version, picky) as bay:

        async def kind_after(days, limit_a=10):
            bay.hub.clock.ahead_s += days * DAY_S
            await bay.send(lease_of(bay, limit_a))
            await bay.send(lease_of(bay, limit_a))
            return picky.profiles[201]["kind"]

        for days in (1, 4):
            picky.offered.clear()
            for _ in range(2):
                await bay.send(lease_of(bay, 0, miss=Miss(0, 16)))
            assert forms(picky)[:2] == [("Absolute", "A"), ("Relative", "A")]
            assert await kind_after(days - 0.1) == "Relative"
            # An ignored lease of 0 A would let the car start, so that one is not risked.
            assert await kind_after(0.2, limit_a=0) == "Relative"
            assert await kind_after(1) == "Absolute"


@pytest.mark.parametrize(
    ("miss", "floor_a"),
    [(Miss(0, 10, is_held=True), 10), (Miss(0, 16), 6), (Miss(6, 16), 0), (Miss(10, 0), 0)],
)
async def test_if_no_form_helps_the_best_is_kept_with_any_floor(tmp_path, miss, floor_a):
    picky = Picky()
    async with charging(tmp_path, "1.6", picky) as bay:
        for _ in range(8):
            await bay.send(lease_of(bay, miss.told_a, miss=miss))
        assert ("Relative", "A") in forms(picky)
        assert forms(picky)[-2:] == [("Absolute", "A")] * 2
        assert bay.hub.capabilities("CP1") == Capabilities(floor_a=floor_a)
        bay.hub.clock.ahead_s += DAY_S
        await bay.lease()
        assert bay.hub.capabilities("CP1") == Capabilities()


class Scheduling(Picky):
    """It takes only Relative profiles, and may tell its composite schedule."""

    def __init__(self, age_s, origin):
        super().__init__(lambda profile: profile["kind"] == "Relative")
        self.gone_s = {"start": age_s, "receipt": 0, None: None}[origin]

    def __call__(self, action, payload):
        if action != "GetCompositeSchedule" or self.gone_s is None or 201 not in self.profiles:
            return super().__call__(action, payload)
        limits = {max(0, at - self.gone_s): a for at, a in self.profiles[201]["periods"]}
        periods = [{"startPeriod": at, "limit": limit} for at, limit in limits.items()]
        name = "schedule" if "evseId" in payload else "chargingSchedule"
        return {"status": "Accepted", name: {"chargingSchedulePeriod": periods}}


@both_versions
@pytest.mark.parametrize("origin", ["start", "receipt", None])
@pytest.mark.parametrize(("age_s", "limit_a"), [(100, 16), (7200, 16), (7200, 0)])
async def test_a_relative_lease_is_safe_with_either_origin_until_one_is_verified(
    tmp_path, version, origin, age_s, limit_a
):
    picky = Scheduling(age_s, origin)
    async with charging(tmp_path, version, picky) as bay:
        bay.hub.clock.ahead_s = age_s
        assert await bay.lease(limit_a) is Outcome.ACCEPTED
        edges_s = [each["periods"][1][0] for each in picky.offered if each["kind"] == "Relative"]
        # A lease above the fallback must not end late, and one below it must not end early.
        safe_s = 300 if limit_a else 300 + age_s
        assert edges_s[0] == safe_s
        assert edges_s[-1] == {"start": 300 + age_s, "receipt": 300, None: safe_s}[origin]
        assert bay.hub.capabilities("CP1").relative_from == origin
        if origin == "receipt" and limit_a:
            assert max(edges_s) == 300


@both_versions
async def test_a_manager_has_it_all_forgotten_even_while_the_charger_is_away(tmp_path, version):
    picky = Picky(lambda profile: profile["kind"] == "Relative")
    async with charging(tmp_path, version, picky) as bay:
        for _ in range(6):
            await bay.send(lease_of(bay, 0, miss=Miss(0, 10, is_held=True)))
        assert bay.hub.capabilities("CP1") == Capabilities(relative_only=True, floor_a=10)
    async with running_hub(tmp_path) as (hub, events):
        result = await hub.order("CP1", Relearn())
        assert result.settings == {"relative_only": "true", "floor_a": "10"}
        assert events[-2:] == [CapabilitiesLearned("CP1", Capabilities()), ConductForgotten("CP1")]
        await until(lambda: not hub.busy)
    async with running_hub(tmp_path) as (hub, _):
        assert hub.capabilities("CP1") == Capabilities()


class IgnoringRelative(Picky):
    """Its composite schedule shows the default, unless that is Relative or it `lies`."""

    def __init__(self, lies):
        super().__init__()
        self.lies = lies

    def __call__(self, action, payload):
        if action != "GetCompositeSchedule":
            return super().__call__(action, payload)
        default = self.profiles[101]
        limit = 16 if self.lies or default["kind"] == "Relative" else default["periods"][0][1]
        periods = [{"startPeriod": 0, "limit": limit}]
        return {"status": "Accepted", "chargingSchedule": {"chargingSchedulePeriod": periods}}


@pytest.mark.parametrize(("lies", "kind"), [(False, "Absolute"), (True, "Relative")])
async def test_a_default_changes_form_only_if_that_puts_the_schedule_right(tmp_path, lies, kind):
    picky = IgnoringRelative(lies)
    async with running_hub(tmp_path) as running, bay_of(running, "1.6", picky) as bay:
        await bay.fallback(8)
        assert picky.profiles[101]["kind"] == kind
        picky.offered.clear()
        await bay.fallback(6)
        assert forms(picky) == [(kind, "A")]


async def test_a_wrong_default_only_heals_although_its_limit_needs_no_renewal(tmp_path):
    picky = Picky(lambda profile: profile["purpose"] != "TxProfile")
    async with running_hub(tmp_path, quiet_s=0.5) as running, bay_of(running, "1.6", picky) as bay:
        await bay.fallback(0)
        await bay.start()
        await bay.lease()
        assert await bay.lease(0, 0) is Outcome.ACCEPTED
        assert bay.hub.capabilities("CP1").default_only
        picky.takes = lambda _: True
        bay.hub.clock.ahead_s += 61
        await until(lambda: not bay.hub.capabilities("CP1").default_only)
