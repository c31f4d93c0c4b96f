"""What outlasts an engine: quarters, ended sessions, and the distrust of a charger."""

from contextlib import closing
from dataclasses import replace

import pytest

from controller.config.loading import load_site
from controller.control.engine import Engine
from controller.daemon.service import Daemon
from controller.ledger import listing, schema
from controller.ledger.learning_data import (
    DAYS_KEPT,
    LearningTables,
    key_of,
    quarters_in,
    with_quarter,
)
from controller.model.errors import InputError
from controller.model.events import ConnectorId, PastRecalled, SessionStarted
from controller.model.history import Quarter
from controller.model.orders import ClearForeignProfiles, Release
from controller.model.reports import NotStoredError
from controller.model.times import DAY_S, parse_time
from tests.support.live import ManualClock, in_hours, until, write_site
from tests.support.operated import booted, daemon_of, edit

CP01 = ConnectorId("CP01", 1)
NOW = parse_time("2026-03-31T12:00:00Z")


def quarter(days_ago, circuit="main", pv_kw=None):
    return Quarter(circuit, NOW - days_ago * DAY_S, 12.345, 0, 7.4, pv_kw, True, 0.21, 0.05, 0.1)


@pytest.fixture
def heard(monkeypatch):
    """Every event that any engine is told."""
    events, handle = [], Engine.handle

    def note(engine, event, now):
        events.append(event)
        handle(engine, event, now)

    monkeypatch.setattr(Engine, "handle", note)
    return events


def last_past(heard):
    return [event for event in heard if isinstance(event, PastRecalled)][-1]


def refresh(path):
    edit(path, "[guard]", "[guard]\nmax_pauses = 7")


async def record(daemon, quarters):
    daemon.engine.records.extend(quarters)
    daemon.emit(PastRecalled())
    await until(lambda: not daemon.engine.records)


async def test_quarters_since_last_month_are_told_oldest_first(tmp_path, heard):
    path = write_site(tmp_path)
    wanted = (quarter(58.5), quarter(1.25, pv_kw=0), quarter(1, pv_kw=3.5))
    unwanted = (quarter(58.75), quarter(2, "gone"), quarter(-900))
    async with Daemon(load_site(path), ManualClock(NOW), site_file=path) as daemon:
        await record(daemon, [replace(wanted[0], import_kw=1), *reversed(wanted), *unwanted])
        refresh(path)
        await daemon.reload()
        assert last_past(heard).quarters == wanted
    heard.clear()
    async with Daemon(load_site(path), ManualClock(NOW)):
        assert last_past(heard).quarters == wanted


async def test_a_day_is_whole_again_after_a_full_disk(tmp_path, heard, monkeypatch):
    def full_disk(*_):
        failed.append(True)
        raise NotStoredError("the disk is full")

    site, failed = load_site(write_site(tmp_path)), []
    async with Daemon(site, ManualClock(NOW)) as daemon:
        with monkeypatch.context() as patch:
            patch.setattr(LearningTables, "store", full_disk)
            await record(daemon, [quarter(0.25)])
            await until(lambda: failed)
        await record(daemon, [quarter(0.125)])
    async with Daemon(site, ManualClock(NOW)):
        assert last_past(heard).quarters == (quarter(0.25), quarter(0.125))


def test_only_the_newest_days_are_kept(tmp_path):
    with closing(schema.connect(tmp_path / schema.FILE_NAME)) as db:
        past, quarters = LearningTables(db), [quarter(n) for n in range(DAYS_KEPT + 5)]
        db.execute("BEGIN")
        past.store([], {key_of(each): with_quarter(b"", each) for each in quarters})
        past.prune()
        assert set(past.days(1000)) == set(map(key_of, quarters[:DAYS_KEPT]))
    assert quarters_in(b"damaged", "main") == []


async def test_a_session_cut_short_is_told_before_the_open_one(tmp_path, heard):
    path = write_site(tmp_path)
    async with daemon_of(path) as daemon, booted(daemon.ocpp_port) as charger:
        name = await charger.plug_in()
        await until(lambda: charger.limit == 16)
        sample = {"timestamp": in_hours(0), "sampledValue": [{"value": "1010"}]}
        await charger.call("MeterValues", connectorId=1, transactionId=name, meterValue=[sample])
        await charger.report(16, 16, 16)
        await charger.call(
            "StopTransaction", transactionId=name, meterStop=1010, timestamp=in_hours(0)
        )
        await charger.call(
            "StartTransaction", connectorId=1, idTag="x", meterStart=1010, timestamp=in_hours(0)
        )
    heard.clear()
    async with daemon_of(path) as daemon:
        refresh(path)
        await daemon.reload()
    told = [event for event in heard if isinstance(event, PastRecalled | SessionStarted)]
    assert list(map(type, told)) == [PastRecalled, SessionStarted] * 2
    for past in told[::2]:
        assert [(s.resident, s.energy_kwh, s.cut_short) for s in past.sessions] == [
            ("1A", 0.01, True)
        ]


async def test_a_charger_that_ignores_limits_is_distrusted_until_it_obeys(tmp_path):
    path = write_site(tmp_path)
    edit(path, "limit_a = 32", "limit_a = 10")

    def is_distrusted():
        return daemon.engine.guard.connectors[CP01].obedience.is_habit

    def on_record():
        return listing.recalled(tmp_path / "state", "distrusted")

    async with daemon_of(path) as daemon, booted(daemon.ocpp_port) as charger:
        await charger.plug_in()
        daemon.engine.guard.connectors.distrust(CP01, 0)
        await charger.report(16, 16, 16)
        await until(on_record)
    async with daemon_of(path) as daemon:
        assert is_distrusted()
        refresh(path)
        await daemon.reload()
        assert is_distrusted()
        async with booted(daemon.ocpp_port) as charger:
            assert on_record()
            daemon.engine.guard.connectors[CP01].obedience.presume(False)
            await charger.status("Available")
            await until(lambda: not on_record())
    async with daemon_of(path) as daemon:
        assert not is_distrusted()


async def test_a_released_charger_counts_as_unlimited_until_it_is_taken_back(tmp_path):
    path = write_site(tmp_path)

    def is_unlimited():
        return daemon.engine.guard.connectors[CP01].capabilities.ignores_limits

    async with daemon_of(path) as daemon, booted(daemon.ocpp_port):
        await until(lambda: daemon.engine.guard.connectors[CP01].online)
        await daemon.operations.order("CP01", Release())
        assert is_unlimited()
    async with daemon_of(path) as daemon, booted(daemon.ocpp_port):
        assert is_unlimited()
        await daemon.operations.order("CP01", ClearForeignProfiles())
        assert not is_unlimited()


async def test_a_bad_certificate_for_the_broker_stops_a_start_and_a_reload(tmp_path):
    path = write_site(tmp_path)
    (tmp_path / "ca.pem").write_text("rubbish")
    async with daemon_of(path) as daemon:
        edit(path, "[guard]", '[mqtt]\ntls = { ca = "ca.pem" }\n[guard]')
        with pytest.raises(InputError, match="tls"):
            await daemon.reload()
        assert daemon.engine.site.mqtt is None
    with pytest.raises(InputError, match="tls"):
        async with daemon_of(path):
            pass
