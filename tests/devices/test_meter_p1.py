"""A smart meter's P1 port, with telegrams that are written here."""

import asyncio
import random
import termios
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import pytest

from controller.devices.meters import p1_meter
from controller.devices.meters.p1_telegrams import Receiver
from controller.devices.meters.readings import ReadingConverter
from controller.model.site.meters import MeterSection
from controller.trials.findings import findings_of
from tests.support.live import until
from tests.support.meters import metered_site, polled, rounded, running
from tests.support.wires import SerialWire, TcpWire, crc16


def lines(**figures):
    return "".join(f"1-0:{code[1:]}.7.0({text})\r\n" for code, text in figures.items())


DSMR4 = lines(
    _1="04.700*kW", _2="00.000*kW", _31="010*A", _51="020*A", _71="030*A",
    _21="02.415*kW", _41="00.000*kW", _61="06.000*kW",
    _22="00.000*kW", _42="04.715*kW", _62="00.000*kW",
)  # fmt: skip
DSMR5 = DSMR4 + lines(_32="241.5*V", _52="230.0*V", _72="230.0*V")
BELGIAN = DSMR5.replace("010*A", "010.25*A").replace("020*A", "020.10*A")
NORDIC = lines(
    _1="00000000*W", _2="00001200*W", _3="0001.000*kvar", _31="002.1*A", _51="008.0*A",
    _71="001.0*A", _21="0000.400*kW", _22="0000.000*kW", _41="0000.000*kW", _42="0001.800*kW",
    _61="0000.200*kW", _62="0000.000*kW",
)  # fmt: skip
OLD = lines(_1="0004.60*kW", _2="0000.00*kW")
HEADER = "/XYZ5\\2METER\r\n\r\n"
GAS = "0-1:24.3.0(260101120000)(00)(60)(1)(0-1:24.2.1)(m3)\r\n(00012.345)\r\n"
READING = (10, -20.5, 30, 4.7)


def telegram(second, values=DSMR5, season="W"):
    stamp = datetime(2026, 10, 25, 2, tzinfo=UTC) + timedelta(seconds=second)
    body = f"{HEADER}0-0:1.0.0({stamp:%y%m%d%H%M%S}{season})\r\n{values}{GAS}!".encode()
    return body + b"%04X\r\n" % crc16(body, 0)


def old_telegram(_=None, values=OLD):
    return f"{HEADER}{values}{GAS}!\r\n".encode()


def with_parity(data):
    return bytes(byte | (bin(byte).count("1") % 2) << 7 for byte in data)


class Listener:
    def __init__(self, format="dsmr5", **keys):
        section = MeterSection(source="p1", format=format, **keys)
        self._meter = ReadingConverter("main", section, 0.23)
        self.receiver = Receiver(self._meter)

    def hears(self, data, at):
        values = self.receiver.take(data, at)
        return values and rounded(self._meter.event(values))


def test_the_crc_is_the_catalogues_crc_16_arc():
    assert crc16(b"123456789", 0) == 0xBB3D


@pytest.mark.parametrize(
    ("format", "make", "values", "expected"),
    [
        ("dsmr2", old_telegram, OLD, (None, None, None, 4.6)),
        ("dsmr3", lambda *how: with_parity(old_telegram(*how)), OLD, (None, None, None, 4.6)),
        ("dsmr4", telegram, DSMR4, (10.5, -20.5, 30, 4.7)),
        ("dsmr4", lambda *how: with_parity(telegram(*how)), DSMR4, (10.5, -20.5, 30, 4.7)),
        ("dsmr5", telegram, DSMR5, READING),
        ("belgian", telegram, BELGIAN, (10.25, -20.1, 30, 4.7)),
        ("nordic", telegram, NORDIC, (2.1, -8, 1, -1.2)),
    ],
)
def test_a_dialect_that_arrives_byte_by_byte(format, make, values, expected):
    meter = Listener(format)
    assert not meter.hears(make(-10, values)[40:] + make(0, values), 0)
    found = [meter.hears(bytes([byte]), 10) for byte in make(10, values)]
    assert found[-1] == expected and not any(found[:-1])


def test_an_old_one_phase_meters_total_is_its_phases_power():
    meter = Listener("dsmr2", phases=("L1",))
    meter.hears(old_telegram(), 0)
    assert meter.hears(old_telegram(), 10) == (20, None, None, 4.6)


