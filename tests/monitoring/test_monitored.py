"""The running daemon, against an HTTP server of the test's own."""

import asyncio
import json
import re
import zipfile
from contextlib import asynccontextmanager
from pathlib import Path
from typing import get_args

import pytest
from prometheus_client.parser import text_string_to_metric_families
from structlog.testing import capture_logs
from typer.testing import CliRunner

from controller.cli.main import build_app
from controller.cli.support_bundle import write_bundle
from controller.config.loading import load_site
from controller.daemon.clock import SystemClock
from controller.daemon.service import Daemon
from controller.ledger import totals
from controller.model.errors import InputError
from controller.model.events import AlarmChanged
from controller.model.site.monitoring import AlarmKind
from controller.monitoring import service, tracker
from controller.monitoring.metrics import GAUGES
from controller.monitoring.watchdog import keep_pinging
from tests.support.live import TAG, TOKEN, bare_charger, get, in_hours, until, write_site

SCRAPER = "a-token-for-metrics-only"
METRICS = f'[monitoring]\nmetrics_token = "{SCRAPER}"\n'


@asynccontextmanager
async def server():
    """Yields its address and its requests. A path with `bad` in it fails."""
    seen = []

    async def serve(reader, writer):
        head = (await reader.readuntil(b"\r\n\r\n")).decode()
        length = re.search(r"content-length: (\d+)", head, re.IGNORECASE)
        body = await reader.readexactly(int(length[1])) if length else b"null"
        seen.append((path := head.split()[1], json.loads(body)))
        status = b"500 No" if "bad" in path else b"200 OK"
        writer.write(b"HTTP/1.1 " + status + b"\r\nContent-Length: 0\r\n\r\n")
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as listening:
        yield f"127.0.0.1:{listening.sockets[0].getsockname()[1]}", seen


