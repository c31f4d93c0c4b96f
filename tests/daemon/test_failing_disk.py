"""The real daemon and real sockets, on a disk that is full or stalled."""

import asyncio
import os
import resource
import sys
import threading
import time
from contextlib import AsyncExitStack

import pytest

from controller.daemon.clock import SystemClock
from controller.ledger import ledger
from controller.ledger.write_queue import Lag
from controller.model.events import ConnectorId, Need
from controller.monitoring import service as monitoring
from tests.support.books import set_writable
from tests.support.live import PASSWORD, TAG, get, in_hours, until, write_site
from tests.support.operated import api, booted, daemon_of, edit, running
from tests.support.outside import ROOT

OTHERS = "".join(
    f'[[charger]]\nid = "CP0{n}"\ncircuit = "main"\npassword = "{PASSWORD}"\n'
    f'[[resident]]\nid = "{n}A"\ntags = ["TAG-{n}"]\n'
    for n in (2, 3)
)


def three_chargers_on_20_a(folder):
    path = write_site(folder, OTHERS)
    edit(path, "limit_a = 32", "limit_a = 20")
    return path


async def start(charger, tag):
    said = {"connectorId": 1, "idTag": tag, "meterStart": 1000, "timestamp": in_hours(0)}
    answer = await charger.call("StartTransaction", **said)
    assert answer["idTagInfo"]["status"] == "Accepted"
    await charger.status("Charging")
    return answer["transactionId"]


async def read(charger, transaction, wh):
    sample = {"timestamp": in_hours(0), "sampledValue": [{"value": str(wh)}]}
    await charger.call("MeterValues", connectorId=1, transactionId=transaction, meterValue=[sample])


async def stop(charger, transaction, wh):
    said = {"transactionId": transaction, "meterStop": wh, "timestamp": in_hours(0)}
    await charger.call("StopTransaction", **said)
    await charger.status("Available")


async def wait_for_alarm(port, is_open):
    async with asyncio.timeout(60):
        while True:
            alarms = (await get(port, "/api/status")).json()["alarms"]
            if any("ledger" in each["kind"] for each in alarms) == is_open:
                return
            await asyncio.sleep(0.1)


async def billed(port):
    sessions = (await get(port, "/api/sessions")).json()
    return [(each["id"], each["resident"], each["energy_kwh"]) for each in sessions]


async def play_an_outage(ocpp_port, http_port, fail, recover):
    """One car charges at 16 A. The disk fails, two more plug in, and one of them leaves again."""
    async with AsyncExitStack() as stack:
        chargers = [await stack.enter_async_context(booted(ocpp_port, f"CP0{n}")) for n in "123"]
        first, second, third = chargers
        names = [await start(first, TAG)]
        await until(lambda: first.limit == 16)
        await fail()
        names += [await start(second, "TAG-2"), await start(third, "TAG-3")]
        await until(lambda: all(c.limit for c in chargers) and sum(c.limit for c in chargers) <= 20)
        for wh in range(1010, 1100, 10):
            await read(first, names[0], wh)
        await stop(second, names[1], 1200)
        await until(lambda: first.limit == third.limit == 10)
        await wait_for_alarm(http_port, True)
        assert await billed(http_port) == [(1, "1A", 0)]
        await recover()
        await wait_for_alarm(http_port, False)
        assert await billed(http_port) == [(1, "1A", 0.09), (2, "2A", 0.2), (3, "3A", 0)]
        await stop(third, names[2], 1300)
        await until(lambda: first.limit > 10)
        assert (await billed(http_port))[2:] == [(3, "3A", 0.3)]


async def test_a_full_disk_stops_neither_control_nor_billing(tmp_path):
    """The limit on a file's size also hits the log, the frame log and the saved time."""
    async with running(three_chargers_on_20_a(tmp_path)) as run:
        ready = await run.ready()
        usual = resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE)

        async def limit(size):
            resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE, (size, usual[1]))

        ports = ready["ocpp_port"], ready["http_port"]
        await play_an_outage(*ports, lambda: limit(1), lambda: limit(usual[0]))


@pytest.fixture
def impatient(monkeypatch):
    waits_s = {Lag.SLOW: 0.1, Lag.STALLED: 0.2, Lag.FAILING: 0.3}
    monkeypatch.setattr(ledger, "RETRY_S", 0.1)
    return lambda: monkeypatch.setattr(ledger, "LAG_AFTER_S", waits_s)


async def test_a_stalled_writer_stops_neither_control_nor_billing(tmp_path, impatient):
    disk = threading.Event()
    async with daemon_of(three_chargers_on_20_a(tmp_path)) as daemon:

        async def stall():
            impatient()
            daemon.ledger.submit(lambda store: disk.wait(120), durable=True)

        async def go_on():
            disk.set()

        try:
            await play_an_outage(daemon.ocpp_port, daemon.http_port, stall, go_on)
        finally:
            disk.set()


