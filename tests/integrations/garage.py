"""A busy garage for other programs to watch: `fairamp run`, a broker, a meter and a battery."""

import asyncio
import signal
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import aiomqtt

from tests.support.broker import Broker
from tests.support.habits import ASKING, write_history
from tests.support.live import in_hours, until, write_prices, write_site
from tests.support.operated import booted, edit, free_port, running

ROOT = "fairamp/garage"
METRICS_TOKEN = "metrics-token-for-the-tests"
ODD_ID = 'Plaza "7"/ñ\\+'
HISTORY_KWH = 70 * 20
METER = 'reserve_a = 4\nmeter = { source = "mqtt", topic = "garage/meter" }'
SPARE = '[[charger]]\nid = "CP02"\ncircuit = "main"\npassword = "x"\nconnectors = 2\n'
TABLES = f"""
[monitoring]
home_assistant = true
metrics_token = "{METRICS_TOKEN}"
[[circuit]]
id = "shed"
parent = "main"
limit_a = 16
phases = ["L1", "L2"]
[[charger]]
id = '{ODD_ID}'
circuit = "shed"
phases = ["L1"]
password = "x"
{SPARE}
[[battery]]
id = "cellar"
circuit = "main"
capacity_kwh = 10
max_kw = 3
{ASKING}
"""


class Garage:
    def __init__(self, folder, broker):
        self.broker, self.http_port = broker, free_port()
        self.readings = {
            "garage/meter": {"current_a": [3, 2, 1], "power_kw": 1.38},
            f"{ROOT}/battery/cellar/reading": {"soc": 0.5, "power_kw": 0},
        }
        write_history(folder, stays_h=(2, 14, 14), kwh=20)
        tables = f"[mqtt]\nport = {broker.port}\n{TABLES}{write_prices(folder)}"
        self.site = write_site(folder, tables, main=METER, http_port=self.http_port)
        edit(self.site, 'state_dir = "state"', 'state_dir = "state"\ncontracted_kw = 60')
        edit(self.site, "limit_a = 32", "limit_a = 100")
        self._daemon = AsyncExitStack()

    async def start(self):
        """The daemon, with CP01 connected."""
        self.run = await self._daemon.enter_async_context(running(self.site))
        port = (await self.run.ready())["ocpp_port"]
        self.charger = await self._daemon.enter_async_context(booted(port))

    async def stop(self, how=signal.SIGKILL):
        with suppress(ProcessLookupError):
            self.run.process.send_signal(how)
        await self.run.status()
        await self._daemon.aclose()

    def change(self, old, new):
        edit(self.site, old, new)
        self.run.process.send_signal(signal.SIGHUP)

    async def charge(self):
        """A car plugs in at CP01, takes 16 A on each phase, and has had 50 Wh."""
        transaction = await self.charger.plug_in()
        await until(lambda: self.charger.limit == 16)
        self.readings["garage/meter"] = {"current_a": [19, 18, 17], "power_kw": 12.42}
        values = [
            {"measurand": "Energy.Active.Import.Register", "value": "1050"},
            {"measurand": "Power.Active.Import", "value": "11040"},
            *({"measurand": "Current.Import", "phase": f"L{n}", "value": "16"} for n in (1, 2, 3)),
        ]
        sample = {"timestamp": in_hours(0), "sampledValue": values}
        await self.charger.call(
            "MeterValues", connectorId=1, transactionId=transaction, meterValue=[sample]
        )
        return transaction

    async def play_devices(self):
        """It outlasts a restart of the broker."""
        while True:
            with suppress(aiomqtt.MqttError):
                async with self.broker.watch() as mqtt:
                    while True:
                        await self._report(mqtt)
                        await asyncio.sleep(0.5)
            await asyncio.sleep(0.5)

    async def _report(self, mqtt):
        for topic, reading in list(self.readings.items()):
            await mqtt.send(topic, reading)
        if setpoint := mqtt.last(f"{ROOT}/battery/cellar/setpoint"):
            await mqtt.send(f"{ROOT}/battery/cellar/answer", {"id": setpoint["id"], "ok": True})


@asynccontextmanager
async def busy_garage(folder):
    async with Broker(folder) as broker:
        garage = Garage(folder, broker)
        devices = asyncio.create_task(garage.play_devices())
        try:
            await garage.start()
            yield garage
        finally:
            devices.cancel()
            await garage.stop()
