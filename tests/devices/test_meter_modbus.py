"""Modbus meters against pymodbus's own server."""

import asyncio
import math
import struct
import subprocess
import sys
from contextlib import asynccontextmanager

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from controller.config.loading import load_site
from controller.config.review import review
from controller.daemon.clock import SystemClock
from controller.daemon.service import Daemon
from controller.devices import device
from tests.support.live import bare_charger, until, write_site
from tests.support.meters import metered_site, polled

GAP = -32768


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    monkeypatch.setattr(device, "TIMEOUT_S", 50)


def floats(*figures):
    return list(struct.unpack(f">{2 * len(figures)}H", struct.pack(f">{len(figures)}f", *figures)))


def low_word_first(*figures):
    return list(struct.unpack(f"<{2 * len(figures)}H", struct.pack(f"<{len(figures)}i", *figures)))


def block(length, words_at):
    words = [0] * length
    for start, values in words_at.items():
        words[start : start + len(values)] = [value & 0xFFFF for value in values]
    return words


def sunspec(*models, end=(0xFFFF, 0)):
    words = [0x5375, 0x6E53, 1, 66, *[0] * 66]
    for id, length, words_at in models:
        words += [id, length, *block(length, words_at)]
    return [*words, *end]


SDM630 = block(80, {6: floats(10, 20, 30, 2300, -4600, 6900), 52: floats(4600)})
EM24 = block(
    80, {12: low_word_first(10000, 20000, 70000, 23000, -46000, 161000), 40: low_word_first(138000)}
)
METER_203 = (203, 105, {0: [600, 100, 200, 300, -1], 16: [460, 230, -460, 690, 1]})
METER_213 = (213, 124, {0: floats(60, 10, 20, 30), 26: floats(4600, 2300, -4600, 6900)})
INVERTER_103 = (103, 50, {12: [31000, -1]})


@asynccontextmanager
async def serving(units, start=0, port=0, **options):
    devices = [
        SimDevice(id, [SimData(start, values=words, datatype=DataType.REGISTERS)])
        for id, words in units.items()
    ]
    server = ModbusTcpServer(devices, address=("127.0.0.1", port), **options)
    await server.serve_forever(background=True)
    try:
        yield server.transport.sockets[0].getsockname()[1]
    finally:
        await server.shutdown()


def keys(port, format, unit=1):
    where = f'host = "127.0.0.1"\nport = {port}\nunit = {unit}'
    return f'source = "modbus"\nformat = "{format}"\ninterval_s = 0.1\n{where}'


@pytest.mark.parametrize(
    ("format", "start", "words", "expected"),
    [
        ("sdm630", 0, SDM630, (10, -20, 30, 4.6)),
        ("sdm630", 0, block(80, {6: floats(10, 0, 1e-40), 12: floats(2300)}), (10, 0, 0, 0)),
        ("em24", 0, EM24, (10, -20, 70, 13.8)),
        ("sunspec", 40000, sunspec(INVERTER_103, METER_203), (10, -20, 30, 4.6)),
        ("sunspec", 50000, sunspec((64001, 7, {}), METER_213), (10, -20, 30, 4.6)),
        ("sunspec", 0, sunspec(METER_203, end=()), (10, -20, 30, 4.6)),
        (
            "sunspec",
            40000,
            sunspec((201, 105, {1: [7, GAP, GAP, 0], 16: [5, 5, 5, 5, GAP]})),
            (7, None, None, None),
        ),
        (
            "sunspec",
            40000,
            sunspec((212, 124, {2: floats(1, 2, math.nan), 26: floats(*[math.nan] * 4)})),
            (1, 2, None, None),
        ),
    ],
)
async def test_a_register_map(tmp_path, format, start, words, expected):
    async with (
        serving({1: words}, start) as port,
        polled(metered_site(tmp_path, main=keys(port, format))) as heard,
    ):
        assert await heard.reading() == expected


@pytest.mark.parametrize(
    ("models", "expected_kw"),
    [
        ([METER_203, INVERTER_103], 3.1),
        ([(113, 60, {20: floats(3100)})], 3.1),
        ([(701, 153, {8: [31], 114: [2]})], 3.1),
        ([METER_213], 4.6),
    ],
)
async def test_pv_comes_from_an_inverter_before_a_meter(tmp_path, models, expected_kw):
    async with (
        serving({1: sunspec(*models)}, 40000) as port,
        polled(metered_site(tmp_path, pv=keys(port, "sunspec"))) as heard,
    ):
        assert await heard.pv_kw() == expected_kw


