"""`fairamp run` at a chosen date, with a broker, a meter and a battery, seen only from outside."""

import asyncio
import json
import os
import sys
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from datetime import datetime

import httpx
from websockets.exceptions import InvalidHandshake

from simulators.bench.nine_chargers import free_port
from tests.support.broker import Broker
from tests.support.live import PATIENCE_S, bare_charger

ADMIN_TOKEN = "open-sesame-for-the-tests"
METRICS_TOKEN = "metrics-token-for-the-tests"
TOPIC = "fairamp/garage"
AT_A_DATE = """
import runpy, sys, time_machine
time_machine.travel(float(sys.argv.pop(1))).start()
runpy.run_module("controller", run_name="__main__")
"""


async def start_fairamp(now, folder, *args, **options):
    """What is stored ages, so each command runs at a fixed date."""
    instant = str(datetime.fromisoformat(now).timestamp())
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-c", AT_A_DATE, instant, *args),
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        **options,
    )


async def output_of(now, folder, *args):
    """A command's JSON. Some exit with 1 when they find something amiss, and still print it."""
    pipe = asyncio.subprocess.PIPE
    process = await start_fairamp(now, folder, *args, "--json", stdout=pipe, stderr=pipe)
    out, err = await process.communicate()
    assert process.returncode in (0, 1) and out, f"fairamp {' '.join(args)}: {err.decode()}"
    return json.loads(out)


class RunningGarage:
    def __init__(self, folder, now, stack):
        self.folder, self.now, self._stack = folder, now, stack
        self.responses = []

    async def start(self, site_text):
        broker = await self._stack.enter_async_context(Broker(self.folder))
        self.mqtt = await self._stack.enter_async_context(broker.watch())
        await self.mqtt.client.subscribe("homeassistant/#", qos=1)
        port = free_port()
        text = site_text.replace("= BROKER_PORT", f"= {broker.port}")
        (self.folder / "site.toml").write_text(text.replace("= HTTP_PORT", f"= {port}"))
        self.http = await self._stack.enter_async_context(
            httpx.AsyncClient(
                base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=PATIENCE_S
            )
        )
        self._log = self.folder / "log"
        log = self._stack.enter_context(self._log.open("w"))
        self._process = await start_fairamp(self.now, self.folder, "run", "site.toml", stderr=log)
        self._stack.push_async_callback(self._stop)
        self.ocpp_port = (await eventually(self._ready))["ocpp_port"]
        self._stack.callback(asyncio.create_task(self._play_devices()).cancel)

    async def _ready(self):
        assert self._process.returncode is None, self._log.read_text()
        lines = self._log.read_text().split("\n")[:-1]
        ready = [json.loads(line) for line in lines if '"ready"' in line]
        return self.mqtt.last(f"{TOPIC}/status") == "online" and ready and ready[0]

    async def _stop(self):
        with suppress(ProcessLookupError):
            self._process.terminate()
        await self._process.wait()

    async def _play_devices(self):
        battery = f"{TOPIC}/battery/cellar"
        while True:
            await self.mqtt.send("garage/meter", {"current_a": [8, 7, 6], "power_kw": 4.8})
            await self.mqtt.send(f"{battery}/reading", {"soc": 0.5, "power_kw": 0})
            if setpoint := self.mqtt.last(f"{battery}/setpoint"):
                await self.mqtt.send(f"{battery}/answer", {"id": setpoint["id"], "ok": True})
            await asyncio.sleep(0.3)

    async def charger(self, name):
        charger = await self._stack.enter_async_context(bare_charger(self.ocpp_port, name))
        await charger.call("BootNotification", chargePointVendor="Test", chargePointModel="Bare")
        return charger

    async def knock(self, name):
        """A charger that the site file does not list tries to connect."""
        with suppress(InvalidHandshake):
            await self.charger(name)

    async def request(self, route, token=ADMIN_TOKEN, /, **body):
        """The route is a method and a path, as in `GET /api/status`."""
        headers = {"Authorization": f"Bearer {token}"}
        reply = await self.http.request(*route.split(), headers=headers, json=body or None)
        self.responses.append(reply)
        return reply

    async def ask(self, route, token=ADMIN_TOKEN, /, **body):
        reply = await self.request(route, token, **body)
        assert reply.is_success, f"{route}: {reply.status_code} {reply.text}"
        return reply.json() if "/json" in reply.headers["Content-Type"] else reply.text

    async def command(self, line):
        return await output_of(self.now, self.folder, *line.split())


@asynccontextmanager
async def running(folder, site_text, now):
    async with AsyncExitStack() as stack:
        garage = RunningGarage(folder, now, stack)
        await garage.start(site_text)
        yield garage


async def eventually(probe, wanted=bool):
    """The first result of an async function that is as wanted."""
    async with asyncio.timeout(2 * PATIENCE_S):
        while True:
            if wanted(found := await probe()):
                return found
            await asyncio.sleep(0.05)
