"""Every way in which chargers take limits, in both versions."""

import pytest

from controller.model.capabilities import Capabilities
from controller.model.events import CapabilitiesLearned, ChargerOnline, Outcome
from controller.model.times import DAY_S, parse_time
from tests.support.hub import make_site, of_kind, running_hub
from tests.support.picky import VERSIONS, Picky, bay_of

pytestmark = pytest.mark.parametrize("version", VERSIONS)
UNITS = "ChargingScheduleAllowedChargingRateUnit"


def is_default(profile):
    return profile["purpose"] == "TxDefaultProfile"


@pytest.mark.parametrize(
    ("takes", "capabilities", "periods", "duration"),
    [
        (lambda p: True, Capabilities(), [(0, 10), (360, 6)], None),
        (
            lambda p: p["kind"] == "Relative",
            Capabilities(relative_only=True),
            [(0, 10), (300, 6)],
            None,
        ),
        (lambda p: p["unit"] == "W", Capabilities("W"), [(0, 6900, 3), (360, 4140, 3)], None),
        (lambda p: len(p["periods"]) == 1, Capabilities(single_period=True), [(0, 10)], 360),
        (
            lambda p: (p["kind"], p["unit"], len(p["periods"])) == ("Relative", "W", 1),
            Capabilities("W", relative_only=True, single_period=True),
            [(0, 6900, 3)],
            300,
        ),
    ],
)
async def test_a_form_is_found_and_remembered(
    tmp_path, version, takes, capabilities, periods, duration
):
    picky = Picky(takes)
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        await bay.start()
        bay.hub.clock.ahead_s = 100
        assert await bay.lease(phases=3) is Outcome.ACCEPTED
        assert picky.profiles[201]["periods"] == periods
        assert picky.profiles[201].get("duration") == duration
        assert bay.hub.capabilities("CP1") == capabilities
    picky.offered.clear()
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        assert [e.capabilities for e in of_kind(bay.events, CapabilitiesLearned)] == [capabilities][
            : capabilities != Capabilities()
        ]
        assert await bay.lease() is Outcome.ACCEPTED
        assert len(picky.offered) == 1


@pytest.mark.parametrize(
    ("said", "unit"), [("Power", "W"), (" power ", "W"), ("W", "W"), ("Current,Power", "A")]
)
async def test_settings_spare_the_refusals(tmp_path, version, said, unit):
    picky = Picky(settings={UNITS: said, "ChargingScheduleMaxPeriods": 1}, keys_at_once=1)
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        await bay.start()
        await bay.lease()
        assert [(p["unit"], len(p["periods"])) for p in picky.offered] == [(unit, 1)]


async def test_watts_never_go_to_a_charger_that_says_amperes(tmp_path, version):
    picky = Picky(lambda p: False, {UNITS: "Current"})
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        await bay.start()
        assert await bay.fallback(6) is await bay.lease() is Outcome.REJECTED
        assert {p["unit"] for p in picky.offered} == {"A"}
        assert bay.hub.capabilities("CP1") == Capabilities(no_profiles=True)
        picky.offered.clear()
        await bay.lease()
        assert not picky.offered


async def test_watts_are_for_the_phases_in_use_or_else_for_all(tmp_path, version):
    picky, site = Picky(), make_site([{"id": "CP1", "quirks": {"unit": "W"}}])
    async with running_hub(tmp_path, site) as running, bay_of(running, version, picky) as bay:
        await bay.start()
        for limit_a, phases in [(10, None), (10, 1), (10, 3), (16, None)]:
            await bay.lease(limit_a, phases=phases)
        await bay.fallback(6)
        assert [p["periods"][0][1:] for p in picky.offered] == [
            *[(6900, 3), (2300, 1), (6900, 3), (11040, 3), (4140, 3)]
        ]


