from contextlib import AsyncExitStack

import pytest

from controller.config.loading import load_site
from controller.daemon.service import Daemon
from simulators.bench import building, crash, nine_chargers
from simulators.chargepoint.client import Parting
from simulators.demo.stage import staged
from simulators.garage.clock import SteppedClock
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage
from tests.support.stage import feed_meters

T = 1_800_000_600.25
"""Ten minutes into a turn of the rota."""


@pytest.mark.parametrize(("seed", "rota"), [(1, True), (2, True), (1, False), (2, False)])
async def test_cars_charge_within_the_fuse_after_a_crash(tmp_path, seed, rota):
    layout, clock = crash.bays(seed), SteppedClock(T)
    site = load_site(nine_chargers.write_site(tmp_path, layout, plain=not rota))
    async with AsyncExitStack() as alive:
        daemon = await alive.enter_async_context(Daemon(site, clock))
        live = LiveGarage(Garage(site, T), f"ws://127.0.0.1:{daemon.ocpp_port}", clock)
        clock.busy = lambda: daemon.busy or live.busy

        async def kill():
            # The links go first, so that the daemon has no last word.
            for client in live.clients.values():
                client.cut(Parting.RESET)
            await clock.run_until(clock.now())
            await alive.aclose()
            clock.busy = lambda: live.busy

        async with live.running():
            result = await crash.play(live, layout, clock, Parting.RESET, kill)
    assert result.misses(rota) == [], result


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
async def test_cars_make_room_for_the_building(tmp_path, seed):
    layout, clock = nine_chargers.bays(seed), SteppedClock(T)
    site = load_site(
        nine_chargers.write_site(tmp_path, layout, mqtt_port=nine_chargers.free_port())
    )
    async with (
        staged(site.model_copy(update={"mqtt": None}), clock) as (daemon, live),
        live.beside(feed_meters(site, daemon, live, clock)),
    ):
        result = await building.play(live, layout, clock)
    assert result.misses == [], result
    assert result.within_s > 0
