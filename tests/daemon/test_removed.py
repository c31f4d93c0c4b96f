"""Devices that leave the site file, with the real daemon and real sockets."""

import time

import pytest

from controller.chargers import removed
from controller.chargers.removed import RemovedDevices
from controller.control import views
from controller.model.events import ConnectorId
from controller.model.orders import Release
from controller.model.wiring import Wiring
from tests.daemon.test_failing_disk import billed, read, start, stop
from tests.support.live import PASSWORD, TAG, until, write_site
from tests.support.operated import booted, command, daemon_of, edit, free_port
from tests.support.rig import make_site

SECOND = f'[[charger]]\nid = "CP02"\ncircuit = "main"\npassword = "{PASSWORD}"\n'
CP02 = ConnectorId("CP02", 1)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(removed, "CHECK_S", 0.05)


def write(folder, extra="", **options):
    path = write_site(folder, extra, **options)
    edit(path, "limit_a = 32", "limit_a = 20")
    return path


def alarmed(daemon, kind="charger_removed"):
    return [each["subject"] for each in views.alarms(daemon.engine) if each["kind"] == kind]


def counted(daemon):
    return [str(place) for place in daemon.engine.wiring.outlets]


def default_a(charger):
    profiles = [each["csChargingProfiles"] for each in charger.told("SetChargingProfile")]
    defaults = [p for p in profiles if p["chargingProfilePurpose"] == "TxDefaultProfile"]
    return (
        defaults[-1]["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"] if defaults else None
    )


async def test_a_charging_charger_stays_limited_and_booked_until_its_session_ends(tmp_path):
    async with (
        daemon_of(write(tmp_path, SECOND)) as daemon,
        booted(daemon.ocpp_port) as first,
        booted(daemon.ocpp_port, "CP02") as second,
    ):
        name = await start(second, TAG)
        await until(lambda: second.limit == 16)
        write(tmp_path)
        answer = await daemon.reload()
        await start(first, TAG)
        await until(lambda: first.limit)
        assert first.limit + second.limit <= 20
        assert answer["removed"] == answer["still_counted"] == alarmed(daemon) == ["CP02"]
        await read(second, name, 1100)
        await stop(second, name, 1200)
        await until(lambda: counted(daemon) == ["CP01/1"] and not alarmed(daemon))
        assert default_a(second) == 0
        assert (await billed(daemon.http_port))[0] == (1, "1A", 0.2)


async def test_an_idle_charger_is_stopped_and_then_dropped(tmp_path):
    async with daemon_of(write(tmp_path, SECOND)) as daemon, booted(daemon.ocpp_port, "CP02") as cp:
        await until(lambda: default_a(cp) == 10)
        write(tmp_path)
        await daemon.reload()
        await until(lambda: counted(daemon) == ["CP01/1"] and not alarmed(daemon))
        assert default_a(cp) == 0


async def test_an_idle_charger_that_is_offline_is_dropped_after_a_while(tmp_path, monkeypatch):
    async with daemon_of(write(tmp_path, SECOND)) as daemon:
        async with booted(daemon.ocpp_port, "CP02") as charger:
            await until(lambda: default_a(charger) == 10)
        await until(lambda: not daemon.engine.guard.connectors[CP02].online)
        write(tmp_path)
        assert (await daemon.reload())["still_counted"] == ["CP02"]
        monkeypatch.setattr(removed, "GRACE_S", 0)
        await until(lambda: counted(daemon) == ["CP01/1"] and not alarmed(daemon))


async def test_one_that_refuses_to_stop_is_counted_until_it_is_released(tmp_path, monkeypatch):
    monkeypatch.setattr(removed, "GRACE_S", 0)
    async with daemon_of(write(tmp_path, SECOND)) as daemon, booted(daemon.ocpp_port, "CP02") as cp:
        await until(lambda: default_a(cp) == 10 and not daemon.busy)
        cp.replies["SetChargingProfile"] = {"status": "Rejected"}
        write(tmp_path)
        await daemon.reload()
        await until(lambda: default_a(cp) == 0 and not daemon.busy)
        daemon._removed.check()
        assert alarmed(daemon) == ["CP02"]
        await daemon.operations.order("CP02", Release())
        await until(lambda: counted(daemon) == ["CP01/1"] and not views.alarms(daemon.engine))


