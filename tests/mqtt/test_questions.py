"""The question on MQTT, and as Home Assistant shows and answers it."""

import json
from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from controller.mqtt import bridge
from tests.support.broker import Broker
from tests.support.habits import ASKING, write_history
from tests.support.home_assistant import entities, held, render, state
from tests.support.live import until, write_prices, write_site
from tests.support.operated import booted, daemon_of

TOPIC, DEVICE = "fairamp/garage/charger/CP01/1/question", "garage CP01"


@pytest.fixture
def evening():
    """How many departures are offered depends on the weekday and on the time of day."""
    today = datetime.now(UTC).replace(hour=18, minute=10, second=0)
    with time_machine.travel(today + timedelta(days=8 - today.weekday())):
        yield


@pytest.mark.usefixtures("evening")
async def test_home_assistant_shows_the_question_and_a_button_answers_it(tmp_path, monkeypatch):
    monkeypatch.setattr(bridge, "PUBLISH_S", 0.03)
    write_history(tmp_path, stays_h=(2, 14, 14), kwh=20)
    async with Broker(tmp_path) as broker, broker.watch() as watcher:
        await watcher.client.subscribe("homeassistant/device/#")
        tables = f"[mqtt]\nport = {broker.port}\n[monitoring]\nhome_assistant = true\n"
        tables += f"[billing]\ntaxes = [0.5]\n{ASKING}{write_prices(tmp_path)}"
        path = write_site(tmp_path, tables)
        async with daemon_of(path) as daemon, booted(daemon.ocpp_port) as charger:
            await until(lambda: watcher.last("fairamp/garage/status") == "online")
            assert state(watcher, DEVICE, "When do you leave?") == "None"
            assert state(watcher, DEVICE, "First answer") == "unavailable"
            assert "no question is open" in (await watcher.ask(TOPIC, {"choice": 1}))["error"]

            await charger.plug_in()
            question = await until(lambda: charger.limit == 16 and watcher.last(TOPIC))
            await charger.report(16, 16, 16)
            early, late = question["choices"]
            sites = watcher.last(TOPIC.removesuffix("/question"))["session"]["question"]
            assert late["saving"] > 1.4 * sites["choices"][1]["saving"] > 4
            assert f"Saves about €{round(late['saving'], 1):.2f}." in late["text"]
            said = state(watcher, DEVICE, "When do you leave?")
            assert said == f"1: {early['text']} 2: {late['text']}"
            template = entities(watcher)[DEVICE, "When do you leave?"]["json_attributes_template"]
            assert json.loads(render(template, held(watcher)[TOPIC])) == question
            assert state(watcher, DEVICE, "Third answer") == "unavailable"
            for wrong in ({"choice": 3}, {"choice": True}, {}, {"choice": 1, "session": 1}):
                assert not (await watcher.ask(TOPIC, wrong))["ok"]

            assert state(watcher, DEVICE, "Second answer") != "unavailable"
            press = entities(watcher)[DEVICE, "Second answer"]
            await watcher.send(press["command_topic"], press["payload_press"])
            result = await until(lambda: (last := watcher.last(f"{TOPIC}/result"))["ok"] and last)
            assert result == {"ok": True, "departure": late["departure"]}
            await until(lambda: charger.limit == 0 and watcher.last(TOPIC) is None)
