"""The whole guided test on simulated stations, with the referee watching every fuse."""

import asyncio
import json
from contextlib import aclosing, asynccontextmanager
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.chargers import guided_test_watch
from controller.chargers.guided_test_checks import Sample, of_meter
from controller.chargers.lease_trial import LeaseTrial
from controller.config.loading import load_site
from controller.model.commands import Lease, SetLease
from controller.model.events import ConnectorId
from controller.model.fallback import TURNS, Fallback
from controller.web.garage_shapes import ChargerTestResult
from simulators.chargepoint.firmware import Firmware
from simulators.chargepoint.profiles import Purpose
from simulators.demo.stage import staged
from simulators.garage.clock import SteppedClock
from simulators.garage.live import Make
from simulators.garage.quirks import QUIRKS
from tests.support.browser import EVENING, Stage
from tests.support.live import PASSWORD, TAG, write_site
from tests.support.operated import command, edit, free_port

PLACE = ConnectorId("CP01", 1)
MORE = f"""
[[resident]]
id = "2B"
tags = ["TAG-OF-2B"]
[[charger]]
id = "CP02"
circuit = "main"
password = "{PASSWORD}"
"""


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(guided_test_watch, "POLL_S", 1)
    path = write_site(tmp_path, MORE, http_port=free_port())
    edit(path, "limit_a = 32", "limit_a = 22")
    edit(path, "settle_s = 1", "settle_s = 5")
    edit(path, "[ocpp]", "[ocpp]\nmeter_interval_s = 5")
    return path


@asynccontextmanager
async def garage(site, firmware=None, ocpp="1.6", **car):
    """Both cars charge, and share a fuse that does not carry both at their maximum."""
    clock = SteppedClock(EVENING)
    async with staged(load_site(site), clock, {"CP01": Make(ocpp)}) as (daemon, live):
        stage = Stage(daemon, live, clock)
        live.garage.stations["CP01"].firmware = firmware or Firmware()
        await stage.plug_in("CP02", "TAG-OF-2B")
        await stage.plug_in("CP01", TAG, **car)
        yield stage
        await stage.run(30)
        assert [each for each in live.garage.referee.overloads if each.start > EVENING + 60] == []
        assert live.invalid_frames == 0


async def certified(stage, scope="usual", on_progress=lambda text: None):
    async def follow():
        async with aclosing(stage.daemon.operations.test("CP01", None, scope)) as lines:
            async for line in lines:
                if "result" in line:
                    return line["result"]
                on_progress(line["progress"])
        raise AssertionError("there was no result")

    return await while_time_passes(stage, follow())


async def while_time_passes(stage, work):
    task = asyncio.create_task(work)
    while not task.done():
        await stage.run(5)
    return task.result()


def statuses(result):
    return {each["name"]: each["status"] for each in result["checks"]}


def replug(stage):
    now, station = stage.live.catch_up(), stage.live.garage.stations["CP01"]
    station.plug_in(1, station.connectors[1].vehicle, TAG, now)


@pytest.mark.parametrize("ocpp", ["1.6", "2.0.1"])
async def test_a_good_charger_is_incomplete_until_all_was_tried(site, ocpp):
    async def person():
        await stage.clock.sleep(20)
        replug(stage)

    def at_the_car(text):
        if "kept offline" in text:
            people.append(asyncio.create_task(person()))

    people = []
    async with garage(site, ocpp=ocpp) as stage:
        result = await certified(stage, "offline", at_the_car)
        await stage.run(30)
        assert stage.power_kw("CP01") > 0 < stage.power_kw("CP02")
    assert [name for name, each in statuses(result).items() if each != "passed"] == ["phases"]
    assert (result["ok"], result["verdict"], result["ocpp"]) == (True, "incomplete", ocpp)
    assert result["headline"].endswith("Not checked: its phases.")
    assert ChargerTestResult.model_validate(result).model_dump() == result


async def test_what_it_finds_is_stored_and_reported_without_secrets(site, tmp_path):
    report = tmp_path / "report.json"
    async with garage(site) as stage:
        asked = command("charger", "test", site, "CP01", "--report", report)
        status, printed, _ = await while_time_passes(stage, asked)
    assert status == 0
    assert printed.splitlines()[0].endswith("Not checked: a start while offline, its phases.")
    assert "When its lease ended, it went to 11 A by itself." in printed
    async with staged(load_site(site), stage.clock):
        _, again, _ = await command("charger", "report", site, "CP01")
    assert json.loads(again)["tests"] == json.loads(report.read_text())["tests"] != []
    assert not [secret for secret in (PASSWORD, TAG, "1A", "127.0.0.1") if secret in again]


