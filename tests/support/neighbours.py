"""Chargers of different makes on one circuit, with a daemon that can be stopped and started.

They are linked by sockets on the stepped clock. Times are seconds from midnight UTC.
"""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager

import httpx

from controller.daemon.service import Daemon
from controller.ledger.listing import recalled
from controller.model.capabilities import Capabilities
from controller.model.events import ConnectorId
from controller.model.site import Site
from controller.model.times import DAY_S, format_time
from simulators.garage.cars import CarSpec
from simulators.garage.clock import SteppedClock
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage, Make
from simulators.garage.quirks import combined
from tests.support.live import PATIENCE_S, TOKEN
from tests.support.scene import START, Scene


class Neighbours(Scene):
    """Each charger has a resident of the same name, whose tag is TAG- and that name."""

    def __init__(self, site, clock):
        self.site, self.clock, self.daemon = site, clock, None
        self._running = AsyncExitStack()

    async def start_daemon(self):
        self.daemon = await self._running.enter_async_context(Daemon(self.site, self.clock))
        ocpp = self.site.ocpp.model_copy(update={"port": self.daemon.ocpp_port})
        self.site = self.site.model_copy(update={"ocpp": ocpp})

    async def stop_daemon(self):
        self.daemon = None
        await self._running.aclose()

    def expect(self, charger, second, until=DAY_S, car=None, resident=None):
        place, tag = ConnectorId(charger, 1), f"TAG-{resident or charger}"
        self.live.expect(Visit(place, tag, START + second, START + until, car or CarSpec()))

    async def post(self, route, **body):
        url, headers = (
            f"http://127.0.0.1:{self.daemon.http_port}/api/{route}",
            {"Authorization": f"Bearer {TOKEN}"},
        )
        async with httpx.AsyncClient(trust_env=False, verify=False, timeout=PATIENCE_S) as client:
            request = asyncio.create_task(client.post(url, json=body, headers=headers))
            while not request.done():  # The reply may wait for a plan, or for a charger.
                await self.clock.run_until(self.clock.now())
                await asyncio.wait([request], timeout=0.01)
        assert request.result().status_code == 200, request.result().text
        return request.result().json()

    async def declare(self, charger, energy_kwh, by):
        await self.post(
            "need", charger=charger, energy_kwh=energy_kwh, departure=format_time(START + by)
        )

    def amps(self, charger):
        return self.garage.stations[charger].connectors[1].current_a[0]

    def delivered_kwh(self, charger):
        stays = [each for each in self.garage.stays if each.visit.connector.charger == charger]
        draws = [draw for stay in stays for draw in stay.charge(self.garage.now).draws]
        return sum((end - start) * kw for start, end, kw in draws) / 3600

    def traits(self, charger):
        stored = recalled(self.site.site.state_dir, "traits")
        return Capabilities(**stored.get(charger, {}))

    def shown(self, charger):
        """Its connector, as in /api/status."""
        chargers = self.daemon.status()["chargers"]
        return next(each for each in chargers if each["id"] == charger)["connectors"][0]


@asynccontextmanager
async def neighbours(state_dir, quirks, ocpp="1.6", main=None, entries=None, meter_s=60, **tables):
    """`quirks` and `entries`, which are further keys of its [[charger]], are by charger."""
    site = Site.model_validate(
        {
            **tables,
            "site": {"name": "neighbours", "state_dir": state_dir},
            "ocpp": {"port": 0, "require_password": False, "meter_interval_s": meter_s},
            "http": {"port": 0, "admin_token": TOKEN},
            "circuit": [{"id": "main", "limit_a": 16, **(main or {})}],
            "charger": [
                {"id": id, "circuit": "main", **(entries or {}).get(id, {})} for id in quirks
            ],
            "resident": [{"id": id, "tags": [f"TAG-{id}"]} for id in quirks],
        }
    )
    clock, garage, makes = SteppedClock(START), Garage(site, START), {}
    for id, names in quirks.items():
        quirk = combined(names, ocpp)
        quirk.fit(garage.stations[id])
        makes[id] = Make(ocpp, quirk.manners)
    scene = Neighbours(site, clock)
    await scene.start_daemon()
    try:
        url = f"ws://{site.ocpp.host}:{scene.daemon.ocpp_port}"
        scene.garage, scene.live = garage, LiveGarage(garage, url, clock, False, makes)
        async with scene.live.running():
            clock.busy = lambda: (scene.daemon and scene.daemon.busy) or scene.live.busy
            await scene.run_to(0)
            yield scene
    finally:
        await scene.stop_daemon()
