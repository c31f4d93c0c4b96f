import asyncio
import statistics
from datetime import UTC, date, datetime
from random import Random

import numpy as np
import pytest

from controller.model.events import ConnectorId
from controller.model.site import Site
from simulators.garage import building, drivers
from simulators.garage.cars import CarSpec
from simulators.garage.clock import SteppedClock
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage


def garage(network="3x400+N"):
    site = {
        "site": {"name": "test", "network": network},
        "circuit": [{"id": "main", "limit_a": 30}, {"id": "low", "parent": "main", "limit_a": 20}],
        "charger": [
            {"id": "a", "circuit": "low"},
            {"id": "b", "circuit": "low", "phases": ["L2", "L3", "L1"]},
        ],
    }
    return Garage(Site.model_validate(site), 0)


def visit(charger, arrival, departure, phases):
    car = CarSpec(phases=phases, up_delay_s=0)
    return drivers.Visit(ConnectorId(charger, 1), "TAG", arrival, departure, car)


def test_the_referee_times_overloads_on_each_circuit_through_the_rotation():
    world = garage()
    world.expect(visit("a", 10, 50, phases=3))
    world.expect(visit("b", 20, 100, phases=1))
    world.expect_building(15, -6.9)
    world.expect_building(30, 0)
    world.advance(40)
    assert world.referee.current_a["main"] == (16, 32, 16)
    world.advance(200)
    found = [(o.circuit, o.start, o.end, o.peak_a) for o in world.referee.overloads]
    assert found == [("low", 20, 50, 32), ("main", 30, 50, 32)]
    causes = [overload.rises for overload in world.referee.overloads]
    assert causes == [[(("b", 1), 20)], [("the building", 30)]]
    assert world.referee.overload_s(200) == 30
    assert world.stays[1].charge(200).delivered_kwh == pytest.approx(3.68 * 80 / 3600)


@pytest.mark.parametrize(("network", "overload_s"), [("3x400+N", 0), ("3x230", 60)])
def test_one_phase_cars_meet_on_a_line_only_without_a_neutral(network, overload_s):
    world = garage(network)
    world.expect(visit("a", 0, 900, phases=1))
    world.expect(visit("b", 0, 900, phases=1))
    world.advance(60)
    assert world.referee.overload_s(60) == overload_s


def test_export_overloads_a_fuse_too():
    world = garage()
    world.expect_building(0, -25)
    world.advance(5)
    assert world.referee.overload_s(5) == 5


def test_a_handover_within_one_instant_is_no_overload():
    world = garage()
    world.expect(visit("b", 10, 20, phases=3))
    world.expect(visit("a", 0, 10, phases=3))
    world.advance(30)
    assert world.referee.overloads == []


def test_drivers_follow_the_published_distribution():
    rng, habit = Random(1), drivers.LEAVE[0][0]
    minutes = [habit.draw(rng, -1e9, 1e9) for _ in range(4000)]
    assert statistics.median(minutes) == pytest.approx(528.8, abs=8)
    assert sum(minute < 481.66 for minute in minutes) / 4000 == pytest.approx(np.exp(-1), abs=0.02)


def test_a_night_is_seeded_and_runs_from_noon_to_noon():
    day = date(2022, 4, 22)
    nights = [drivers.night(Random(seed), day, UTC) for seed in range(200)]
    assert nights[7] == drivers.night(Random(7), day, UTC)
    noon = drivers.noon(day, UTC)
    assert all(noon <= come < noon + 43200 <= go < noon + 86400 for come, go in nights)


def test_a_year_of_pv_and_load_is_plausible_and_the_forecasts_err():
    instants = datetime(2022, 1, 1, tzinfo=UTC).timestamp() + 3600 * (np.arange(8760) + 0.5)
    rng = np.random.default_rng(1)
    forecast, actual = building.pv_kw(building.Roof(1, 36.6, -6.2, 20), instants, rng)
    assert 1400 < actual.sum() < 1800
    assert actual.reshape(-1, 24).mean(axis=0).argmax() == 12
    assert not actual[::24].any()
    assert 0.05 < abs(actual - forecast).sum() / actual.sum() < 0.25
    forecast, actual = building.load_kw(3487, instants, UTC, rng)
    assert forecast.sum() == pytest.approx(3487)
    assert actual.sum() == pytest.approx(3487, rel=0.02)


async def test_the_stepped_clock_stands_still_while_anything_is_busy():
    clock, working, seen = SteppedClock(0), set(), []
    clock.busy = lambda: bool(working)

    async def work(start):
        await clock.sleep(start)
        working.add(start)
        await asyncio.sleep(0.02)
        seen.append(clock.now())
        working.remove(start)

    tasks = [asyncio.create_task(work(start)) for start in (500, 7, 3000)]
    await clock.run_until(1000)
    assert (seen, clock.now()) == ([7, 500], 1000)
    tasks[-1].cancel()


def test_the_referee_knows_sockets_shared_limits_imbalance_and_other_load():
    twin = {"id": "twin", "circuit": "level", "connectors": 2, "station_limit_a": 20}
    site = Site.model_validate(
        {
            "site": {"name": "test"},
            "circuit": [
                {"id": "main", "limit_a": 63, "max_imbalance_a": 20, "reserve_a": {0: 5, 7: 9}},
                {"id": "level", "parent": "main", "limit_a": 40},
            ],
            "charger": [twin | {"connector_phases": [["L2", "L3", "L1"], ["L2"]]}],
        }
    )
    garage = Garage(site, 0)
    assert [garage.reserve_a(site.grid, hour * 3600) for hour in (6, 7)] == [5, 9]
    for number in (1, 2):
        garage.expect(Visit(ConnectorId("twin", number), "TAG", 1, 20, CarSpec(up_delay_s=0)))
    garage.expect_load(5, "level", (0, 6, 0))
    garage.advance(10)
    referee = garage.referee
    assert referee.current_a["main"] == (16, 38, 16)
    assert [(o.circuit, o.start, o.peak_a) for o in referee.overloads] == [("station twin", 1, 32)]
    assert [(o.circuit, o.start, o.peak_a) for o in referee.imbalances] == [("main", 5, 22)]
