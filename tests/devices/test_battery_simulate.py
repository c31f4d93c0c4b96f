"""Batteries in `fairamp simulate`, and a line shared with a meter."""

import asyncio
import socket
from contextlib import nullcontext

import pytest

from controller.config.loading import load_site
from controller.daemon.clock import SystemClock
from controller.daemon.service import Daemon
from controller.devices import device, modbus
from controller.model.errors import InputError
from simulators.bench.nine_chargers import free_port
from simulators.garage import simulate
from simulators.garage.cast import cast
from tests.devices.test_battery_settings import battery
from tests.support.live import until, write_site


def site_of(folder, port, more=""):
    link = f'{{ host = "127.0.0.1", port = {port}, model = 124, interval_s = 0.1 }}'
    return load_site(write_site(folder, battery(modbus=link, reserve_soc=0.8) + more))


async def test_the_daemon_refills_a_simulated_batterys_reserve(tmp_path, monkeypatch):
    monkeypatch.setattr(device, "TIMEOUT_S", 50)
    stop, gateways, port = asyncio.Event(), [], free_port()
    monkeypatch.setattr(simulate, "stop_signal", lambda: nullcontext(stop))
    monkeypatch.setattr(simulate, "FIRST_ARRIVAL_S", 1000)
    gateway = modbus.Gateway
    monkeypatch.setattr(modbus, "Gateway", lambda *at: gateways.append(at) or gateway(*at))
    meter = f'source = "modbus", format = "sunspec", host = "127.0.0.1", port = {port}'
    site = site_of(tmp_path, port, f"[pv]\nmeter = {{ {meter} }}")
    async with Daemon(site, SystemClock()) as daemon:
        url, players = f"ws://127.0.0.1:{daemon.ocpp_port}", cast(site, "1.6", [], None, None)
        run = asyncio.create_task(simulate.run(site, url, 1, 100, players))
        await until(lambda: daemon.status()["batteries"][0]["power_kw"] > 1)
        stop.set()
        live = await run
    assert live.garage.batteries["B"].charged_kwh > 0
    assert "Battery B: 0.0" in simulate.summary(live)
    assert gateways == [("127.0.0.1", port)]


async def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        site = site_of(tmp_path, port)
        with pytest.raises(InputError, match=r'battery "B": modbus\.port: cannot listen'):
            await simulate.run(
                site, f"ws://127.0.0.1:{port}", 1, 1, cast(site, "1.6", [], None, None)
            )
