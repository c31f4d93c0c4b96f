"""The daemon on a clock that is moved by hand: what it keeps, and what it can show for it."""

import csv
import io
import json
from contextlib import AsyncExitStack, closing

import httpx
import pytest
from typer.testing import CliRunner

from controller.cli.main import build_app
from controller.config.loading import load_site
from controller.daemon.service import Daemon
from controller.ledger import schema
from controller.model.events import CapSet, MeterRead
from controller.model.times import DAY_S, format_time, parse_time
from controller.planning.solver import client
from controller.signals import store
from controller.trials.findings import findings_of
from tests.support.live import TOKEN, ManualClock, write_site

NOON = parse_time("2030-01-15T12:00:00Z")
METER = 'meter = { source = "mqtt", topic = "meter" }'


def at(seconds):
    return format_time(NOON + seconds)


def bought(kw, start=0, **more):
    return {"start": at(start), "step_minutes": 15, "bought_kw": kw, "deviation_price": 0.1, **more}


class Garage:
    def __init__(self, folder):
        self.folder, self.clock, self.stack = folder, ManualClock(NOON), AsyncExitStack()

    def write(self, extra):
        self.path = write_site(self.folder, f"[mqtt]\n{extra}", main=METER)
        return load_site(self.path)

    async def start(self, extra=""):
        await self.stack.aclose()
        site = self.write(extra).model_copy(update={"mqtt": None})
        self.daemon = await self.stack.enter_async_context(Daemon(site, self.clock))
        self.http = await self.stack.enter_async_context(
            httpx.AsyncClient(
                base_url=f"http://127.0.0.1:{self.daemon.http_port}/api",
                headers={"Authorization": f"Bearer {TOKEN}"},
                trust_env=False,
                verify=False,
                timeout=60,
            )
        )

    async def post(self, route, body):
        return (await self.http.post(route, json=body)).json()

    async def evidence(self):
        return (await self.http.get("signals")).json()

    async def flow(self, kw, seconds):
        """None is a silent meter."""
        for _ in range(seconds // 10):
            if kw is not None:
                self.daemon.emit(MeterRead("main", (kw / 0.69,) * 3, kw))
            self.clock.move_to(self.clock.now() + 10)
            await self.daemon.signals.check()

    def cap_kw(self):
        cap = self.daemon.engine.contract.cap(self.clock.now())
        return cap and cap.kw

    def purchases(self):
        return [each.bought_kw for each in self.daemon.engine.supplies["main"].purchases]

    def command(self, *flags):
        arguments = ["signals", str(self.path), "--from", "2030-01-15", *flags]
        return CliRunner().invoke(build_app(), arguments, catch_exceptions=False).stdout


@pytest.fixture
async def garage(tmp_path, monkeypatch):
    monkeypatch.setattr(client, "WORKER", ("sleep", "600"))
    garage = Garage(tmp_path)
    async with garage.stack:
        yield garage


def picked(row, *keys):
    return tuple(row[key] for key in keys)


async def test_a_cap_is_on_record_with_what_the_meter_showed(garage):
    await garage.start()
    asked = {"kw": 10, "from": at(600), "until": at(1500), "source": "=grid"}
    assert await garage.post("limit", asked) == {"ok": True, **asked, "stored": True}
    await garage.flow(20, 660)
    await garage.flow(8, 540)
    await garage.flow(None, 120)  # The last reading is believed for 30 s.
    await garage.start()
    assert garage.cap_kw() == 10
    await garage.flow(5, 300)
    assert garage.cap_kw() is None

    (cap,) = found = await garage.evidence()
    assert picked(cap, "road", "who", "received", "from") == ("http", "admin_token", at(0), at(600))
    assert picked(cap, "held_s", "metered_s", "peak_kw") == (900, 800, 20)
    assert picked(cap, "over_s", "over_kwh") == (60, 0.167)
    assert cap["mean_kw"] == (20 * 60 + 8 * 560 + 5 * 180) / 800
    assert [picked(each, "start", "held_s", "mean_kw") for each in cap["quarters"]] == [
        (at(0), 300, 10.4),
        (at(900), 600, 6.92),
    ]
    text = (await garage.http.get("signals?format=csv")).text
    assert [picked(row, "source", "kw", "over_s") for row in csv.DictReader(io.StringIO(text))] == [
        ("'=grid", "10.0", "60.0"),
        ("'=grid", "10.0", "0.0"),
    ]
    assert (await garage.http.get("signals?from=2030-01-16")).json() == []
    assert (await garage.http.get("signals?from=2030-01-16&to=2030-01-15")).status_code == 400
    assert "=grid" in (await garage.http.get("audit")).text

    await garage.stack.aclose()
    assert json.loads(garage.command("--json")) == found
    assert garage.command("--csv").split() == text.split()
    assert "above the cap for 60 s, by 0.167 kWh" in garage.command()


async def test_caps_that_were_replaced_or_withdrawn_do_not_return_with_a_restart(garage):
    await garage.start()
    for kw, source in ((1, "home"), (2, "grid"), (7, "grid")):
        await garage.post("limit", {"kw": kw, "until": at(3600), "source": source})
        await garage.flow(None, 60)
    assert garage.cap_kw() == 1
    assert (await garage.post("limit", {"withdraw": True, "source": "home"}))["withdrawn"]
    assert not (await garage.post("limit", {"withdraw": True}))["withdrawn"]
    assert garage.cap_kw() == 7
    await garage.start()
    assert garage.cap_kw() == 7
    assert [picked(each, "ended", "held_s", "over_s") for each in await garage.evidence()] == [
        (at(180), 180, None),
        (at(120), 60, None),
        (None, 60, None),
    ]


async def test_the_timetables_caps_are_entered_once_and_end_with_their_entry(garage):
    table = '[[signals.cap]]\nkw = 4\nhours = ["12:15-14"]'
    await garage.start(table)
    await garage.flow(6, 1200)
    await garage.start(table)
    await garage.flow(3, 300)
    await garage.start()
    assert garage.cap_kw() is None
    (cap,) = await garage.evidence()
    assert picked(cap, "road", "from", "until") == ("timetable", at(900), at(7200))
    assert picked(cap, "held_s", "over_s", "ended") == (600, 300, at(1500))


async def test_a_purchase_is_held_against_the_meter_where_no_later_one_replaces_it(garage):
    await garage.start()
    assert (await garage.post("purchase", bought([8, 8, 8, 8])))["stored"]
    await garage.post("purchase", bought([2], 900, source="intraday"))
    assert "ended at" in (await garage.post("purchase", bought([1], -900)))["detail"]
    await garage.start()
    assert garage.purchases() == [(8, 8, 8, 8), (2,)]
    await garage.flow(6, 2700)
    await garage.flow(None, 900)
    day, amended = await garage.evidence()
    assert [picked(each, "start", "deviation_kwh") for each in day["quarters"]] == [
        (at(0), -0.5),
        (at(1800), -0.5),
        (at(2700), None),
    ]
    assert picked(day, "deviation_kwh", "deviation_cost") == (1, 0.1)
    assert picked(amended, "source", "deviation_kwh") == ("intraday", 1)


async def test_a_purchase_file_is_followed_as_it_changes(garage):
    path, table = garage.folder / "bought.json", '[signals]\npurchase_file = "bought.json"'

    def alarms():
        return [each.message for each in garage.daemon.engine.alarms if each.kind == "series_file"]

    await garage.start(table)
    assert "cannot be read" in alarms()[0]
    path.write_text(json.dumps(bought([3, 4])))
    await garage.daemon.signals.check()
    assert (garage.purchases(), alarms()) == ([(3, 4)], [])
    await garage.post("purchase", bought([5, 5]))
    await garage.start(table)
    assert garage.purchases() == [(5, 5)]
    path.write_text(json.dumps(bought(["3"])))
    await garage.daemon.signals.check()
    assert "bought_kw[0]" in alarms()[0]
    assert "bought_kw[0]" in findings_of(garage.write(table))["warnings"][-1]
    assert garage.purchases() == [(5, 5)]


async def test_a_cap_holds_while_the_disk_fails_and_is_stored_afterwards(garage):
    await garage.start()
    ledger = garage.daemon.ledger
    await ledger.submit(lambda book: book.db.execute("PRAGMA query_only = ON"))
    assert not (await garage.post("limit", {"kw": 3, "until": at(3600)}))["stored"]
    assert garage.cap_kw() == 3
    await ledger.submit(lambda book: book.db.execute("PRAGMA query_only = OFF"))
    await garage.start()
    assert garage.cap_kw() == 3


async def test_an_empty_garage_offers_nothing(garage):
    await garage.start()
    await garage.flow(6, 600)
    hours = (await garage.http.get("flexibility")).json()["hours"]
    assert [each["start"] for each in hours] == [at(600), *(at(n * 3600) for n in range(1, 24))]
    assert {picked(each, "grid_kw", "shed_kw", "add_kw") for each in hours} == {(6, 0, 0)}


def test_pruning_spares_what_stands_and_other_roads(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MOST_KEPT", 2)
    rows = [("http", -800, -799), ("http", -9, -8), ("mqtt", -7, 5), *[("mqtt", -3, -2)] * 3]
    with closing(schema.connect(tmp_path / "ledger")) as db:
        for id, (road, sent, ends) in enumerate(rows, 1):
            cap = CapSet(str(id), 1, NOON + ends * DAY_S)
            signal = store.Signal(id, road, "", NOON + sent * DAY_S, cap)
            store.store(db, [signal], {(id, 0): store.Measurements(1)})
        store.prune(db, NOON)
        assert [each.id for each in store.between(db, 0, 2 * NOON, 99)] == [2, 3, 5, 6]
        assert db.execute("SELECT count(*) FROM signal_quarter").fetchone() == (4,)
