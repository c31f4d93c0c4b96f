"""A simulated battery on the broker."""

import json
from collections.abc import Callable
from datetime import datetime
from urllib.parse import quote

import aiomqtt

from controller.model.site import Site
from controller.model.times import Clock
from controller.system.tasks import run_together
from simulators.garage.battery import Battery
from simulators.garage.meter import broker_client

EVERY_S = 2


class MqttFace:
    def __init__(
        self, battery: Battery, catch_up: Callable[[], float], site: Site, clock: Clock
    ) -> None:
        assert site.mqtt
        self.battery, self._catch_up, self._broker = battery, catch_up, site.mqtt
        self._clock = clock
        site_name, name = (quote(each, safe="") for each in (site.site.name, battery.entry.id))
        self._root = f"fairamp/{site_name}/battery/{name}"
        self.readings = 0
        """How many it has sent."""

    async def run(self, every_s: float = EVERY_S) -> None:
        """Until cancelled. Raises MqttError."""
        async with broker_client(self._broker) as client:
            await client.subscribe(f"{self._root}/setpoint")
            await run_together(self._obey(client), self._keep_reporting(client, every_s))

    async def _obey(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            now = self._catch_up()
            try:
                setpoint = json.loads(message.payload)
                answer = {"id": setpoint["id"], "ok": True}
                until = datetime.fromisoformat(setpoint["until"]).timestamp()
                self.battery.set(float(setpoint["kw"]), min(until, now + setpoint["for_s"]), now)
            except (ValueError, KeyError, TypeError):
                continue
            await client.publish(f"{self._root}/answer", json.dumps(answer))
            await self._report(client)

    async def _keep_reporting(self, client: aiomqtt.Client, every_s: float) -> None:
        while True:
            await self._report(client)
            await self._clock.sleep(every_s)

    async def _report(self, client: aiomqtt.Client) -> None:
        self.battery.advance(self._catch_up())
        self.readings += 1
        reading = {"soc": round(self.battery.soc, 5), "power_kw": self.battery.power_kw}
        await client.publish(f"{self._root}/reading", json.dumps(reading))
