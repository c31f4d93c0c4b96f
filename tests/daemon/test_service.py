"""The daemon in this process, with a charger on a real socket."""

import asyncio
import socket
import time

import pytest

from controller.config.loading import load_site
from controller.control import views
from controller.control.engine import Engine
from controller.daemon import control
from controller.daemon.clock import SystemClock
from controller.daemon.service import Daemon
from controller.model.errors import InputError
from controller.model.events import AlarmChanged, CapSet, ConnectorId, Need
from controller.prices import service
from tests.support.live import (
    ManualClock,
    SettableClock,
    bare_charger,
    get,
    until,
    write_prices,
    write_site,
)

CP01 = ConnectorId("CP01", 1)


@pytest.fixture
def site(tmp_path):
    return load_site(write_site(tmp_path, write_prices(tmp_path)))


@pytest.fixture
def steps(monkeypatch):
    instants, step = [], Engine.step

    def counted(engine, now):
        instants.append(now)
        return step(engine, now)

    monkeypatch.setattr(Engine, "step", counted)
    return instants


async def test_a_burst_makes_one_step_and_quiet_makes_none(site, steps, monkeypatch):
    monkeypatch.setattr(control, "BEAT_S", 0.01)
    beats = []
    async with Daemon(site, ManualClock(time.time()), lambda: beats.append(None)) as daemon:
        await until(lambda: not daemon.busy)
        steps.clear()
        for number in range(100):
            daemon.emit(AlarmChanged("test", str(number), None))
        assert daemon.busy
        await until(lambda: not daemon.busy)
        beats.clear()
        await until(lambda: len(beats) > 3)
        assert len(steps) == 1


async def test_a_lease_is_renewed_on_the_given_clock(site, steps):
    clock = ManualClock(time.time())
    async with Daemon(site, clock) as daemon, bare_charger(daemon.ocpp_port) as charger:
        await charger.boot()
        await charger.plug_in()
        await daemon.declare_need(CP01, Need(charge_now=True))
        daemon.emit(CapSet("test", 6, clock.now() + 12 * 3600))
        await until(lambda: not daemon.busy)
        charger.limits.clear()
        end = clock.now() + 3 * site.ocpp.lease_s
        while clock.now() < end:
            clock.move_to(daemon.engine.wake_at)
            assert daemon.busy
            await until(lambda: not daemon.busy)
            assert steps[-1] == clock.now()
        assert charger.limits.count(8) >= 3


async def test_new_prices_in_the_file_change_the_limit(site, tmp_path, monkeypatch):
    monkeypatch.setattr(service, "CHECK_S", 0.05)
    async with Daemon(site, SystemClock()) as daemon, bare_charger(daemon.ocpp_port) as charger:
        await charger.boot()
        await charger.plug_in()
        await until(lambda: charger.limit == 16)
        await daemon.declare_need(CP01, Need(20, time.time() + 12 * 3600))
        await until(lambda: charger.limit == 0)
        write_prices(tmp_path, dear=0.01)
        await until(lambda: charger.limit)


@pytest.mark.parametrize("step_s", [-7200, 1800])
async def test_a_step_of_the_clock_renews_limits_and_forgets_nothing(site, step_s):
    clock = SettableClock()
    async with Daemon(site, clock) as daemon, bare_charger(daemon.ocpp_port) as charger:
        await charger.boot()
        await charger.plug_in()
        await daemon.declare_need(CP01, Need(33, charge_now=True))
        daemon.emit(AlarmChanged("test", "subject", "still open"))
        await until(lambda: charger.limit == 16 and not daemon.busy)
        old = daemon.engine
        charger.limits.clear()
        clock.error_s = step_s
        await until(lambda: charger.limit == 16 and daemon.engine is not old and not daemon.busy)
        assert views.connector(daemon.engine, CP01, clock.now())["session"]["need_kwh"] == 33
        assert "still open" in [each.detail for each in daemon.engine.alarms]
        daemon.emit(CapSet("test", 0, clock.now() + 3600))
        await until(lambda: charger.limit == 0)


@pytest.mark.parametrize("method", ["handle", "step"])
async def test_the_daemon_does_not_outlive_its_engine(site, monkeypatch, method):
    with pytest.raises(ZeroDivisionError):
        async with Daemon(site, SystemClock()) as daemon:
            monkeypatch.setattr(Engine, method, lambda *_: 1 / 0)
            daemon.emit(AlarmChanged("test", "subject", None))
            await asyncio.sleep(60)
    assert not asyncio.current_task().cancelling()


async def test_health_fails_when_the_loop_stops_turning(site, monkeypatch):
    async with Daemon(site, SystemClock()) as daemon:
        assert (await get(daemon.http_port, "/healthz")).status_code == 200
        monkeypatch.setattr(control.ControlLoop, "_beat", lambda _: None)
        monkeypatch.setattr(control, "STUCK_S", 0.05)
        await until(lambda: not daemon.healthy)
        assert (await get(daemon.http_port, "/healthz")).status_code == 503


async def test_a_failed_start_leaves_nothing_held(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site = load_site(write_site(tmp_path, http_port=taken.getsockname()[1]))
        with pytest.raises(InputError, match="in use"):
            async with Daemon(site, SystemClock()):
                pass
    async with Daemon(site, SystemClock()) as daemon:
        assert (await get(daemon.http_port, "/api/sessions")).json() == []
