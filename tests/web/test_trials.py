"""Trying out drafted settings, against one daemon and stand-ins for meters and services."""

import asyncio
import pickle
import re
from copy import deepcopy

import pytest
import pytest_asyncio
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from controller.config.editing import page_rules
from controller.config.findings import WORDS, Finding
from controller.devices import device
from controller.model.times import parse_time
from controller.planning.solver import client as solver_client
from controller.trials import disks
from tests.devices.test_meter_modbus import SDM630, serving
from tests.devices.test_meter_p1 import telegram
from tests.devices.test_meter_rtu import EM24, Bus
from tests.support import services
from tests.support.broker import Broker
from tests.support.live import PATIENCE_S, until
from tests.support.operated import free_port
from tests.support.wires import SerialWire, TcpWire
from tests.web.conftest import House

pytestmark = pytest.mark.asyncio(loop_scope="module")
HERE = "127.0.0.1"


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def shared_house(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solver_client, "WORKER", ("sleep", "600"))
        patch.setattr(device, "TIMEOUT_S", 50)
        house = House(tmp_path_factory.mktemp("trials"))
        await house.start("[ocpp]", 'timezone = "Europe/Madrid"\n[ocpp]')
        yield house
        await house.stop()


@pytest_asyncio.fixture(loop_scope="module")
async def house(shared_house):
    before = shared_house.path.read_text()
    yield shared_house
    shared_house.path.write_text(before)
    await shared_house.ask("reload")
    await shared_house.get("site")  # Else the next patch would clash with this edit.


@pytest_asyncio.fixture(loop_scope="module")
async def service(house):
    async with services.serving(house.clock) as started:
        yield started


def metered(limit_a=32, **meter):
    return {"circuit": [{"id": "main", "limit_a": limit_a, "meter": meter}]}


async def meter(house, patch, **more):
    """The first answer that is not "waiting"."""
    async with asyncio.timeout(PATIENCE_S):
        while True:
            found = await house.ask("site/trials/meter", patch=patch, circuit="main", **more)
            if found["state"] != "waiting":
                return found
            await asyncio.sleep(0.02)


def figures(found):
    return [(each["current_a"], each["power_kw"]) for each in found["phases"]], found["power_kw"]


def said(found):
    return " ".join(f"{r['text']} {r['advice']} {r['detail']}" for r in found["remarks"])


async def test_a_drafted_modbus_meter_is_read_and_the_engine_hears_nothing(house):
    before, heard = house.path.read_text(), []
    house.daemon.control.listeners.append(heard.append)
    entries = await house.get("audit")
    async with serving({1: SDM630}) as port:
        keys = {"source": "modbus", "format": "sdm630", "host": HERE, "port": port}
        assert (await meter(house, metered(**keys), contact=False))["state"] == "idle"
        found = await meter(house, metered(**keys))
        assert figures(found) == ([(10, 2.3), (-20, -4.6), (30, 6.9)], 4.6)
        assert "export on L2" in said(found)
        assert (await meter(house, metered(**keys, reversed="L2")))["remarks"] == []
        wrong = said(await meter(house, metered(**keys, reversed="L2", current_scale=40)))
        assert "far above" in wrong and "does not fit the currents" in wrong
        assert "not possible" in said(await meter(house, metered(**keys, power_scale=1000)))
        assert "does not give what was asked" in said(
            await meter(house, metered(**keys | {"format": "sunspec"}))
        )
    assert "Nothing answers" in said(await meter(house, metered(**keys)))
    assert not [each for each in heard if "Meter" in repr(each) or "meter" in repr(each)]
    assert (house.path.read_text(), await house.get("audit")) == (before, entries)


