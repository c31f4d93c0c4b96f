"""Home Assistant's side of discovery, played with mosquitto and Jinja2."""

import json
import re
from datetime import datetime

import pytest

from controller.config.loading import load_site
from controller.daemon.clock import SystemClock
from controller.daemon.service import Daemon
from controller.ledger import totals
from controller.mqtt import bridge, retained
from controller.mqtt.discovery import Discovery, legal_id
from tests.support.broker import Broker
from tests.support.home_assistant import entities, held, render, state
from tests.support.live import bare_charger, in_hours, until, write_site
from tests.support.rig import make_site

LEGAL_TOPIC = re.compile(r"homeassistant/device/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config")
HOSTILE = "{{ 7*7 }}'\\\"{% ñ🚗/+#"
SECOND = '[[charger]]\nid = "CP02"\ncircuit = "main"\npassword = "x"\nconnectors = {}\n'


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    monkeypatch.setattr(totals, "FRESH_S", 0)
    monkeypatch.setattr(bridge, "PUBLISH_S", 0.03)
    monkeypatch.setattr(retained, "BIRTH_SPREAD_S", 0)


def site_file(folder, broker, extra="", *, on="true", login="", **options):
    tables = f"[mqtt]\nport = {broker.port}\n{login}\n[monitoring]\nhome_assistant = {on}\n{extra}"
    return write_site(folder, tables, **options)


def daemon_of(path):
    return Daemon(load_site(path), SystemClock(), site_file=path)


def check_every_state(watcher):
    for key, entity in entities(watcher).items():
        value = state(watcher, *key)
        if value in ("None", "unavailable"):
            continue
        if entity["platform"] != "sensor":
            assert value in ("ON", "OFF")
        elif "unit_of_measurement" in entity:
            assert float(value) >= 0
        elif entity.get("device_class") == "timestamp":
            assert datetime.fromisoformat(value).tzinfo
        else:
            assert value in entity.get("options", [value]) and 0 < len(value) <= 255


async def test_entities_follow_a_session_and_charge_it_now(tmp_path):
    device, root = "garage A/B+", "fairamp/garage"
    async with Broker(tmp_path) as broker, broker.watch() as watcher:
        await watcher.client.subscribe("homeassistant/device/#")
        async with daemon_of(site_file(tmp_path, broker, charger="A/B+")) as daemon:
            await until(lambda: watcher.last(f"{root}/status") == "online")
            check_every_state(watcher)
            assert state(watcher, device, "Online") == "OFF"
            assert state(watcher, device, "Charge now") == "unavailable"
            assert state(watcher, device, "Energy charged") == "0"
            async with bare_charger(daemon.ocpp_port, "A/B+") as charger:
                await charger.boot()
                transaction = await charger.plug_in()
                await until(lambda: state(watcher, device, "Charge now") == "OFF")
                switch = entities(watcher)[device, "Charge now"]
                await watcher.send(switch["command_topic"], switch["payload_on"])
                await until(lambda: state(watcher, device, "Charge now") == switch["state_on"])
                check_every_state(watcher)
                assert state(watcher, device, "Expected finish") != "None"
                await watcher.send(switch["command_topic"], switch["payload_off"])
                await until(lambda: state(watcher, device, "Charge now") == switch["state_off"])
                await charger.status("Faulted")
                await until(lambda: state(watcher, "garage", "Problem") == "ON")
                template = entities(watcher)["garage", "Alarms"]["json_attributes_template"]
                listed = json.loads(render(template, held(watcher)[f"{root}/alarms"]))["alarms"]
                assert "connector_faulted" in [each["kind"] for each in listed]
                stop = {"transactionId": transaction, "meterStop": 1050, "timestamp": in_hours(0)}
                await charger.call("StopTransaction", **stop)
                await until(lambda: state(watcher, "garage", "Energy charged") == "0.05")
                assert state(watcher, device, "Energy charged") == "0.05"
            energy = entities(watcher)[device, "Energy charged"]
            assert (energy["device_class"], energy["state_class"]) == ("energy", "total")
            topic = next(topic for topic in held(watcher) if topic.endswith("/site/config"))
            assert len(watcher.texts(topic)) == 1
            await watcher.send("homeassistant/status", "online")
            await until(lambda: len(watcher.texts(topic)) == 2)
        await until(lambda: state(watcher, device, "Power") == "unavailable")


async def test_what_leaves_is_cleared_by_a_reload_or_a_restart(tmp_path):
    def of_second():
        return [topic for topic in held(watcher) if "CP02" in topic]

    async with Broker(tmp_path) as broker, broker.watch() as watcher:
        await watcher.client.subscribe("homeassistant/device/#")
        path = site_file(tmp_path, broker, SECOND.format(2) + '[[resident]]\nid = "2B"')
        async with daemon_of(path) as daemon:
            await until(lambda: len(of_second()) == 8)
            site_file(tmp_path, broker, SECOND.format(1) + '[[resident]]\nid = "2B"')
            await daemon.reload()
            await until(lambda: len(of_second()) == 4)
        async with daemon_of(site_file(tmp_path, broker)) as daemon:
            await until(lambda: not of_second())
            await until(lambda: "fairamp/garage/resident/2B/preferences" not in held(watcher))
            assert ("garage CP01", "Power") in entities(watcher)
            site_file(tmp_path, broker, on="false")
            await daemon.reload()
            await until(lambda: not entities(watcher))
            assert "fairamp/garage/charger/CP01/1" in held(watcher)


