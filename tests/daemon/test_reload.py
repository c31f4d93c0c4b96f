import time

import pytest

from controller.control import views
from controller.model.errors import InputError
from controller.model.events import MeterRead
from tests.support.broker import Broker
from tests.support.live import PASSWORD, TAG, TOKEN, get, until, write_prices, write_site
from tests.support.operated import booted, daemon_of, edit, free_port

SECOND = f'[[charger]]\nid = "CP02"\ncircuit = "main"\npassword = "{PASSWORD}"\n'
METER = 'meter = { source = "mqtt", topic = "meter/old" }'


def kinds(daemon):
    return {each["kind"] for each in views.alarms(daemon.engine)}


async def test_residents_and_secrets_change_without_a_fresh_engine(tmp_path):
    path = write_site(tmp_path)
    async with daemon_of(path) as daemon, booted(daemon.ocpp_port) as charger:
        engine = daemon.engine
        write_site(tmp_path, '[[resident]]\nid = "2B"\ntags = ["NEW-TAG"]')
        edit(path, TOKEN, "another-token")
        edit(path, TAG, "REPLACED")
        await daemon.reload()
        assert daemon.engine is engine
        for tag, verdict in (("NEW-TAG", "Accepted"), (TAG, "Invalid")):
            assert (await charger.call("Authorize", idTag=tag))["idTagInfo"]["status"] == verdict
        assert (await get(daemon.http_port, "/api/status")).status_code == 401
        assert (await get(daemon.http_port, "/api/status", "Bearer another-token")).is_success

        edit(path, 'id = "2B"', 'id = "2B"\npriority = 1')
        await daemon.reload()
        assert daemon.engine is not engine


@pytest.mark.parametrize("building_a", [0, 30])
async def test_a_fresh_engine_interrupts_no_car_and_keeps_the_fuse(tmp_path, building_a):
    path = write_site(tmp_path, f"{SECOND}[mqtt]\nport = {free_port()}", main=METER)
    edit(path, "limit_a = 32", f"limit_a = {20 + building_a}")
    async with (
        daemon_of(path) as daemon,
        booted(daemon.ocpp_port) as first,
        booted(daemon.ocpp_port, "CP02") as second,
    ):
        both = (first, second)
        daemon.emit(MeterRead("main", (building_a,) * 3))
        for charger in both:
            await charger.plug_in()
        await until(lambda: first.limit == second.limit == 10 and not daemon.busy)
        for charger in both:
            await charger.report(10, 10, 10)
        daemon.emit(MeterRead("main", (20 + building_a,) * 3))
        await until(lambda: not daemon.busy)
        for charger in both:
            charger.limits.clear()
        edit(path, "[ocpp]", "[ocpp]\nlease_s = 200")
        await daemon.reload()
        await until(lambda: first.limits and second.limits and not daemon.busy)
        assert min(first.limits + second.limits) >= 6
        assert first.limit + second.limit <= 20


async def test_a_key_that_needs_a_restart_is_named_and_the_rest_applies(tmp_path):
    path = write_site(tmp_path)
    async with daemon_of(path) as daemon:
        write_site(tmp_path, SECOND, http_port=free_port())
        edit(path, '"state"', '"elsewhere"')
        answer = await daemon.reload()
        assert answer["restart_needed"] == ["site.state_dir", "http.port"]
        assert answer["added"] == ["CP02"]
        assert "restart_needed" in kinds(daemon)
        write_site(tmp_path)
        assert (await daemon.reload())["removed"] == ["CP02"]
        assert "restart_needed" not in kinds(daemon)
    assert not (tmp_path / "elsewhere").exists()


async def test_the_series_follows_and_a_bad_one_refuses_the_whole_file(tmp_path):
    async with daemon_of(write_site(tmp_path)) as daemon:
        write_site(tmp_path, SECOND + write_prices(tmp_path, dear="dear"))
        with pytest.raises(InputError, match=r"series\.csv"):
            await daemon.reload()
        assert (list(daemon.engine.fleet.connectors), "site_file" in kinds(daemon)) == (
            ["CP01"],
            True,
        )
        write_prices(tmp_path, dear=0.7)
        await daemon.reload()
        assert daemon.engine.building.forecast.import_price.at(time.time()) == 0.7
        write_prices(tmp_path, dear=0.6)
        await until(lambda: daemon.engine.building.forecast.import_price.at(time.time()) == 0.6)


async def test_a_file_that_breaks_its_reader_is_only_a_bad_file(tmp_path, monkeypatch):
    async with daemon_of(write_site(tmp_path)) as daemon:
        monkeypatch.setattr("controller.daemon.reloading.Version.site", lambda _: 1 / 0)
        with pytest.raises(InputError, match="ZeroDivisionError"):
            await daemon.reload()
        assert "site_file" in kinds(daemon)


async def test_polled_meters_follow_the_file(tmp_path):
    address = f'host = "127.0.0.1", port = {free_port()}'
    meter = f'meter = {{ source = "modbus", format = "sdm630", {address} }}'
    async with daemon_of(write_site(tmp_path)) as daemon:
        write_site(tmp_path, main=meter)
        await daemon.reload()
        await until(lambda: "meter_link" in kinds(daemon))
        write_site(tmp_path)
        await daemon.reload()
        assert "meter_link" not in kinds(daemon)


async def test_mqtt_follows_the_file(tmp_path):
    async with Broker(tmp_path) as broker, broker.watch() as watcher:
        path = write_site(tmp_path, f"[mqtt]\nport = {free_port()}", main=METER)
        async with daemon_of(path) as daemon:
            await until(lambda: "mqtt" in kinds(daemon))
            write_site(tmp_path, f"[mqtt]\nport = {broker.port}", main=METER)
            await daemon.reload()
            await until(lambda: watcher.last("fairamp/garage/status") == "online")
            assert "mqtt" not in kinds(daemon)
            write_site(tmp_path, f"{SECOND}[mqtt]\nport = {broker.port}", main=METER)
            await daemon.reload()
            await until(lambda: watcher.last("fairamp/garage/charger/CP02/1"))


@pytest.mark.parametrize("restart", [False, True])
async def test_a_charger_that_returns_is_cleared_again(tmp_path, restart):
    async def is_cleared(daemon):
        async with booted(daemon.ocpp_port, "CP02") as charger:
            await until(lambda: charger.told("SetChargingProfile") and not daemon.busy)
            return {} in charger.told("ClearChargingProfile")

    path = write_site(tmp_path, SECOND)
    async with daemon_of(path) as daemon:
        assert await is_cleared(daemon)
        assert not await is_cleared(daemon)
        write_site(tmp_path)
        await daemon.reload()
        write_site(tmp_path, SECOND)
        if not restart:
            await daemon.reload()
            assert await is_cleared(daemon)
    async with daemon_of(path) as daemon:
        assert await is_cleared(daemon) == restart
