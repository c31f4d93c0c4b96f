"""Chargers that refuse limits, die or keep reconnecting, against the real daemon."""

import asyncio

import pytest

from controller.chargers import hub
from controller.chargers.ocpp.connection.rpc import Timeouts
from controller.trials.findings import findings_of
from simulators.chargepoint.client import Parting
from simulators.garage.meter import MeterSpec
from tests.support.scene import CAR_EVERY_S, FIRST_CAR_S, scene_of

KW_PER_A = 0.69


@pytest.mark.parametrize("meter", [None, MeterSpec()], ids=["unmetered", "metered"])
async def test_one_of_two_chargers_that_refuse_profiles_is_stopped(tmp_path, meter):
    """The site file keeps them from being switched, so only the last resort is left."""
    given = {"quirks": ["refuses-profiles"], "charger": {"quirks": {"no_profiles": False}}}
    async with scene_of(tmp_path, 2, {"limit_a": 16}, {}, meter=meter, **given) as scene:
        kinds = set()
        for second in range(FIRST_CAR_S + CAR_EVERY_S, 40):
            await scene.run_to(second)
            kinds |= scene.alarm_kinds()
        await scene.run_to(120)
        assert "overload" in kinds
        assert scene.overloads == []
        assert scene.cars_a == 16
        assert [each["action"] for each in await scene.get("audit")].count("overload stop") == 1
        assert not (await asyncio.to_thread(findings_of, scene.garage.site))["safe"]


async def test_check_knows_of_chargers_that_were_seen_ignoring_their_limits(tmp_path):
    main, quirks = {"limit_a": 40, "reserve_a": 20}, ["ignores-profiles"]
    async with scene_of(tmp_path, 2, main, {}, quirks=quirks) as scene:
        await scene.run_to(120)
        found = await asyncio.to_thread(findings_of, scene.garage.site)
        assert found["circuits"][0]["unlimited_a"] >= 16


async def test_the_figures_follow_the_meter_when_a_charger_dies(tmp_path):
    main, meter = {"limit_a": 63, "reserve_a": 20}, MeterSpec(every_s=5)
    async with scene_of(tmp_path, 2, main, {0: 5}, meter=meter, noisy_until=1810, pv={}) as scene:
        await scene.run_to(600)
        assert scene.cars_a == 32
        scene.live.clients["CP1"].cut(Parting.RESET)
        scene.garage.stations["CP1"].stop(1, "PowerLoss", scene.garage.now)
        await scene.run_to(900)
        true_kw = pytest.approx((5 + 16) * KW_PER_A, abs=0.7)
        overview = await scene.get("overview")
        assert overview["grid_kw"] == true_kw
        assert overview["charging_kw"] == pytest.approx(16 * KW_PER_A, abs=3.5)
        assert overview["pv_kw"] == 0
        await scene.run_to(1810)
        assert max((await scene.get("plan"))["pv_kw"]) < 0.5
        quarter = (await scene.get("history/power?day=2027-01-16"))["quarters"][-1]
        assert quarter["grid_kw"] == true_kw
        assert quarter["charging_kw"] == pytest.approx(16 * KW_PER_A, abs=3.5)


@pytest.mark.parametrize("meter", [None, MeterSpec()], ids=["unmetered", "metered"])
async def test_two_flapping_chargers_are_named_and_their_neighbours_left_alone(
    tmp_path, monkeypatch, meter
):
    # The wait for a boot on each new socket is in real time.
    monkeypatch.setattr(hub, "USUAL_TIMEOUTS", Timeouts(boot_s=0.001))
    main, flapping = {"limit_a": 63, "reserve_a": 15}, ("CP1", "CP2")
    async with scene_of(tmp_path, 6, main, {0: 10}, meter=meter, noisy_until=600) as scene:
        for second in range(120, 600, 6):
            await scene.run_to(second)
            client = scene.live.clients[flapping[second // 6 % 2]]
            client.cut(Parting.RESET)
            client.mend()
            if second == 240:
                before = scene.writes
        # Six minutes at the 20 writes an hour that are allowed beside a steady building.
        writes = {id: count - before[id] for id, count in scene.writes.items()}
        assert all(writes[id] <= 2 for id in writes if id not in flapping), writes
        assert sorted(each["subject"] for each in scene.alarms("charger_flapping")) == [*flapping]
        assert [each for each in scene.overloads if each[0] >= 120] == []
        assert scene.pauses == 0