@pytest.mark.parametrize("kind", [SerialWire, TcpWire])
async def test_a_line_in_use_is_shown_from_the_daemons_own_readings(house, tmp_path, kind):
    async with kind(tmp_path) as wire:
        bus = Bus(wire, {1: EM24, 2: EM24})
        await house.reload("limit_a = 32\n", f"limit_a = 32\n[circuit.meter]\n{bus.keys()}\n")
        saved = (await house.get("site"))["circuit"][0]["meter"]
        assert figures(await meter(house, {}, contact=False))[0][1] == (-20, -4.6)
        turned = metered(**saved, reversed="L2", phases=["L2", "L3", "L1"])
        assert figures(await meter(house, turned))[0] == [(30, 6.9), (-10, -2.3), (-20, -4.6)]
        other = saved | {"unit": 2} | ({"host": "localhost"} if kind is TcpWire else {})
        assert (await meter(house, metered(**other)))["state"] == "in_use"
        assert {unit for unit, *_ in bus.requests} == {1}
        assert kind is SerialWire or len(wire.clients) == 1


async def test_a_serial_port_is_offered_and_a_drafted_meter_read_on_it(
    house, tmp_path, monkeypatch
):
    monkeypatch.setattr(page_rules, "SERIAL_PORT", re.compile(".*/ttyUSB0"))
    async with SerialWire(tmp_path) as wire:
        Bus(wire, {1: EM24})
        monkeypatch.setattr(list_ports, "comports", lambda: [ListPortInfo(str(wire.path))])
        (port,) = await house.get("site/trials/serial-ports")
        patch = metered(source="modbus", format="em24", device=port["device"])
        assert (port["in_use"], (await meter(house, patch))["power_kw"]) == (False, 4.6)
        await house.ask("reload")
    assert "serial port does not exist" in said(await meter(house, patch))


async def test_a_trial_gives_its_line_up_when_the_meter_is_saved(house, tmp_path):
    async with TcpWire(tmp_path) as wire:
        patch = metered(source="p1", format="dsmr5", host=HERE, port=wire.port)
        reading = asyncio.create_task(meter(house, patch))
        await until(lambda: wire.clients)
        for second in range(99):
            wire.send(telegram(second))
            if (await asyncio.wait([reading], timeout=1))[0]:
                break
        assert figures(await reading)[0][0] == (10, 2.42)
        seen = {"If-Match": (await house.admin.get("/api/site")).headers["ETag"]}
        assert (await house.admin.patch("/api/site", json=patch, headers=seen)).status_code == 200
        await until(lambda: len(wire.clients) == 2 and wire.clients[0].is_closing())


async def test_an_http_meter_is_never_quoted_and_its_secret_goes_nowhere_new(house, service):
    keys = {"source": "http", "url": service.url + "/status", "paths": {"power_kw": "kw"}}
    for n, body in enumerate(('{"PRIVATE": 1}', '{"kw": "PRIVATE"}', "<PRIVATE>")):
        service.fail(200, body)
        found = await meter(house, metered(**keys, max_age_s=30 + n))
        assert found["state"] == "failed" and "PRIVATE" not in str(found)
    service.fail(401)
    assert "another user name or password" in said(await meter(house, metered(**keys)))
    service.fail(200, '{"kw": 7}')
    saved = metered(**keys, password="kept-secret")
    assert (await house.admin.patch("/api/site", json=saved)).status_code == 200
    assert (await meter(house, {}))["power_kw"] == 7
    async with services.serving(house.clock) as other:
        moved = metered(**keys | {"url": other.url, "password": "********"})
        body = {"patch": moved, "circuit": "main"}
        assert (await house.admin.post("/api/site/trials/meter", json=body)).status_code == 400
        assert other.requests == []


async def test_an_mqtt_meter_is_heard_beside_the_daemons_own_connection(house, tmp_path):
    patch = metered(source="mqtt", topic="meters/+/now")
    assert "no broker is set" in said(await meter(house, patch))
    closed = {"mqtt": {"host": HERE, "port": free_port()}}
    assert "broker cannot be reached" in said(await meter(house, patch | closed))
    async with Broker(tmp_path) as broker, broker.watch() as watcher:
        await house.reload("[guard]", f"[mqtt]\nport = {broker.port}\n[guard]")
        await until(lambda: watcher.texts("fairamp/garage/status"))
        reading = asyncio.create_task(meter(house, patch))
        while not (await asyncio.wait([reading], timeout=0.05))[0]:
            await watcher.send("meters/1/now", {"current_a": [1, 2, 3]})
        assert figures(await reading) == ([(1, None), (2, None), (3, None)], None)
        await house.ask("reload")
        assert watcher.texts("fairamp/garage/status") == ["online"]