@pytest.fixture(autouse=True)
def direct(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def daemon_of(path):
    return Daemon(load_site(path), SystemClock(), site_file=path)


async def test_metrics_parse_and_their_token_opens_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(totals, "FRESH_S", 0)
    path, name = write_site(tmp_path, charger='A\\"B'), 'A"B'
    async with daemon_of(path) as daemon, bare_charger(daemon.ocpp_port, name) as charger:
        port, engine = daemon.http_port, daemon.engine
        assert (await get(port, "/metrics", "Bearer x")).status_code == 401
        write_site(tmp_path, METRICS, charger='A\\"B')
        await daemon.reload()
        assert daemon.engine is engine
        for other in (None, f"Bearer {TOKEN}", f"Basic {SCRAPER}"):
            assert (await get(port, "/metrics", other)).status_code == 401
        assert (await get(port, "/api/status", f"Bearer {SCRAPER}")).status_code == 401
        await charger.boot()
        values = [
            {"value": "1050", "measurand": "Energy.Active.Import.Register", "unit": "Wh"},
            {"value": "3600", "measurand": "Power.Active.Import", "unit": "W"},
        ]
        await charger.call(
            "MeterValues",
            connectorId=1,
            transactionId=await charger.plug_in(),
            meterValue=[{"timestamp": in_hours(0), "sampledValue": values}],
        )
        daemon.emit(AlarmChanged("backup", "disk", "full"))
        text = (await get(port, "/metrics", f"Bearer {SCRAPER}")).text
    found = {
        (sample.name.removeprefix("fairamp_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert found["connector_power_watts", name, "1"] == found["charging_power_watts",] == 3600
    assert found["connector_energy_joules_total", name, "1"] == 50 * 3600
    assert found["charger_online", name] == found["healthy",] == found["sessions",] == 1
    assert (found["alarms", "backup"], found["alarms", "shortfall"]) == (1, 0)
    assert found["circuit_limit_amperes", "main"] == 32
    assert "1A" not in text and TAG not in text
    page = (Path(__file__).parents[2] / "docs/installer/monitoring.md").read_text()
    names = {*GAUGES, "connector_energy_joules_total"}
    assert all(f"`{each}`" in page for each in names)
    rules = (Path(__file__).parents[2] / "config/prometheus/fairamp-rules.yml").read_text()
    assert set() < set(re.findall(r"fairamp_(\w+)", rules)) <= names
    assert set(re.search(r'kind=~"(.*)"', rules)[1].split("|")) <= set(get_args(AlarmKind))


async def test_apprise_delivers_once_and_no_url_leaks(tmp_path, monkeypatch):
    monkeypatch.setattr(service, "LOOK_S", 0.01)
    monkeypatch.setattr(tracker, "GATHER_S", 0)
    async with server() as (address, seen):
        monkeypatch.setenv("FIRST", f"json://{address}/hush-good")
        tables = f"""[monitoring]
            notify_after_s = 0
            notify = [
                {{ url = {{ env = "FIRST" }} }},
                {{ url = "json://{address}/hush-bad", alarms = ["clock"] }},
                {{ url = "nosuch://hush", alarms = ["clock"] }},
            ]
            watchdog = {{ url = "http://{address}/hush-ping" }}"""
        path = write_site(tmp_path)
        with capture_logs() as logs:
            async with daemon_of(path) as daemon:
                write_site(tmp_path, tables)
                await daemon.reload()
                await until(lambda: ("/hush-ping", None) in seen)
                daemon.emit(AlarmChanged("meter_stale", "main", "stale"))
                await until(lambda: any(each["event"] == "notified" for each in logs))
            assert seen[-1][1]["title"] == "garage: needs attention"
            assert seen[-1][1]["message"].startswith(
                "The meter of main has stopped sending readings"
            )
            async with daemon_of(path) as daemon:
                daemon.emit(AlarmChanged("meter_stale", "main", "stale"))
                write_site(tmp_path, tables, http_port=daemon.http_port)
                command = ["notify", str(path), "--json"]
                result = await asyncio.to_thread(CliRunner().invoke, build_app(), command)
                await asyncio.to_thread(write_bundle, path, tmp_path / "bundle.zip")
    assert [body["type"] for path, body in seen if path == "/hush-good"] == ["warning", "info"]
    errors = [each["error"] for each in json.loads(result.stdout)["results"]]
    assert result.exit_code == 1
    assert errors[0] is None and "refused" in errors[1] and "not understand" in errors[2]
    with zipfile.ZipFile(tmp_path / "bundle.zip") as bundle:
        bundled = b"".join(map(bundle.read, bundle.namelist())).decode()
    assert "notify[3]" in bundled
    assert "hush" not in f"{bundled} {logs} {result.output}"


async def test_the_watchdog_is_pinged_only_in_health_and_its_failure_is_reported():
    health, reports = [False, False, False, True, True, True], []

    def is_healthy():
        return bool(health) and health.pop(0)

    async with server() as (address, seen):
        pings = keep_pinging(f"http://{address}/bad", 0.001, is_healthy, reports.append)
        task = asyncio.create_task(pings)
        await until(lambda: len(reports) >= 3 and not health)
        task.cancel()
    assert len(seen) == 3
    assert reports == [None, None, "the ping fails: HTTP 500"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("home_assistant = true", "needs an [mqtt] table"),
        ('discovery_prefix = "a/#"', "discovery_prefix"),
        ('metrics_token = "hush"', "at least 16 characters"),
        (f'metrics_token = "{TOKEN}"', "must differ from admin_token"),
        ('notify = [{ resident = "1A" }]', "url: is missing"),
        ('notify = [{ url = "hush@example.org" }]', "needs a [mail] table"),
        ('notify = [{ url = "hush@a, hush@b" }]', "must be an Apprise URL"),
        ('notify = [{ url = "hush" }]', "must be an Apprise URL"),
        ('notify = [{ url = ["json://hush"] }]', "must be text in quotes"),
        ('notify = [{ url = "json://hush", alarms = ["shortfal"] }]', "shortfall"),
        ('notify = [{ url = "json://hush", resident = "1a" }]', 'there is no resident "1a"'),
        ('watchdog = { url = "ftp://hush" }', "must be an http"),
    ],
)
def test_bad_settings_are_named_without_their_secrets(tmp_path, table, cause):
    with pytest.raises(InputError) as error:
        load_site(write_site(tmp_path, f"[monitoring]\n{table}"))
    assert cause in str(error.value) and "hush" not in str(error.value)
