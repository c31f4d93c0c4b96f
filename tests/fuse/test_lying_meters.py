"""A meter that fails or is wired wrongly, against the real daemon: four cars on 63 A."""

import pytest

from controller.trials.findings import findings_of
from simulators.garage.cars import CarSpec
from simulators.garage.meter import MeterSpec, import_negative, swapped_l1_l2
from tests.support.scene import SHED_S, scene_of

MAX_AGE_S = 30
FAILS_AT = 120
RESERVED = {"limit_a": 63, "reserve_a": 30}
FOUR_CARS_A = 24
"""The least with which all four go on charging."""


@pytest.mark.parametrize("fault", ["silent_after_s", "absurd_after_s"])
async def test_losing_the_meter_raises_no_car(tmp_path, fault):
    main, meter = {"limit_a": 63, "reserve_a": 25}, MeterSpec(**{fault: FAILS_AT})
    async with scene_of(tmp_path, 4, main, {0: 38.5}, meter=meter, noisy_until=480) as scene:
        await scene.run_to(FAILS_AT - 1)
        before_a = scene.cars_a
        assert before_a >= 18
        assert max(await scene.cars_a_until(480)) <= max(before_a, 24)
        assert scene.cars_a >= 18
        assert [each for each in scene.overloads if each[0] + each[1] >= FAILS_AT] == []
        assert ("meter_stale" in scene.alarm_kinds()) is (fault == "silent_after_s")
        assert (await scene.get("overview"))["circuits"][0]["suggested_reserve_a"] == 40
    # The daemon has stopped, and has stored what its meter showed.
    (circuit,) = findings_of(scene.garage.site)["circuits"]
    assert circuit["suggested_reserve_a"] == 40
    assert (circuit["jump"]["meter_interval_measured"], circuit["jump"]["meter_interval_s"]) == (
        True,
        1,
    )


async def test_a_lively_meter_that_freezes_is_distrusted_within_its_max_age(tmp_path):
    meter, load_a = MeterSpec(frozen_after_s=FAILS_AT), {0: 8, FAILS_AT + 5: 29.5}
    async with scene_of(tmp_path, 4, RESERVED, load_a, meter=meter, noisy_until=300) as scene:
        await scene.run_to(FAILS_AT)
        assert scene.cars_a >= 48
        assert scene.alarm_kinds() == set()
        await scene.run_to(FAILS_AT + MAX_AGE_S + 1)
        assert "meter_frozen" in scene.alarm_kinds()
        await scene.run_to(300)
        assert all(at + s <= FAILS_AT + MAX_AGE_S + SHED_S for at, s, _ in scene.overloads)
        assert scene.cars_a >= FOUR_CARS_A


async def test_a_coarse_meter_that_freezes_is_found_by_a_small_step(tmp_path):
    meter, load_a = MeterSpec(step_a=1, frozen_after_s=300), {0: 8, 305: 30}
    async with scene_of(tmp_path, 4, RESERVED, load_a, meter=meter) as scene:
        await scene.run_to(90)
        assert min(await scene.cars_a_until(300)) >= 44
        assert scene.alarm_kinds() == set()
        await scene.run_to(600)
        assert "meter_frozen" in scene.alarm_kinds()
        assert FOUR_CARS_A <= scene.cars_a <= 63 - 30
        assert scene.pauses == 0


@pytest.mark.parametrize("tables", [{}, {"pv": {}}], ids=["without PV", "with PV"])
async def test_a_meter_that_calls_import_negative_is_found(tmp_path, tables):
    meter, load_a = MeterSpec(flaw=import_negative), {0: 8, 200: 29.5}
    async with scene_of(
        tmp_path, 4, RESERVED, load_a, meter=meter, noisy_until=300, **tables
    ) as scene:
        await scene.run_to(300)
        assert scene.overloads == []
        (alarm,) = scene.alarms("meter_miswired")
        assert "reversed = true" in alarm["advice"]
        assert not [each for each in scene.alarms() if "[pv]" in str(each)]
        assert scene.cars_a >= FOUR_CARS_A


async def test_a_clamp_on_the_wrong_phase_is_found(tmp_path):
    meter, load_a = MeterSpec(flaw=swapped_l1_l2), {0: 8, 200: 29.5}
    async with scene_of(
        tmp_path, 4, RESERVED, load_a, meter=meter, noisy_until=300, car=CarSpec(phases=1)
    ) as scene:
        await scene.run_to(300)
        assert scene.overloads == []
        (alarm,) = scene.alarms("meter_miswired")
        assert 'phases = ["L2", "L1", "L3"]' in alarm["advice"]
        assert scene.cars_a >= FOUR_CARS_A


async def test_a_wrong_clamp_stays_found_and_suggests_no_reserve(tmp_path):
    main, meter = {"limit_a": 40, "reserve_a": 20}, MeterSpec(flaw=swapped_l1_l2)
    load_a, car = {0: 12, 200: 19, 260: 5}, CarSpec(phases=1)
    async with scene_of(tmp_path, 2, main, load_a, meter=meter, noisy_until=400, car=car) as scene:
        for second in range(190, 400, 5):
            await scene.run_to(second)
            assert scene.alarm_kinds() == {"meter_miswired"}, second


async def test_an_unread_car_that_tapers_is_not_taken_for_a_frozen_meter(tmp_path):
    main, quirks = {"limit_a": 25, "reserve_a": 19}, ["no-readings", "ignores-triggers"]
    car = CarSpec(capacity_kwh=2, soc=0.75, phases=1, max_a=10, min_a=3)
    async with scene_of(
        tmp_path, 1, main, {0: 4}, meter=MeterSpec(step_a=1), quirks=quirks, car=car
    ) as scene:
        for second in range(30, 1200, 2):
            await scene.run_to(second)
            assert "meter_frozen" not in scene.alarm_kinds(), second
        assert scene.cars_a < 6
