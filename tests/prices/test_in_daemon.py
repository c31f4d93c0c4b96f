"""Live feeds through the whole daemon."""

import time

from controller.config.loading import load_site
from controller.daemon.clock import SystemClock
from controller.daemon.service import Daemon
from controller.model.events import ConnectorId, Need
from controller.prices import service
from tests.support.broker import Broker
from tests.support.live import bare_charger, in_hours, until, write_site
from tests.support.services import serving


async def test_a_fetched_price_moves_a_cars_plan(tmp_path, monkeypatch):
    monkeypatch.setattr(service, "CHECK_S", 0.05)
    monkeypatch.setattr("controller.prices.feeds.feed.FIRST_RETRY_S", 0.1)
    monkeypatch.setattr("controller.prices.feeds.feed.LAST_RETRY_S", 0.1)
    async with serving(SystemClock()) as services:
        # Dear for the next two hours, and the same on the days that estimates come from.
        start = time.time() - 3600
        services.price = lambda at: 400 if (at - start) % 86400 < 3 * 3600 else 50
        services.stop()
        prices = f'[prices]\nsource = "omie"\nurl = "{services.url}"\nimport_price = 0.2'
        site = load_site(write_site(tmp_path, prices))
        async with Daemon(site, SystemClock()) as daemon, bare_charger(daemon.ocpp_port) as charger:
            await charger.boot()
            await charger.plug_in()
            await daemon.declare_need(ConnectorId("CP01", 1), Need(20, time.time() + 12 * 3600))
            await daemon.planned()
            await until(lambda: charger.limit == 16)
            await until(lambda: "feed_stale" in str(daemon.status()))
            await services.start()
            await until(lambda: charger.limit == 0)
            await until(lambda: "feed_stale" not in str(daemon.status()))


async def test_a_series_by_mqtt_is_answered_and_reaches_the_engine(tmp_path):
    topic = "fairamp/garage/series/co2_g_per_kwh"
    intervals = [{"start": in_hours(-1), "end": in_hours(5), "value": 120}]
    async with Broker(tmp_path) as broker, broker.watch() as watcher:
        site = load_site(write_site(tmp_path, f"[mqtt]\nport = {broker.port}"))
        async with Daemon(site, SystemClock()) as daemon:
            await until(lambda: watcher.last("fairamp/garage/status") == "online")
            refusal = await watcher.ask(topic, {"unit": "kW", "intervals": intervals})
            assert not refusal["ok"] and refusal["error"].startswith("unit: ")
            result = await watcher.ask(topic, {"unit": "g/kWh", "intervals": intervals})
            assert (result["ok"], result["intervals"], result["end"]) == (
                True,
                1,
                intervals[0]["end"],
            )
            await until(
                lambda: daemon.engine.building.forecast.co2_g_per_kwh.at(time.time()) == 120
            )
