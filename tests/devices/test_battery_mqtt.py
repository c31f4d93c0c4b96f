"""A battery played by hand on mosquitto, as whoever writes a bridge would."""

import json
import time
from datetime import datetime

from controller.config.loading import load_site
from controller.daemon.clock import SystemClock
from controller.daemon.service import Daemon
from controller.model.events import AlarmChanged, BatteryAnswered, Outcome
from controller.monitoring import service
from controller.mqtt import batteries, bridge
from controller.mqtt.discovery import Discovery
from tests.devices.test_battery_settings import battery
from tests.monitoring.test_monitored import server
from tests.mqtt.test_discovery import render
from tests.support.broker import Broker
from tests.support.live import until, write_site

ROOT = "fairamp/garage/battery/B"
BAD_READINGS = {
    "42": "payload: must be a JSON object",
    '{"soc": 55, "power_kw": 0}': "soc: must be a fraction from 0 to 1, not 55",
    '{"soc": 0.5, "power_kw": -3200}': "power_kw: -3200 is too much for one of 10 kW",
    '{"power_kw": 1}': "soc: is missing",
    '{"soc": 0.5, "power_kw": NaN}': "power_kw: nan is too much for one of 10 kW",
}


async def test_readings_answers_and_what_is_told_of_them(tmp_path, monkeypatch):
    monkeypatch.setattr(batteries, "ANSWER_S", 50)
    monkeypatch.setattr(bridge, "PUBLISH_S", 0.03)
    monkeypatch.setattr(service, "LOOK_S", 0.03)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    async with Broker(tmp_path) as broker, broker.watch() as watcher, server() as (address, told):
        notify = f'[monitoring]\nnotify_after_s = 0\nnotify = [{{ url = "json://{address}" }}]\n'
        site = load_site(write_site(tmp_path, f"[mqtt]\nport = {broker.port}\n{notify}{battery()}"))
        await watcher.send(f"{ROOT}/reading", {"soc": 0.9, "power_kw": 0}, retain=True)
        async with Daemon(site, SystemClock()) as daemon:
            heard = []
            daemon.control.listeners.append(heard.append)

            def outcomes():
                return [each.outcome for each in heard if isinstance(each, BatteryAnswered)]

            def cause():
                return "".join(a.detail for a in daemon.engine.alarms if a.kind == "battery_link")

            first = await until(lambda: watcher.last(f"{ROOT}/setpoint"))
            left_s = datetime.fromisoformat(first["until"]).timestamp() - time.time()
            assert first["kw"] == 0 and 200 < left_s < first["for_s"] + 1 <= 301
            await watcher.send(f"{ROOT}/answer", {"id": "another", "ok": True})
            await watcher.send(f"{ROOT}/answer", {"id": first["id"], "ok": False, "error": "hot"})
            await until(lambda: cause() == f"{ROOT}/answer: it refuses: 'hot'")
            await until(lambda: len(watcher.texts(f"{ROOT}/setpoint")) == 2)
            again = watcher.last(f"{ROOT}/setpoint")
            await watcher.send(f"{ROOT}/answer", {"id": again["id"], "ok": True})
            await until(lambda: outcomes() == [Outcome.REJECTED, Outcome.ACCEPTED] and not cause())

            for payload, expected in BAD_READINGS.items():
                await watcher.send(f"{ROOT}/reading", payload)
                await until(lambda expected=expected: cause() == f"{ROOT}/reading: {expected}")
            assert daemon.status()["batteries"][0]["soc"] is None
            await watcher.send(f"{ROOT}/reading", {"soc": "0.555", "power_kw": -0.2, "volts": 48})
            await until(lambda: watcher.last("fairamp/garage/site")["batteries"][0]["online"])
            assert not cause()
            state = watcher.texts("fairamp/garage/site")[-1]

            daemon.emit(AlarmChanged("battery_silent", "B", "silent"))
            await until(lambda: told)
    assert told[0][1]["message"].startswith("Battery B has stopped sending readings")
    [entities] = (
        config["components"]
        for topic, config in Discovery(site).messages(site)
        if "battery" in topic
    )
    shown = {name: render(each["value_template"], state) for name, each in entities.items()}
    assert (shown["soc"], shown["power"], shown["online"]) == ("55.5", "-0.2", "ON")
    silent = state.replace('"online":true', '"online":false')
    for name in ("soc", "power"):
        assert render(entities[name]["value_template"], silent) == "None"
    gone = json.dumps({"batteries": []})
    assert render(entities["soc"]["value_template"], gone) == "None"
