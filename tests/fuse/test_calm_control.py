"""The real daemon cuts no more than it must, and writes no more than it must."""

import pytest

from controller.model.events import ConnectorId, Need
from controller.model.times import HOUR_S, format_time
from simulators.garage.breaker import TRIP_HEAT
from simulators.garage.meter import MeterSpec
from tests.support.scene import FIRST_CAR_S, SHED_S, START, scene_of

MAIN = {"limit_a": 63, "reserve_a": 30}
METER = MeterSpec()
MUTE = ["no-readings", "ignores-triggers"]


@pytest.mark.parametrize(
    ("quirks", "stall_s"), [(MUTE, 0), ([], 45), (MUTE, 45)], ids=["mute", "stall", "both"]
)
async def test_an_overload_of_five_amperes_costs_only_the_excess(tmp_path, quirks, stall_s):
    load_a = {0: 22.5, 400: 27.5}
    async with scene_of(
        tmp_path, 6, MAIN, load_a, meter=METER, noisy_until=600, quirks=quirks
    ) as scene:
        await scene.run_to(395)
        assert scene.cars_a >= 36
        pauses = scene.pauses
        scene.clock.stall(stall_s)
        seen_a = await scene.cars_a_until(600)
        assert min(seen_a) >= 30, seen_a
        assert scene.pauses - pauses <= 1
        assert all(at + s <= max(400, 395 + stall_s) + SHED_S for at, s, _ in scene.overloads)


async def test_a_stall_alone_pauses_no_car(tmp_path):
    main = MAIN | {"reserve_a": 25}
    async with scene_of(tmp_path, 6, main, {0: 22.5}, meter=METER, noisy_until=400) as scene:
        await scene.run_to(200)
        pauses, overloads = scene.pauses, scene.overloads
        scene.clock.stall(45)
        assert min(await scene.cars_a_until(400)) >= 36
        assert (scene.pauses, scene.overloads) == (pauses, overloads)


async def test_a_car_that_waits_for_hours_gets_one_write(tmp_path):
    rows = [f"{format_time(START + n * HOUR_S)},{0.4 if n < 3 else 0.05}" for n in range(48)]
    (tmp_path / "prices.csv").write_text("\n".join(["time,import_price", *rows, ""]))
    tables = {"series": {"file": tmp_path / "prices.csv"}, "ocpp": {"meter_interval_s": 300}}
    async with scene_of(tmp_path / "state", 1, MAIN, {}, **tables) as scene:
        await scene.run_to(FIRST_CAR_S + 1)
        before = scene.writes["CP1"]
        await scene.daemon.declare_need(ConnectorId("CP1", 1), Need(30, START + 7 * HOUR_S))
        await scene.run_to(600)
        waiting = scene.writes["CP1"]
        assert waiting - before <= 2  # One is the repeat on the change to Charging.
        await scene.run_to(3 * HOUR_S - 60)
        assert (scene.cars_a, scene.writes["CP1"]) == (0, waiting)
        await scene.run_to(7 * HOUR_S)
        scene.garage.stations["CP1"].advance(scene.garage.now)
        assert scene.garage.stays[0].car.charged_kwh >= 29.9


@pytest.mark.parametrize("ride_through_s", [0, 30])
async def test_a_lift_is_ridden_through_only_where_that_is_allowed(tmp_path, ride_through_s):
    main, load_a = MAIN | {"ride_through_s": ride_through_s}, {0: 8, 300: 25, 315: 8}
    async with scene_of(tmp_path, 4, main, load_a, meter=METER, noisy_until=340) as scene:
        await scene.run_to(299)
        before_a = scene.cars_a
        assert before_a >= 48
        # The guard may test its meter with a step of an ampere or two at any time.
        assert (min(await scene.cars_a_until(340)) >= before_a - 2) is bool(ride_through_s)
        ((_, length_s, _),) = scene.overloads
        assert length_s == 15 if ride_through_s else length_s <= SHED_S
        assert scene.peak_heat < TRIP_HEAT


@pytest.mark.parametrize(("jump_a", "cut_by_s"), [(35, 20), (10, 30 + SHED_S)])
async def test_an_overload_that_lasts_or_heats_is_not_ridden_out(tmp_path, jump_a, cut_by_s):
    main, load_a = MAIN | {"ride_through_s": 30}, {0: 8, 300: 8 + jump_a}
    async with scene_of(tmp_path, 4, main, load_a, meter=METER, noisy_until=400) as scene:
        await scene.run_to(299)
        before_a = scene.cars_a
        await scene.run_to(300 + cut_by_s)
        assert scene.cars_a < before_a - 2
        await scene.run_to(400)
        assert 300 < max(at + length_s for at, length_s, _ in scene.overloads) <= 330 + SHED_S
        assert scene.peak_heat < TRIP_HEAT
        assert scene.cars_a >= 12
