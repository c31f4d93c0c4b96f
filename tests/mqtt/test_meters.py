"""Meters on a real mosquitto, and a bridge that is stopped and started afresh."""

from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from controller.control.engine import Engine
from controller.mqtt.bridge import Bridge
from tests.support.broker import Broker
from tests.support.live import until
from tests.support.meters import Heard, metered_site, rounded, running

NUMBERS = """source = "mqtt"
power_scale = 0.001
topics.current_a = ["m/1/a", "m/2/a", "m/3/a"]
topics.phase_power_kw = ["m/1/w", "m/2/w", "m/3/w"]"""


@pytest.fixture
async def broker(tmp_path):
    async with Broker(tmp_path) as started:
        yield started


@pytest.fixture
def clock():
    clock = SimpleNamespace(at=1.8e9, now=lambda: clock.at)
    return clock


@asynccontextmanager
async def bridged(broker, clock, folder, **meters):
    site = metered_site(folder, more=f"[mqtt]\nport = {broker.port}", **meters)
    heard = Heard()
    garage = SimpleNamespace(engine=Engine(site, clock.now()), revision=0, emit=heard.append)
    garage.preferences = SimpleNamespace(all=dict)
    garage.offers = SimpleNamespace(latest=None)
    async with broker.watch() as watcher, running(Bridge(site, site.mqtt, clock, garage).run()):
        await until(lambda: watcher.last("fairamp/garage/status") == "online")
        yield heard, watcher
    assert not heard.alarms


async def test_one_topic_serves_a_circuit_and_the_panels(broker, clock, tmp_path):
    keys = 'source = "mqtt"\ntopic = "m"'
    pv = f'{keys}\npaths.power_kw = "sun.w"\npower_scale = 0.001'
    async with bridged(broker, clock, tmp_path, main=keys, pv=pv) as (heard, watcher):
        await watcher.send("m", {"current_a": [1, None, 3], "sun": {"w": 2500}})
        assert (await heard.reading(), await heard.pv_kw()) == ((1, None, 3, None), 2.5)


async def test_a_number_on_each_topic(broker, clock, tmp_path):
    async with bridged(broker, clock, tmp_path, main=NUMBERS) as (heard, watcher):

        async def leads_to(expected, texts):
            for topic, text in texts.items():
                await watcher.send(f"m/{topic}", text)
            await until(lambda: expected in map(rounded, heard.readings()[-1:]))

        await leads_to((10, -20, None, None), {"1/a": "10", "2/a": " 20.0\n", "2/w": "-4600"})
        await watcher.send("m/1/a", "unavailable")
        assert "m/1/a: must be a number" in await heard.alarm("meter_payload")
        await leads_to((11, -20, 5, None), {"1/a": "11", "3/a": "5"})
        assert not heard.alarms
        clock.at += 31
        await leads_to((12, None, None, None), {"1/a": "12"})


async def test_a_new_bridge_takes_over_with_other_meters(broker, clock, tmp_path):
    async with bridged(broker, clock, tmp_path, main=NUMBERS) as (heard, watcher):
        await watcher.send("m/1/a", "nan")
        await heard.alarm("meter_payload")
    keys = 'source = "mqtt"\ntopic = "new"'
    async with bridged(broker, clock, tmp_path, main=keys) as (heard, watcher):
        await watcher.send("new", {"power_kw": 4})
        assert await heard.reading() == (None, None, None, 4)


async def test_a_stopped_bridge_closes_its_alarm(broker, clock, tmp_path):
    heard = Heard()
    broker.stop()
    site = metered_site(tmp_path, more=f"[mqtt]\nport = {broker.port}")
    garage = SimpleNamespace(emit=heard.append)
    async with running(Bridge(site, site.mqtt, clock, garage).run()):
        await heard.alarm("mqtt", f"127.0.0.1:{broker.port}")
    assert not heard.alarms