async def test_a_tariff_by_periods_is_drawn_with_its_tolls_and_taxes(house):
    tolls = {"P1": 0.3, "P2": 0.2, "P3": 0.1}
    prices = {"tariff": "2.0TD", "import_price": 0.1, "tolls": tolls, "taxes": [0.5]}
    found = await house.ask("site/trials/prices", patch={"prices": prices})
    assert (found["start"], found["steps_today"]) == ("2030-01-15T00:00:00+01:00", 96)
    assert [found["import_price"][96 + 4 * hour] for hour in (3, 9, 11)] == [0.3, 0.45, 0.6]
    assert (found["remarks"], found["can_fetch"]) == ([], False)


async def test_a_markets_prices_are_fetched_once_and_tomorrows_when_they_are_out(house, service):
    patch = {"prices": {"source": "esios", "url": service.url, "import_price": 9}}
    found = await house.ask("site/trials/prices", patch=patch, contact=False)
    assert (set(found["import_price"]), found["can_fetch"], service.requests) == ({None}, True, [])
    for margin in (0, 0.01):
        patch["prices"]["margin"] = margin
        found = await house.ask("site/trials/prices", patch=patch)
        assert found["import_price"][0] == pytest.approx(0.115 + margin)
    assert set(found["import_price"][96:]) == {None} and len(service.requests) == 1
    assert "Tomorrow's prices are not published yet" in said(found)
    house.clock.move_to(parse_time("2030-01-15T21:10+01:00"))
    service.fail(200, '{"PVPC": []}')
    assert "has not published tomorrow's" in said(
        await house.ask("site/trials/prices", patch=patch)
    )
    service.mend()
    await house.wait(1800)
    found = await house.ask("site/trials/prices", patch=patch)
    assert (found["import_price"][96], found["remarks"]) == (pytest.approx(0.126), [])


async def test_a_bad_token_is_named_although_prices_are_cached(house, service):
    prices = {"source": "esios", "url": service.url, "token": "right"}
    assert (await house.admin.patch("/api/site", json={"prices": prices})).status_code == 200
    await services.settle(house.daemon.series)
    before = len(service.requests)
    assert (await house.ask("site/trials/prices", patch={}))["import_price"][0]
    assert len(service.requests) == before
    service.fail(403, '{"message": "PRIVATE"}')
    for _ in range(2):
        found = await house.ask("site/trials/prices", patch={"prices": {"token": "wrong"}})
    assert "refuses the token" in said(found) and "PRIVATE" not in str(found)
    assert len(service.requests) == before + 1


async def test_pv_is_drawn_and_half_the_quota_is_left_to_the_daemon(house, service):
    pv = {"source": "forecast-solar", "url": service.url, "latitude": 40, "longitude": -3}
    answers = []
    for kwp in range(10, 18):
        panels = [{"kwp": kwp, "tilt_deg": 30, "azimuth_deg": 180}]
        answers.append(await house.ask("site/trials/pv", patch={"pv": pv | {"panels": panels}}))
    assert sum(filter(None, answers[0]["pv_kw"][96:])) / 4 == 40
    assert len(service.requests) == 6 and "allows few calls" in said(answers[-1])


async def test_the_check_is_plain_translated_and_knows_the_register(house):
    await house.ask("residents", resident="2B", tags=["OF-2B"])
    patch = deepcopy(await house.get("site")) | {"resident": None}
    patch["circuit"][0]["limit_a"], patch["charger"][0]["quirks"] = 10, {"ignores_limits": True}
    found = await house.ask("site/trials/check", patch=patch)
    assert not found["safe"] and found["remarks"][0]["level"] == "bad"
    assert "The fuse of “main” can trip" in said(found) and "No resident" not in said(found)
    assert "_" not in said(found) and found["connectors"][0]["is_unlimited"]
    spanish = await house.admin.post(
        "/api/site/trials/check", json={}, headers={"Accept-Language": "es"}
    )
    assert spanish.json()["connectors"][0]["alone_a"] == 16
    assert "No hay nada reservado" in said(spanish.json())


