"""The real daemon and planner with a simulated battery, over Modbus and over mosquitto."""

from contextlib import AsyncExitStack, asynccontextmanager
from datetime import datetime
from types import SimpleNamespace

import pytest

from controller.config.loading import load_site
from controller.daemon.service import Daemon
from controller.devices import device
from controller.devices.batteries.sunspec_link import TIMER_S
from controller.devices.meters.readings import meters_of
from controller.model.events import BatteryRead
from controller.model.times import format_time
from controller.mqtt import batteries, bridge
from controller.mqtt.meters import listener_for
from simulators.bench.nine_chargers import free_port
from simulators.garage import meter
from simulators.garage.battery_mqtt import MqttFace
from simulators.garage.battery_sunspec import SunSpecFace, serving
from simulators.garage.clock import SteppedClock
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage
from tests.support.broker import Broker
from tests.support.live import until, write_site
from tests.support.meters import running

T = datetime.fromisoformat("2027-01-12T18:00:00+00:00").timestamp()
CHEAP_S, LOAD_KW, LEASE_S = 900, 4, 300
METER = 'meter = { source = "mqtt", topic = "meter", max_age_s = 60 }'
TABLES = """
[mqtt]
port = {broker}
[series]
file = "series.csv"
"""
BATTERY = """
[[battery]]
id = "B/1"
circuit = "main"
capacity_kwh = 20
max_kw = {max_kw}
min_soc = 0.5
"""
ROADS = pytest.mark.parametrize("road", ["modbus", "mqtt"])


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    monkeypatch.setattr(device, "TIMEOUT_S", 50)
    monkeypatch.setattr(batteries, "ANSWER_S", 50)
    monkeypatch.setattr(bridge, "PUBLISH_S", 0.1)


@asynccontextmanager
async def rig_of(folder, road):
    """A quarter of an hour is cheap, and the next dear. The battery starts at its floor."""
    prices = [0.05, 0.6] + [0.06] * 150
    rows = [f"{format_time(T + n * CHEAP_S)},{price},{LOAD_KW}" for n, price in enumerate(prices)]
    (folder / "series.csv").write_text("\n".join(["time,import_price,load_forecast_kw", *rows]))
    port, clock = free_port(), SteppedClock(T)
    link = f'modbus = {{ host = "127.0.0.1", port = {port}, interval_s = 10 }}' * (road == "modbus")
    async with Broker(folder) as broker, AsyncExitStack() as ours, AsyncExitStack() as theirs:

        def write(max_kw=10):
            battery = BATTERY.format(max_kw=max_kw) + link if max_kw else ""
            return write_site(folder, TABLES.format(broker=broker.port) + battery, main=METER)

        def catch_up():
            garage.advance(clock.now())
            return garage.now

        async def run_to(seconds):
            await clock.run_until(T + seconds)
            catch_up()

        async def plug():
            if road == "modbus":
                faces = {1: SunSpecFace(battery, catch_up)}
                await theirs.enter_async_context(serving("127.0.0.1", port, faces))
            else:
                await theirs.enter_async_context(running(face.run(10)))
                sent = face.readings
                await until(lambda: face.readings > sent)

        async def feed_meter():
            listener = listener_for(meters_of(site, "mqtt")[0], clock, daemon.emit)
            while True:
                catch_up()
                listener.hear("meter", meter.SimulatedMeter(garage, "main").read())
                await clock.sleep(10)

        site = load_site(path := write())
        garage, heard = Garage(site, T), []
        garage.expect_building(T, LOAD_KW)
        battery = garage.batteries["B/1"]
        face = MqttFace(battery, catch_up, site, clock)
        await plug()
        daemon = await ours.enter_async_context(Daemon(site, clock, site_file=path))
        daemon.control.listeners.append(
            lambda event: heard.append(event) if isinstance(event, BatteryRead) else None
        )
        await ours.enter_async_context(running(feed_meter()))
        live = LiveGarage(garage, f"ws://127.0.0.1:{daemon.ocpp_port}", clock, heartbeats=False)
        await ours.enter_async_context(live.running())
        # The meter is heard before the battery, which could then be hiding load.
        # Its first reading came before the daemon listened. Time stands while others travel.
        clock.busy = lambda: daemon.busy or live.busy or face.readings - 1 > len(heard)
        yield SimpleNamespace(
            daemon=daemon,
            garage=garage,
            battery=battery,
            broker=broker,
            clock=clock,
            run_to=run_to,
            write=write,
            plug=plug,
            unplug=theirs.aclose,
            stop_daemon=ours.aclose,
        )


