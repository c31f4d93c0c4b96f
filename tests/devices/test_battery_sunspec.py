"""The SunSpec link against the simulated battery, over a socket."""

from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from controller.devices import device
from controller.devices.batteries import sunspec_controls
from controller.devices.batteries.link import BatteryReporter
from controller.devices.batteries.sunspec_link import TIMER_S, SunSpecBattery
from controller.devices.modbus import gateway_at
from controller.model.events import BatteryRead, Outcome
from controller.model.site.batteries import BatterySection, ModbusLink
from simulators.garage import battery as simulated
from simulators.garage.battery_sunspec import BANK, DER, HYBRID, SunSpecFace, serving
from simulators.garage.clock import SteppedClock
from tests.support.meters import Heard, running

T = 1_800_000_000
ENTRY = BatterySection(id="B", circuit="main", capacity_kwh=400, max_kw=50)


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    monkeypatch.setattr(device, "TIMEOUT_S", 50)
    monkeypatch.setattr(sunspec_controls, "LOOKS_S", (0, 0))


@asynccontextmanager
async def rig_of(models, model=None):
    clock, heard, changes = SteppedClock(T), Heard(), []
    battery = simulated.Battery(ENTRY, T, lambda kw, at: changes.append((at - T, round(kw, 6))))

    def catch_up():
        while battery.due <= clock.now():
            battery.advance(battery.due)
        return clock.now()

    async def wait(seconds):
        await clock.run_until(clock.now() + seconds)
        catch_up()

    face = SunSpecFace(battery, catch_up, models)
    async with serving("127.0.0.1", 0, {1: face}) as port:
        with gateway_at("127.0.0.1", port) as gateway:
            keys = ModbusLink(host="127.0.0.1", port=port, interval_s=5, model=model)
            link = SunSpecBattery(keys, gateway, clock, BatteryReporter(ENTRY, heard.append))
            clock.busy = lambda: link.busy
            yield SimpleNamespace(
                link=link, face=face, battery=battery, heard=heard, changes=changes, wait=wait
            )


def last_reading(rig):
    return [each for each in rig.heard if isinstance(each, BatteryRead)][-1]


def alarm(rig):
    return rig.heard.alarms.get(("battery_link", "B"), "")


@pytest.mark.parametrize("models", [DER, HYBRID, BANK, (103, 124)])
async def test_it_is_steered_both_ways_and_never_past_the_setpoint(models):
    async with rig_of(models) as rig, running(rig.link.run()):
        for kw, expected in ((42.009, 42), (-12.349, -12.34), (0, 0)):
            assert await rig.link.set(kw, T + 300) is Outcome.ACCEPTED
            await rig.wait(5)
            assert rig.battery.power_kw == pytest.approx(expected, abs=0.0051)
            assert abs(rig.battery.power_kw) <= abs(kw)
            reading = last_reading(rig)
            assert reading.power_kw == pytest.approx(expected, abs=0.011)
            assert reading.soc == pytest.approx(rig.battery.soc, abs=0.001)
        assert not rig.heard.alarms


@pytest.mark.parametrize(
    ("models", "registers"),
    [
        (DER, {"WSetEna": 1, "WSetMod": 1, "WSet": -1000, "WSetEnaRvrt": 1, "WSetRvrtTms": 30}),
        (HYBRID, {"StorCtl_Mod": 3, "InWRte": 2000, "OutWRte": -2000, "InOutWRte_RvrtTms": 30}),
    ],
)
async def test_the_registers_of_a_charge(models, registers):
    async with rig_of(models) as rig:
        await rig.link.set(10, T + 300)
        assert {name: rig.face.get(models[1], name) for name in registers} == registers


@pytest.mark.parametrize("models", [DER, HYBRID])
@pytest.mark.parametrize("any_request_winds", [False, True])
async def test_a_setpoint_holds_until_its_end_and_no_longer(models, any_request_winds):
    async with rig_of(models) as rig, running(rig.link.run()):
        rig.face.any_request_winds = any_request_winds
        await rig.link.set(10, T + 98)
        await rig.wait(150)
        assert rig.changes == [(0, 10), (98, 0)]


@pytest.mark.parametrize(("models", "after_kw"), [(DER, 0), (HYBRID, -2)])
async def test_left_alone_the_device_ends_it(models, after_kw):
    async with rig_of(models) as rig:
        rig.battery.own_kw = -2
        await rig.link.set(10, T + 300)
        await rig.wait(100)
        assert rig.changes[-2:] == [(0, 10), (TIMER_S, after_kw)]