async def test_a_finding_keeps_braces_as_text_between_processes():
    finding = pickle.loads(pickle.dumps(Finding("no_reserve", "on {circuit}", circuit="{x}")))
    assert (finding, finding.plain) == ("on {x}", WORDS["no_reserve"][0].replace("circuit}", "x}"))


async def test_a_backup_place_is_tried_and_left_as_it_was(house, tmp_path, monkeypatch):
    async def tried(folder):
        return await house.ask("site/trials/backup", patch={"ledger": {"backup_dir": str(folder)}})

    found = await tried(tmp_path / "new")
    assert (found["writable"], found["other_disk"], list(tmp_path.iterdir())) == (True, False, [])
    (tmp_path / "theirs").write_text("kept")
    refusals = [
        await tried(each) for each in (tmp_path, tmp_path / "theirs", tmp_path / "no/where")
    ]
    assert refusals == [refusals[0]] * 3 and not refusals[0]["writable"]
    assert (tmp_path / "theirs").read_text() == "kept"

    for name in ("mmcblk0/mmcblk0p1", "mmcblk0/mmcblk0p2", "sda/sda1"):
        (partition := tmp_path / "sys/devices" / name).mkdir(parents=True)
        (partition / "partition").touch()
        (tmp_path / "sys/class/block").mkdir(parents=True, exist_ok=True)
        (tmp_path / "sys/class/block" / partition.name).symlink_to(partition)
    mounts = {"card": "ext4 /dev/mmcblk0p2", "my usb": "ext4 /dev/sda1", "ram": "tmpfs tmpfs"}
    lines = ["1 0 0:1 / / rw - ext4 /dev/mmcblk0p1 rw"]
    for name, source in mounts.items():
        (tmp_path / name).mkdir()
        lines.append(f"2 1 0:2 / {tmp_path}/{name.replace(' ', chr(92) + '040')} rw - {source} rw")
    (tmp_path / "mountinfo").write_text("\n".join(lines))
    monkeypatch.setattr(disks, "MOUNTS", tmp_path / "mountinfo")
    monkeypatch.setattr(disks, "SYS", tmp_path / "sys")
    monkeypatch.setattr(disks, "OFFERED_UNDER", [tmp_path])
    levels = [(await tried(tmp_path / name))["remarks"][0]["level"] for name in mounts]
    assert levels == ["warn", "good", "bad"]
    assert [d["folder"] for d in await house.get("site/trials/disks")] == [
        f"{tmp_path}/my usb/fairamp"
    ]


async def test_a_broker_is_tried_before_it_is_saved(shared_house, tmp_path):
    async def said(port):
        tried = await shared_house.ask("site/trials/mqtt", patch={"mqtt": {"port": port}})
        return tried["remarks"][0]["text"]

    assert "No connection" in await said(free_port())
    for anonymous, words in (("true", "and lets fairamp in"), ("false", "does not let")):
        async with Broker(tmp_path, f"allow_anonymous {anonymous}") as broker:
            assert words in await said(broker.port)


async def test_every_periods_final_price_is_given_whatever_the_day(house):
    entered = {f"P{n}": n / 10 for n in range(1, 7)}
    prices = {"tariff": "3.0TD", "import_price": entered, "tolls": 0.1, "taxes": [0.2]}
    found = await house.ask("site/trials/prices", patch={"prices": prices})
    final = {"P1": 0.24, "P2": 0.36, "P3": 0.48, "P4": 0.6, "P5": 0.72, "P6": 0.84}
    assert found["periods"] == final and set(found["import_price"]) < set(final.values())
