"""The real daemon and a simulated garage in one process, linked by sockets, on a stepped clock."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

from controller.daemon.service import Daemon
from controller.model.site import Site
from simulators.garage.clock import SteppedClock
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage, Make


@asynccontextmanager
async def staged(
    site: Site,
    clock: SteppedClock,
    makes: Mapping[str, Make] | None = None,
    garage: Garage | None = None,
) -> AsyncIterator[tuple[Daemon, LiveGarage]]:
    async with Daemon(site, clock) as daemon:
        url = f"ws://{site.ocpp.host}:{daemon.ocpp_port}"
        # The daemon judges silence in real time, and heartbeats would be most of a night's frames.
        live = LiveGarage(garage or Garage(site, clock.now()), url, clock, False, makes)
        async with live.running():
            clock.busy = lambda: daemon.busy or live.busy
            await clock.run_until(clock.now())
            yield daemon, live