async def test_a_passing_refusal_is_forgiven_and_a_lasting_one_seldom_tried(tmp_path, version):
    picky = Picky(lambda p: p["kind"] == "Relative")
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        await bay.start()
        for _ in range(24):
            await bay.lease()
            bay.hub.clock.ahead_s += 150
        assert [p["kind"] for p in picky.offered].count("Absolute") == 4
        picky.takes = lambda p: True
        bay.hub.clock.ahead_s += DAY_S
        await bay.lease()
        assert of_kind(bay.events, CapabilitiesLearned)[-1].capabilities == Capabilities()


async def test_a_charger_that_takes_only_defaults_gets_its_leases_as_defaults(tmp_path, version):
    picky = Picky(is_default)
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        await bay.fallback(6)
        await bay.start()
        assert await bay.lease() is Outcome.REJECTED
        assert bay.events[-1] == CapabilitiesLearned("CP1", Capabilities(default_only=True))
        picky.offered.clear()
        assert await bay.lease(12, 6) is Outcome.REJECTED
        assert await bay.lease(12, 12) is Outcome.ACCEPTED
        assert [(p["id"], p["periods"]) for p in picky.offered] == [(101, [(0, 12)])]
        picky.takes = lambda p: True
        bay.hub.clock.ahead_s += 61
        await bay.lease(11, 11)
        assert bay.events[-2:] == [CapabilitiesLearned("CP1", Capabilities()), ChargerOnline("CP1")]


async def test_a_lease_is_not_left_on_top_of_a_default(tmp_path, version):
    picky = Picky()
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        await bay.start()
        await bay.lease(16)
        picky.takes = is_default
        await bay.lease()
        assert not bay.hub.capabilities("CP1").default_only
        bay.hub.clock.ahead_s += 61
        await bay.lease()
        assert await bay.lease(8, 8) is Outcome.ACCEPTED
        assert list(picky.profiles) == [101]


async def test_a_lease_is_written_again_once_when_charging_begins(tmp_path, version):
    picky = Picky()
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        await bay.start()
        await bay.lease()
        counts = []
        for status in ("Charging", "Charging", "SuspendedEVSE", "Charging"):
            await bay.status(status)
            counts.append(len(picky.offered))
        assert counts == [2, 2, 2, 3]


@pytest.mark.parametrize("skew_s", [-7, 7, 7200, -1_700_000_000])
async def test_a_wrong_clock_gets_relative_leases_or_shifted_ones(tmp_path, version, skew_s):
    picky, site = Picky(), make_site([{"id": "CP1", "quirks": {"relative_from": "start"}}])
    async with running_hub(tmp_path, site) as running, bay_of(running, version, picky) as bay:
        bay.skew_s = skew_s
        await bay.start(ago_s=50)
        await bay.status("SuspendedEVSE")
        await bay.lease()
        lease = picky.profiles[201]
        assert (lease["kind"], lease["periods"]) == ("Relative", [(0, 10), (350, 6)])
        picky.takes = lambda p: p["kind"] == "Absolute"
        await bay.lease()
        lease = picky.profiles[201]
        assert parse_time(lease["startSchedule"]) + lease["periods"][1][0] == bay.until + skew_s
        assert bay.hub.capabilities("CP1") == Capabilities(relative_from="start")
        # Once the clock is put right, the lease follows without the engine.
        bay.skew_s, bay.hub.clock.ahead_s = 0, 30
        await bay.status("SuspendedEV")
        lease = picky.profiles[201]
        assert parse_time(lease["startSchedule"]) + lease["periods"][1][0] == bay.until


async def test_our_untrusted_clock_reaches_no_lease_and_sets_no_clock_back(tmp_path, version):
    picky = Picky()
    async with running_hub(tmp_path) as running, bay_of(running, version, picky) as bay:
        bay.hub.clock.trusted = False
        await bay.start()
        await bay.lease()
        assert picky.profiles[201]["kind"] == "Relative"
        bay.skew_s = 5000
        await bay.status("SuspendedEV")
        assert (await bay.cp.call("Heartbeat", {}))["currentTime"] == bay.stamp()