async def test_a_start_is_not_answered_before_a_merely_slow_disk_has_it(tmp_path, monkeypatch):
    waits_s = {Lag.SLOW: 0.01, Lag.STALLED: 600, Lag.FAILING: 601}
    monkeypatch.setattr(ledger, "LAG_AFTER_S", waits_s)
    path = write_site(tmp_path)
    async with daemon_of(path) as daemon, booted(daemon.ocpp_port) as charger:
        await until(lambda: not daemon.busy)
        disk = threading.Event()
        daemon.ledger.submit(lambda store: disk.wait(120))
        starting = asyncio.create_task(start(charger, TAG))
        await until(lambda: daemon.engine.sessions)
        assert not starting.done()
        disk.set()
        await starting
        assert await billed(daemon.http_port) == [(1, "1A", 0)]


async def test_needs_caps_and_lower_fallbacks_hold_on_a_full_disk_and_are_stored_later(
    tmp_path, impatient
):
    impatient()
    path, place = write_site(tmp_path), ConnectorId("CP01", 1)

    def default_a():
        profiles = [each["csChargingProfiles"] for each in charger.told("SetChargingProfile")]
        defaults = [p for p in profiles if p["chargingProfilePurpose"] == "TxDefaultProfile"]
        return defaults and defaults[-1]["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"]

    async with daemon_of(path) as daemon, booted(daemon.ocpp_port) as charger:
        await until(lambda: default_a() == 16 and not daemon.busy)
        await set_writable(daemon.ledger, False)
        await start(charger, TAG)
        await daemon.declare_need(place, Need(33, charge_now=True))
        edit(path, "limit_a = 32", "limit_a = 10")
        await daemon.reload()
        await until(lambda: default_a() == charger.limit == 10)
        async with api(daemon.http_port) as client:
            answer = await client.post("/limit", json={"kw": 0, "until": in_hours(1)})
        assert answer.json()["stored"] is False
        await until(lambda: charger.limit == 0)
        await set_writable(daemon.ledger, True)
        await wait_for_alarm(daemon.http_port, False)
    async with daemon_of(path) as daemon, booted(daemon.ocpp_port) as charger:
        assert daemon.signals._caps()
        query = "SELECT fields FROM need"
        need = await daemon.ledger.submit(lambda store: store.db.execute(query).fetchone())
        assert '"energy_kwh": 33' in need[0]


async def test_a_stop_of_the_daemon_writes_what_waits_if_it_can(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "RETRY_S", 600)
    path = write_site(tmp_path)
    async with daemon_of(path) as daemon, booted(daemon.ocpp_port) as charger:
        await set_writable(daemon.ledger, False)
        await stop(charger, await start(charger, TAG), 1400)
        await set_writable(daemon.ledger, True)
        assert await billed(daemon.http_port) == []
    async with daemon_of(path) as daemon:
        assert await billed(daemon.http_port) == [(1, "1A", 0.4)]


async def test_a_log_that_nobody_reads_holds_nothing_up():
    script = (
        "import structlog; from controller.daemon.logs import configure_logs;"
        "configure_logs('info'); [structlog.get_logger().info('x' * 999) for _ in range(500)];"
        "print('went on', flush=True)"
    )
    unread, stderr = os.pipe()
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-c", script, cwd=ROOT, stdout=asyncio.subprocess.PIPE, stderr=stderr
    )
    try:
        assert await asyncio.wait_for(process.stdout.read(), 60) == b"went on\n"
        assert await asyncio.wait_for(process.wait(), 60) == 0
    finally:
        os.close(unread)
        os.close(stderr)


async def test_a_notification_does_not_wait_for_a_stalled_ledger(tmp_path, monkeypatch):
    monkeypatch.setattr(monitoring, "LEDGER_WAIT_S", 0.01)
    disk = threading.Event()
    async with daemon_of(write_site(tmp_path)) as daemon:
        post = monitoring.AlarmSender(daemon.control, daemon.ledger, SystemClock())
        daemon.ledger.submit(lambda store: disk.wait(120))
        try:
            async with asyncio.timeout(60):
                assert await post.languages(daemon.control.site) == {}
                await post.keep({})
        finally:
            disk.set()


async def test_a_lease_that_a_crash_in_an_outage_has_lost_is_still_counted(tmp_path):
    path = three_chargers_on_20_a(tmp_path)
    async with daemon_of(path) as daemon, booted(daemon.ocpp_port) as first:
        await until(lambda: first.told("SetChargingProfile") and not daemon.busy)
        await set_writable(daemon.ledger, False)
        await start(first, TAG)
        await until(lambda: first.limit is not None and not daemon.busy)
    async with daemon_of(path) as daemon, booted(daemon.ocpp_port) as first:
        await until(lambda: first.told("SetChargingProfile") and not daemon.busy)
        await first.status("Charging")
        await until(lambda: not daemon.busy)
        assert daemon.engine.guard.connectors[ConnectorId("CP01", 1)].exposure.at(time.time()) == 16