@pytest.mark.parametrize(
    ("flaw", "bad"),
    [("endless lease", ["lease"]), ("no default", ["fallback"]), ("no list", ["offline_start"])],
)
async def test_a_flaw_that_shows_only_without_fairamp_fails_it(site, flaw, bad):
    async with garage(site) as stage:
        station = stage.live.garage.stations["CP01"]
        install = station.stack.install
        if flaw == "endless lease":
            station.stack.install = lambda new: install(replace(new, periods=new.periods[:1]))
        elif flaw == "no default":
            station.stack.remove(lambda profile: profile.purpose is Purpose.TX_DEFAULT)
        else:
            station.tags.used_offline = False
        result = await certified(stage)
        await certified(stage, "quick")  # It leaves these checks out, so it clears nothing.
    async with staged(load_site(site), stage.clock) as (daemon, _):
        kinds = [alarm["kind"] for alarm in daemon.status()["alarms"]]
    assert ("test_failed" in kinds) == (flaw != "no list")
    assert [name for name, each in statuses(result).items() if each == "failed"] == bad
    assert (result["ok"], result["obeys"], result["verdict"]) == (False, True, "failed")


@pytest.mark.parametrize(
    ("quirk", "pause", "lease"),
    [
        ("resumes-at-full", "passed", "passed"),
        ("ends-at-zero", "passed", "passed"),
        ("one-period", "passed", "passed"),
        ("refuses-profiles", "passed", "not_checked"),
        ("default-only", "passed", "not_checked"),
        ("no-meter", "not_checked", "not_checked"),
    ],
)
async def test_an_odd_charger_is_judged_by_what_it_can_show(site, quirk, pause, lease):
    async with garage(site, QUIRKS[quirk].firmware) as stage:
        await stage.run(120)
        found = statuses(await certified(stage))
    assert (found["pause"], found["lease"], "failed" in found.values()) == (pause, lease, False)


async def test_nothing_is_tried_that_the_fuse_could_not_carry(site):
    edit(site, "limit_a = 22", "limit_a = 14")
    async with garage(site, Firmware(drops_with_link=True)) as stage:
        station = stage.live.garage.stations["CP01"]
        station.stack.remove(lambda profile: profile.purpose is Purpose.TX_DEFAULT)
        found = statuses(await certified(stage, "offline"))
    assert (found["lease"], found["fallback"]) == ("passed", "not_checked")
    assert found["offline_start"] == "not_checked"


async def test_room_is_kept_for_a_charger_that_drops_its_profiles_offline(site):
    edit(site, "[ocpp]", "[ocpp]\nlease_s = 100")
    async with garage(site, Firmware(drops_with_link=True)) as stage:
        result = await certified(stage, "offline")
    assert "Nobody unplugged the car" in result["checks"][4]["detail"]


async def test_a_test_that_is_left_with_no_lease_in_place_writes_it_again(site):
    async with garage(site) as stage:
        station = stage.live.garage.stations["CP01"]

        def has_lease():
            return any(profile.purpose is Purpose.TX for profile in station.stack.profiles)

        async def follow():
            async with aclosing(stage.daemon.operations.test("CP01", None)) as lines:
                return [line async for line in lines]

        task = asyncio.create_task(follow())
        while has_lease():
            await stage.run(1)
        task.cancel()
        await stage.run(5)
        assert has_lease()


fallbacks = st.lists(st.sampled_from([0, 6, 10, 16]), min_size=TURNS, max_size=TURNS).flatmap(
    lambda levels: st.sampled_from([Fallback.of(*levels), Fallback.of(levels[0])])
)


@given(
    st.integers(0, 32), st.integers(5, 300), fallbacks, st.none() | st.integers(6, 32),
    st.integers(1, 900),
)  # fmt: skip
def test_a_trials_lease_is_nowhere_above_the_guards(granted_a, left_s, fallback, limit_a, lasts_s):
    granted = Lease(granted_a, EVENING + left_s, fallback, 7)
    trial = LeaseTrial(PLACE, limit_a, lasts_s, 0, lambda: True)
    sent = trial.rewrite(SetLease(1, PLACE, "1", granted, ""), EVENING).lease
    for instant, sent_a in sent.periods(EVENING) + [
        (at, sent.at(at)) for at, _ in granted.periods(EVENING)
    ]:
        # The guard counts a lease for its gap too, and then the whole of each turn.
        counted_a = granted_a if instant < granted.until + 7 else fallback.at(instant)
        assert sent_a <= counted_a


def test_a_cut_ends_a_trial_and_a_renewal_does_not():
    granted = SetLease(1, PLACE, "1", Lease(16, EVENING + 300, Fallback.of(8)), "")
    renewal = replace(granted, lease=granted.lease._replace(until=EVENING + 600))
    cut = replace(granted, lease=granted.lease._replace(limit_a=10, until=EVENING + 900))
    trial = LeaseTrial(PLACE, None, 30, 0, lambda: True)
    assert trial.rewrite(granted, EVENING).lease.until == EVENING + 30
    assert trial.rewrite(renewal, EVENING + 1) is None
    assert (trial.rewrite(cut, EVENING + 2), trial.holds) == (cut, False)


@pytest.mark.parametrize(
    ("factor", "step_kwh", "status"),
    [
        (1, 0.001, "passed"),
        (1, 0.1, "passed"),
        (1000, 1, "failed"),
        (1 / 3, 0.001, "failed"),
        (0, 1, "failed"),
    ],
)
def test_the_register_is_held_against_the_power(factor, step_kwh, status):
    samples = [
        Sample(s, 11, 11 * s / 3600 * factor // step_kwh * step_kwh) for s in range(0, 200, 10)
    ]
    assert of_meter(samples, has_meter=True).status == status
