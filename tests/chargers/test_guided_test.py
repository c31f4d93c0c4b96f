"""The guided test, with a one-phase car whose current really flows on L3."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest

from controller.chargers import guided_test
from controller.model.events import MeterRead
from tests.support.live import until, write_site
from tests.support.operated import api, booted, command, daemon_of, edit, free_port
from tests.support.outside import fairamp


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(guided_test, "METER_LAG_S", 0.05)
    meter = 'meter = { source = "mqtt", topic = "meter" }'
    path = write_site(tmp_path, f"[mqtt]\nport = {free_port()}", main=meter, http_port=free_port())
    edit(path, "[ocpp]", "[ocpp]\nmeter_interval_s = 1")
    return path


@asynccontextmanager
async def charging(site, least_a=0):
    async def drive():
        while True:
            amps = max(least_a, charger.limit)
            await charger.report(amps, 0, 0)
            daemon.emit(MeterRead("main", (3, 2, 1 + amps)))
            await asyncio.sleep(0.2)

    async with daemon_of(site) as daemon, booted(daemon.ocpp_port) as charger:
        await charger.plug_in()
        await until(lambda: charger.limit)
        task = asyncio.create_task(drive())
        try:
            yield daemon, charger
        finally:
            task.cancel()


async def run_test(site):
    done = await asyncio.to_thread(fairamp, "charger", "test", site, "CP01", "--quick", "--json")
    return done.returncode, json.loads(done.stdout), done.stderr


async def test_wrong_phases_are_found(site):
    async with charging(site):
        status, result, said = await run_test(site)
    assert (status, result["obeys"], result["phases_ok"]) == (1, True, False)
    first, *rest = result["steps"]  # The guard may still be holding a small raise back.
    assert first["draw_a"] == first["limit_a"] >= 14
    assert [step["draw_a"] for step in rest] == [6, 0, 6, 16]
    assert result["terminals"][0] == {"terminal": 1, "listed": "L1", "found": "L3"}
    assert "Step 5 of 5" in said
    assert result["headline"].startswith("The charger failed: its phases.")


async def test_the_test_gets_no_more_than_the_fuse_has(site):
    edit(site, 'circuit = "main"', 'circuit = "main"\nphases = ["L3", "L1", "L2"]')
    edit(site, "limit_a = 32", "limit_a = 13")
    async with charging(site) as (_, charger):
        status, result, _ = await run_test(site)
    assert (status, result["phases_ok"]) == (0, True)
    assert max(charger.limits) <= 13


async def test_a_charger_that_ignores_its_limit_fails(site, monkeypatch):
    monkeypatch.setattr(guided_test, "PATIENCE_S", 0)
    async with charging(site, least_a=16):
        status, result, _ = await run_test(site)
    assert (status, result["obeys"], len(result["steps"])) == (1, False, 2)


async def test_the_limit_is_released_when_the_client_goes_away(site):
    # The test would stay at its second step, since the car never gets there.
    async with charging(site, least_a=7.2) as (daemon, charger), api(daemon.http_port) as client:
        async with client.stream("POST", "/charger/test", json={"charger": "CP01"}):
            await until(lambda: charger.limit == 6)
            second = await client.post("/charger/test", json={"charger": "CP01"})
            assert (second.status_code, "wait until" in second.text) == (400, True)
        await until(lambda: charger.limit == 16)


async def test_it_needs_a_car(site):
    async with daemon_of(site) as daemon, booted(daemon.ocpp_port):
        status, _, said = await command("charger", "test", site, "CP01")
    assert (status, "plug in a car" in said) == (2, True)