async def test_two_garages_share_a_broker_and_an_access_list(tmp_path):
    rules = ["topic readwrite #"]  # For the test's own client, which gives no name.
    for name in ("north", "south"):
        rules += [
            f"user {name}",
            f"topic readwrite fairamp/{name}/#",
            f"topic readwrite homeassistant/device/fairamp_{legal_id(name)}/#",
            "topic read homeassistant/status",
        ]
        (tmp_path / name).mkdir()
    (tmp_path / "acl").write_text("\n".join([*rules, ""]))
    # Started by root, mosquitto would become a user who cannot read the list.
    settings = f"allow_anonymous true\nuser root\nacl_file {tmp_path / 'acl'}"

    def daemon(name, login, **options):
        login = f'username = "{login}"'
        return daemon_of(site_file(tmp_path / name, broker, name=name, login=login, **options))

    async with Broker(tmp_path, settings) as broker, broker.watch() as watcher:
        await watcher.client.subscribe("homeassistant/device/#")
        async with daemon("north", "north") as north:
            await until(lambda: watcher.last("fairamp/north/status") == "online")
            async with daemon("south", "south") as south:
                await until(lambda: watcher.last("fairamp/south/status") == "online")
                found = entities(watcher)
                assert {"north CP01", "south CP01"} <= {device for device, _ in found}
                assert len({each["unique_id"] for each in found.values()}) == len(found)
                cap = {"kw": 5, "until": in_hours(1)}
                assert (await watcher.ask("fairamp/south/limit", cap))["ok"]
                now = SystemClock().now()
                assert south.engine.contract.cap(now).kw == 5
                assert north.engine.contract.cap(now) is None
            await until(lambda: state(watcher, "south CP01", "Power") == "unavailable")
            assert state(watcher, "north CP01", "Power") == "0.0"


def test_free_text_makes_legal_distinct_ids_and_stays_text():
    ids = ["A B", "A-B", "a b", "A_B", "A B_1", "車", "庫", "x" * 300, "x" * 301, HOSTILE]
    circuits = [{"id": "main", "limit_a": 63}]
    circuits += [{"id": id, "parent": "main", "limit_a": 32} for id in ids]
    chargers = [{"id": id, "circuit": id, "connectors": 2} for id in ids]
    site = make_site(chargers, circuits=circuits, site={"name": HOSTILE, "language": "es"})
    messages = list(Discovery(site).messages(site))
    assert len(dict(messages)) == 2 + 3 * len(ids)
    assert all(LEGAL_TOPIC.fullmatch(topic) for topic, _ in messages)
    found = [each for _, config in messages for each in config["components"].values()]
    assert len({each["unique_id"] for each in found}) == len(found)
    assert not any("7*7" in each.get("value_template", "") for each in found)
    named = {each["name"]: each.get("value_template") for each in found}
    assert "Cargar ya 2" in named
    rows = [{"id": id, "current_a": [0, n, 0]} for n, id in enumerate(ids)]
    for n, id in enumerate(ids):
        assert render(named[f"{id} L2"], json.dumps({"circuits": rows})) == str(n)
    assert render(named["main L2"], json.dumps({"circuits": rows})) == "None"


def components(site, part):
    (config,) = (config for topic, config in Discovery(site).messages(site) if part in topic)
    return config["components"]


def test_a_phase_that_a_circuit_lacks_is_removed_by_name():
    circuits = [{"id": "main", "limit_a": 32, "phases": ["L1"]}]
    site = make_site([{"id": "A", "circuit": "main", "phases": ["L1"]}], circuits=circuits)
    phases = components(site, "/circuit_")
    assert phases["L1"]["unit_of_measurement"] == "A"
    assert phases["L2"] == phases["L3"] == {"platform": "sensor"}


def test_an_entity_that_sees_its_topic_cleared_is_unknown_or_unavailable():
    site = make_site([{"id": "A", "circuit": "main"}])
    for entity in (*components(site, "/charger_").values(), components(site, "/site/")["energy"]):
        assert render(entity.get("value_template", "None"), "") == "None"
        assert render(entity.get("json_attributes_template", "{}"), "") == "{}"
        for each in entity.get("availability", []):
            assert render(each.get("value_template", "offline"), "") == "offline"


@pytest.mark.parametrize(("chars", "listed"), [(10, 50), (500, 29)])
def test_the_list_of_alarms_fits_in_the_recorder(chars, listed):
    site = make_site([{"id": "A", "circuit": "main"}])
    alarms = [{"message": "x" * chars}] * 60
    template = components(site, "/site/")["alarms"]["json_attributes_template"]
    attributes = render(template, json.dumps(alarms))
    assert json.loads(attributes) == {"alarms": alarms[:listed]}
    assert len(attributes.encode()) < 16_384


def test_ids_never_change():
    assert legal_id("garage") == "garage_21b747de"