async def test_a_setpoint_that_comes_too_late_is_written_as_zero():
    async with rig_of(DER) as rig:
        await rig.link.set(10, T + 0.5)
        assert (rig.changes, rig.face.get(704, "WSetRvrtTms")) == ([], 1)


async def test_refused_setpoints_do_not_keep_the_old_one_alive():
    async with rig_of(DER) as rig, running(rig.link.run()):
        await rig.link.set(10, T + 300)
        rig.face.refused.add("WSet")
        for _ in range(5):
            await rig.wait(8)
            assert await rig.link.set(0, T + 300) is Outcome.UNANSWERED
        assert rig.changes == [(0, 10), (TIMER_S, 0)]
        assert "exception 2" in alarm(rig)
        rig.face.refused.clear()
        assert await rig.link.set(0, T + 300) is Outcome.ACCEPTED
        assert not alarm(rig)


@pytest.mark.parametrize(
    ("models", "spoil", "cause"),
    [
        (DER, lambda f: f.put(704, {"WSetRvrtTms": 2**32 - 1}), "704 has no revert timer"),
        (HYBRID, lambda f: f.put(124, {"InOutWRte_RvrtTms": 0xFFFF}), "124 has no revert timer"),
        (HYBRID, lambda f: f.refused.add("InOutWRte_RvrtTms"), "refuses its timer"),
        (DER, lambda f: f.forgotten.add("WSetRvrtTms"), "does not keep its timer"),
        (DER, lambda f: f.put(704, {"WSet_SF": -32768}), "takes no setpoint in watts"),
        (HYBRID, lambda f: f.put(124, {"WChaMax": 0}), "gives no WChaMax"),
        ((701, 704, 713, 160, 802), lambda f: None, "no SunSpec model 124, or 704 without panels"),
    ],
)
async def test_one_that_cannot_revert_or_be_set_is_only_read(models, spoil, cause):
    async with rig_of(models) as rig:
        spoil(rig.face)
        assert await rig.link.set(10, T + 300) is Outcome.REJECTED
        assert cause in alarm(rig)
        assert (rig.changes, last_reading(rig).soc) == ([], 0.5)


async def test_the_site_file_may_name_the_model():
    async with rig_of((701, 704, 713, 160), model=704) as rig:
        assert await rig.link.set(10, T + 300) is Outcome.ACCEPTED
        assert rig.changes == [(0, 10)]


async def test_one_whose_timer_stands_still_is_left_at_zero():
    async with rig_of(DER) as rig:
        rig.face.timer_runs = False
        assert await rig.link.set(10, T + 300) is Outcome.UNANSWERED
        assert await rig.link.set(10, T + 300) is Outcome.REJECTED
        assert rig.changes == [(0, 10), (0, 0)]
        assert "does not run its revert timer, so a setpoint would outlive fairamp" in alarm(rig)


async def test_a_setpoint_that_is_dropped_is_not_taken_for_accepted():
    async with rig_of(DER) as rig:
        rig.face.forgotten.add("WSet")
        assert await rig.link.set(10, T + 300) is Outcome.UNANSWERED
        assert "does not keep the setpoint" in alarm(rig)


async def test_an_inverter_with_no_battery_is_given_no_setpoint():
    async with rig_of((701, 704)) as rig, running(rig.link.run()):
        assert await rig.link.set(0, T + 300) is Outcome.REJECTED
        await rig.wait(10)
        assert "no state of charge in its SunSpec models: 1, 701, 704" in alarm(rig)
        assert rig.face.get(704, "WSetEna") == 0


async def test_an_impossible_reading_is_an_alarm_until_it_is_mended():
    async with rig_of(DER) as rig, running(rig.link.run()):
        rig.face.put(713, {"Pct_SF": 0})
        await rig.wait(10)
        assert alarm(rig).endswith("soc: must be a fraction from 0 to 1, not 50")
        rig.face.put(713, {"Pct_SF": -2})
        await rig.wait(10)
        assert (alarm(rig), last_reading(rig).soc) == ("", 0.5)


async def test_the_simulated_battery_stops_when_full():
    async with rig_of(DER) as rig:
        rig.battery.set(100, T + 10**6, T)
        await rig.wait(10**5)
        assert rig.changes == [(0, 50), (pytest.approx(200 / 0.95 / 50 * 3600), 0)]
        assert rig.battery.soc == 1