@pytest.mark.parametrize("reload_first", [True, False])
async def test_a_renamed_charger_counts_across_restarts_until_it_is_declared_gone(
    tmp_path, monkeypatch, reload_first
):
    monkeypatch.setattr(removed, "GRACE_S", 0)
    port, renamed = free_port(), SECOND.replace("CP02", "NEW")
    path = write(tmp_path, SECOND, http_port=port)
    async with daemon_of(path) as daemon, booted(daemon.ocpp_port, "CP02") as charger:
        await read(charger, await start(charger, TAG), 1100)
        write(tmp_path, renamed, http_port=port)
        if reload_first:
            await daemon.reload()
    for is_last in (False, True):
        async with daemon_of(path) as daemon:
            daemon._removed.check()
            assert (alarmed(daemon), CP02 in daemon.engine.sessions) == (["CP02"], True)
            if is_last:
                status, out, said = await command("release", path, "CP02")
                assert (status, "no longer counted" in out, "unlimited" in said) == (0, True, False)
                await until(lambda: not daemon.busy)
                assert (await daemon.sessions())[0]["end"] is not None
    async with daemon_of(path) as daemon:
        assert (counted(daemon), alarmed(daemon)) == (["CP01/1", "NEW/1"], [])


async def test_a_removed_connector_is_kept_for_its_session(tmp_path):
    path = write(tmp_path, f"{SECOND}connectors = 2")
    async with daemon_of(path) as daemon, booted(daemon.ocpp_port, "CP02") as charger:
        said = {"connectorId": 2, "idTag": TAG, "meterStart": 1000}
        name = (await charger.call("StartTransaction", **said))["transactionId"]
        write(tmp_path, SECOND)
        await daemon.reload()
        assert (counted(daemon)[-1], alarmed(daemon)) == ("CP02/2", ["CP02"])
        await stop(charger, name, 1500)
        await until(lambda: counted(daemon) == ["CP01/1", "CP02/1"] and not alarmed(daemon))
        assert await billed(daemon.http_port) == [(1, "1A", 0.5)]


async def test_a_battery_that_does_not_answer_counts_until_its_setpoint_has_run_out(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("controller.devices.batteries.service.GOODBYE_S", 0.05)
    battery = (
        '[[battery]]\nid = "B"\ncircuit = "main"\ncapacity_kwh = 10\nmax_kw = 5\n'
        f'modbus = {{ host = "127.0.0.1", port = {free_port()} }}'
    )
    async with daemon_of(write(tmp_path, battery)) as daemon:
        write(tmp_path)
        await daemon.reload()
        assert [each.id for each in daemon.engine.site.batteries] == ["B"]
        assert alarmed(daemon, "battery_removed") == ["B"]
        monkeypatch.setattr(daemon._removed, "_now", lambda: time.time() + 301)
        await until(lambda: not daemon.engine.site.batteries)
        assert not [each for each in views.alarms(daemon.engine) if each["subject"] == "B"]


def tree(grid, *chargers, **below):
    circuits = [{"id": id, "parent": parent, "limit_a": 25} for id, parent in below.items()]
    chargers = [{"id": id, "circuit": circuit} for id, circuit in chargers]
    return make_site(chargers, circuits=[{"id": grid, "limit_a": 63}, *circuits])


@pytest.mark.parametrize(
    ("new", "path"),
    [
        pytest.param(tree("main", ("A", "main")), ["row", "floor", "main"], id="removed with it"),
        pytest.param(tree("grid", ("A", "grid")), ["row", "floor", "grid"], id="grid renamed"),
        pytest.param(
            tree("main", ("A", "aisle"), aisle="floor", floor="main"),
            ["aisle", "floor", "main"],
            id="renamed",
        ),
    ],
)
def test_a_removed_charger_keeps_every_fuse_above_it(new, path):
    old = tree("main", ("A", "row"), ("B", "row"), row="floor", floor="main")
    site = RemovedDevices(old, time.time, print).site_for(new)
    assert list(Wiring(site).outlets[ConnectorId("B", 1)].circuits) == path