@pytest.mark.parametrize(
    ("format", "words", "kind", "cause"),
    [
        ("sdm630", block(80, {6: floats(math.nan)}), "meter_payload", "nan is not a possible"),
        ("sdm630", block(80, {7: [10500], 13: [2415]}), "meter_payload", "whole numbers"),
        ("em24", block(80, {14: [0xFFFF, 0x7FFF]}), "meter_payload", "past its range"),
        ("sunspec", sunspec((203, 105, {4: [400]})), "meter_payload", "scale factor: 400"),
        ("sdm630", [0] * 4, "meter_link", "register 6: it has no such register"),
        ("sunspec", SDM630, "meter_link", "no SunSpec marker"),
        ("sunspec", sunspec(INVERTER_103), "meter_link", "meter among its models: 1, 103"),
    ],
)
async def test_the_alarm_names_the_cause(tmp_path, format, words, kind, cause):
    async with (
        serving({1: words}) as port,
        polled(metered_site(tmp_path, main=keys(port, format))) as heard,
    ):
        message = await heard.alarm(kind)
        assert message.startswith(f"127.0.0.1:{port} unit 1: ") and cause in message
        assert not heard.readings()


@pytest.mark.parametrize(("unit", "is_warned"), [(1, True), (2, False)])
def test_check_notices_a_forgotten_unit(tmp_path, unit, is_warned):
    site = metered_site(tmp_path, main=keys(502, "sdm630"), branch=keys(502, "em24", unit))
    kinds = [finding.kind for finding in review(site, {}, 0)["warnings"]]
    assert ("same_unit" in kinds) == is_warned


async def test_units_share_one_connection_and_a_missing_one_stops_no_other(tmp_path):
    connections = []
    async with serving({1: SDM630, 2: EM24}, trace_connect=connections.append) as port:
        meters = {"main": ("sdm630", 1), "level": ("em24", 2), "gone": ("em24", 3)}
        site = metered_site(tmp_path, **{name: keys(port, *how) for name, how in meters.items()})
        async with polled(site) as heard:
            await heard.alarm("meter_link", "gone")
            count = len(heard.readings("level"))
            await until(lambda: len(heard.readings("level")) > count)
            assert ((await heard.reading())[2], (await heard.reading("level"))[2]) == (30, 70)
            assert connections.count(True) == 1


async def test_a_device_that_comes_back_with_other_models(tmp_path, monkeypatch):
    monkeypatch.setattr(device, "TIMEOUT_S", 1)
    first = serving({1: sunspec(METER_203)}, 40000)
    port = await first.__aenter__()
    async with polled(metered_site(tmp_path, main=keys(port, "sunspec"))) as heard:
        await heard.reading()
        await first.__aexit__(None, None, None)
        await until(lambda: "cannot connect" in str(heard.alarms))
        count = len(heard.readings())
        async with serving({1: sunspec(INVERTER_103, METER_213)}, 40000, port):
            await until(lambda: len(heard.readings()) > count and not heard.alarms)
            assert await heard.reading() == (10, -20, 30, 4.6)


async def test_an_overload_on_the_meter_pauses_the_charger(tmp_path):
    async with serving({1: SDM630}) as port:
        site = load_site(write_site(tmp_path, main=f"[circuit.meter]\n{keys(port, 'sdm630')}"))
    async with Daemon(site, SystemClock()) as daemon, bare_charger(daemon.ocpp_port) as charger:
        await charger.boot()
        await charger.plug_in()
        await until(lambda: charger.limit == 16)
        overload = block(80, {6: floats(60, 60, 60, 13800, 13800, 13800), 52: floats(41400)})
        async with serving({1: overload}, port=port):
            await until(lambda: charger.limit == 0)


@asynccontextmanager
async def babbling(answer):
    async def serve(reader, writer):
        try:
            while await reader.read(99):
                writer.write(answer)
        finally:
            writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()[1]


async def test_a_silent_meter_holds_up_no_other(tmp_path):
    async with babbling(b"") as silent, serving({1: SDM630}) as port:
        site = metered_site(tmp_path, main=keys(silent, "em24"), level=keys(port, "sdm630"))
        async with polled(site) as heard:
            await until(lambda: len(heard.readings("level")) > 2)
            assert not heard.alarms, "its first request is still under way"


@pytest.mark.parametrize("answer", [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n"])
async def test_what_is_no_modbus_device_times_out(tmp_path, monkeypatch, answer):
    monkeypatch.setattr(device, "TIMEOUT_S", 0.2)
    async with (
        babbling(answer) as port,
        polled(metered_site(tmp_path, main=keys(port, "em24"))) as heard,
    ):
        await until(lambda: "no Modbus answer in 0.2 s" in str(heard.alarms))


def test_no_library_is_loaded_without_a_meter_that_needs_it(tmp_path):
    metered_site(tmp_path, main='source = "mqtt"\ntopic = "m"')
    script = """
import asyncio, sys
from controller.devices.meters.polling import poll_meters
from controller.config.loading import load_site
async def main():
    task = asyncio.create_task(poll_meters(load_site(sys.argv[1]), print))
    await asyncio.sleep(0.1)
    assert not task.done()
asyncio.run(main())
assert not {"pymodbus", "httpx"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "site.toml"], check=True)