def alarms(rig):
    return {each.kind for each in rig.daemon.engine.alarms if each.subject == "B/1"}


@ROADS
async def test_it_charges_when_cheap_gives_when_dear_and_stops_without_us(tmp_path, road):
    async with rig_of(tmp_path, road) as rig:
        battery = rig.battery
        await rig.run_to(CHEAP_S)
        assert battery.discharged_kwh == 0 and (bought_kwh := battery.charged_kwh) > 1
        await rig.run_to(CHEAP_S + 300)
        assert battery.power_kw == pytest.approx(-LOAD_KW, abs=0.1)
        [shown] = rig.daemon.status()["batteries"]
        assert (shown["id"], shown["online"]) == ("B/1", True)
        assert shown["power_kw"] == pytest.approx(battery.power_kw)
        assert shown["soc"] == pytest.approx(battery.soc, abs=0.001)
        metrics = (await rig.daemon.monitoring.metrics()).decode()
        watts = round(1000 * battery.power_kw)
        assert f'fairamp_battery_power_watts{{battery="B/1"}} {watts}.0' in metrics
        async with rig.broker.watch() as watcher:
            state = "fairamp/garage/site"
            await until(lambda: (watcher.last(state) or {}).get("batteries") == [shown])
        await rig.run_to(CHEAP_S + 450)
        assert battery.charged_kwh == pytest.approx(bought_kwh, abs=0.02)
        assert battery.discharged_kwh == pytest.approx(LOAD_KW * 450 / 3600, rel=0.05)
        assert (alarms(rig), rig.garage.referee.overloads) == (set(), [])

        await rig.stop_daemon()
        rig.clock.busy = lambda: False
        assert battery.power_kw < 0
        await rig.run_to(CHEAP_S + 450 + (TIMER_S if road == "modbus" else LEASE_S))
        assert battery.power_kw == 0 and battery.soc >= 0.5


@ROADS
async def test_a_silent_battery_is_an_alarm_and_the_plan_goes_on(tmp_path, road, monkeypatch):
    async with rig_of(tmp_path, road) as rig:
        await rig.run_to(100)
        plan = rig.daemon.engine.plans.current
        assert plan.batteries
        await rig.unplug()
        monkeypatch.setattr(batteries, "ANSWER_S", 0.01)
        await rig.run_to(170)
        assert alarms(rig) == {"battery_silent"} | ({"battery_link"} if road == "modbus" else set())
        later = rig.daemon.engine.plans.current
        assert later.made_at > plan.made_at and not later.batteries
        assert "fairamp_battery_charge_ratio{" not in str(await rig.daemon.monitoring.metrics())
        monkeypatch.setattr(batteries, "ANSWER_S", 50)
        await rig.plug()
        await rig.run_to(400)
        assert (alarms(rig), rig.battery.power_kw > 0) == (set(), True)


@ROADS
async def test_a_reload_changes_removes_and_adds_it(tmp_path, road):
    async with rig_of(tmp_path, road) as rig:
        await rig.run_to(100)
        assert rig.battery.power_kw > 2
        rig.write(max_kw=2)
        await rig.daemon.reload()
        await rig.run_to(160)
        assert (rig.battery.power_kw, alarms(rig)) == (pytest.approx(2), set())
        rig.write(max_kw=None)
        await rig.daemon.reload()
        assert (rig.battery.power_kw, rig.daemon.status()["batteries"]) == (0, [])
        rig.write(max_kw=3)
        await rig.daemon.reload()
        rig.clock.busy = lambda: rig.daemon.busy
        await rig.run_to(260)
        assert (rig.battery.power_kw, alarms(rig)) == (pytest.approx(3), set())