@pytest.mark.parametrize(
    ("format", "make", "right"),
    [
        ("dsmr5", telegram, READING),
        ("dsmr3", lambda _: with_parity(old_telegram()), (None, None, None, 4.6)),
    ],
)
def test_no_flipped_bit_or_lost_byte_changes_a_reading(format, make, right):
    rng = random.Random(1)
    first, second, third, fourth = map(make, (0, 10, 20, 30))
    for at, byte in enumerate(second):
        for change in (bytes([byte ^ 1 << rng.randrange(8)]), b""):
            meter = Listener(format)
            meter.hears(first, 0)
            assert meter.hears(second[:at] + change + second[at + 1 :], 10) in (None, right)
            meter.hears(third, 20)
            assert meter.hears(fourth, 30) == right


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (telegram(1).replace(b"030*A", b"003*A"), "its CRC is wrong"),
        (telegram(1)[:-6] + b"\r\n", "it has no CRC"),
        (telegram(1)[:200] + telegram(2)[220:], "its CRC is wrong"),
        (telegram(1, lines(_31="010*kW")), "1-0:31.7.0: '010*kW' is not a figure"),
        (telegram(0), "its time does not advance"),
    ],
    ids=range(5),
)
def test_a_refused_telegram_names_the_cause(data, cause):
    meter = Listener()
    meter.hears(telegram(0), 0)
    assert not meter.hears(data, 1) and cause in str(meter.receiver.fault)


@pytest.mark.parametrize(
    ("arrivals", "counted"),
    [
        # Pairs of the meter's second and ours. A burst after a pause, and then live again:
        ([(0, 0), (1, 1), (2, 6.1), (3, 6.2), (4, 6.3), (5, 6.4), (6, 6.5), (7, 7.1)], [1, 7]),
        # A backlog that drains no faster than it grows:
        ([(0, 0), (1, 9), (2, 10), (3, 11), (4, 12)], []),
        # A backlog from before the connection:
        ([(0, 60), (1, 60), (2, 60.1), (61, 61), (62, 62)], [62]),
        # Lost telegrams, and some jitter:
        ([(0, 0), (1, 1.3), (2, 2), (9, 9.4), (10, 10.1)], [1, 2, 9, 10]),
        # The meter's clock is set back, and then forward:
        ([(50, 0), (1, 1), (2, 2), (900, 3), (901, 4)], [2, 901]),
    ],
)
def test_only_a_telegram_that_is_on_time_counts(arrivals, counted):
    meter = Listener()
    assert [second for second, at in arrivals if meter.hears(telegram(second), at)] == counted


def test_the_end_of_summer_time_costs_no_reading():
    meter = Listener()
    meter.hears(telegram(3599, season="S"), 0)
    assert meter.hears(telegram(0), 1) == READING


@pytest.fixture(params=[SerialWire, TcpWire])
async def wire(request, tmp_path):
    async with request.param(tmp_path) as wire:
        yield wire


@pytest.fixture
def speaking(wire, monkeypatch):
    """A meter on the wire. Ten seconds pass on its clock and on ours with each telegram."""
    second = 0
    monkeypatch.setattr(p1_meter, "monotonic", lambda: second)

    async def speak(make):
        nonlocal second
        while True:
            second += 10
            wire.send(make(second))
            await asyncio.sleep(0.03)

    return lambda make: running(speak(make))


@asynccontextmanager
async def listening(folder, wire, format="dsmr5", patience_s=None):
    site = metered_site(folder, main=f'source = "p1"\nformat = "{format}"\n{wire.keys}')
    if patience_s:
        # Shorter than the site file allows.
        vars(site.grid.meter)["max_age_s"] = patience_s
    async with polled(site) as heard:
        yield heard


async def test_a_cable_is_pulled_and_put_back(tmp_path, wire, speaking):
    async with speaking(telegram), listening(tmp_path, wire) as heard:
        await heard.reading()
        await wire.pull_out()
        await until(lambda: wire.lost in str(heard.alarms))
        count = len(heard.readings())
        await wire.plug_in()
        await until(lambda: len(heard.readings()) > count and not heard.alarms)
        assert set(map(rounded, heard.readings())) == {READING}


async def test_silence_and_noise_raise_alarms_that_the_next_reading_closes(
    tmp_path, wire, speaking
):
    async with listening(tmp_path, wire, patience_s=0.2) as heard:
        assert "no telegram in 0.2 s" in await heard.alarm("meter_link")
        async with speaking(lambda _: b"\xfe\x00\x80"):
            assert "none is whole" in await heard.alarm("meter_payload")
        assert not heard.readings()
        async with speaking(telegram):
            await until(lambda: heard.readings() and not heard.alarms)


@pytest.mark.parametrize("wire", [SerialWire], indirect=True)
async def test_an_old_meter_is_read_at_its_own_speed(tmp_path, wire, speaking):
    async with (
        speaking(lambda _: with_parity(old_telegram())),
        listening(tmp_path, wire, "dsmr2") as heard,
    ):
        assert await heard.reading() == (None, None, None, 4.6)
        assert termios.tcgetattr(wire.near)[4] == termios.B9600


@pytest.mark.parametrize(("format", "interval_s"), [("dsmr4", 10), ("dsmr5", 1)])
def test_check_reckons_with_the_time_between_telegrams(tmp_path, format, interval_s):
    keys = f'source = "p1"\nformat = "{format}"\ndevice = "{tmp_path}/ttyUSB0"'
    (circuit,) = findings_of(metered_site(tmp_path, main=keys))["circuits"]
    assert circuit["jump"]["meter_interval_s"] == interval_s
