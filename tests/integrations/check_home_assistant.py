"""Home Assistant itself, on fairamp's discovery messages. `make test-integrations` runs this.

The checks share one garage and one Home Assistant, and go on from where the last one ended.
"""

import asyncio
import json
import os
import signal
from pathlib import Path

import pytest
import pytest_asyncio

from tests.integrations.garage import HISTORY_KWH, ODD_ID, ROOT, SPARE, busy_garage
from tests.support.live import PATIENCE_S
from tests.support.operated import edit, free_port

pytestmark = pytest.mark.asyncio(loop_scope="module")
shared = pytest_asyncio.fixture(scope="module", loop_scope="module")

CP01 = "garage_cp01"
CONNECTOR_ENTITIES, SITE_ENTITIES, BATTERY_ENTITIES = 14, 8, 5
SILENT_METER = """[[circuit]]
id = "level {n} of the north stairwell, behind the lift shaft"
parent = "main"
limit_a = 16
reserve_a = 1
meter = {{ source = "mqtt", topic = "meter/{n}" }}
"""


class HomeAssistant:
    def __init__(self, folder, broker):
        self._arguments = [str(folder), str(free_port()), str(broker.port)]
        self._log, self._read = folder / "log", 0
        (folder / "configuration.yaml").touch()

    async def start(self):
        with self._log.open("a") as log:
            self._process = await asyncio.create_subprocess_exec(
                os.environ["HASS_PYTHON"],
                Path(__file__).with_name("hass_process.py"),
                *self._arguments,
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=log,
                limit=2**24,
            )

    async def stop(self):
        self._process.stdin.close()
        await self._process.wait()

    async def ask(self, *request):
        self._process.stdin.write(json.dumps(request).encode() + b"\n")
        reply = await self._process.stdout.readline()
        assert reply, self._log.read_text()
        return json.loads(reply)

    async def settles(self, view, wanted):
        """Waits until that view of the entities is as wanted, and returns the entities."""
        for _ in range(4 * PATIENCE_S):
            if view(entities := await self.ask("entities")) == wanted:
                break
            await asyncio.sleep(0.5)
        assert view(entities) == wanted
        return entities

    async def shows(self, states):
        return await self.settles(
            lambda found: {id: found.get(id, {}).get("state") for id in states}, states
        )

    def complaints(self):
        """The warnings and errors since the last call."""
        lines = self._log.read_text().splitlines()
        new, self._read = lines[self._read :], len(lines)
        return new


@shared
async def garage(tmp_path_factory):
    async with busy_garage(tmp_path_factory.mktemp("garage")) as garage:
        yield garage


@shared
async def hass(garage, tmp_path_factory):
    hass = HomeAssistant(tmp_path_factory.mktemp("hass"), garage.broker)
    await hass.start()
    yield hass
    await hass.stop()


@pytest.fixture(autouse=True)
def no_complaints(hass):
    yield
    assert hass.complaints() == []


def unavailable(entities):
    return {id for id, each in entities.items() if each["state"] in ("unavailable", None)}


async def test_every_entity_appears_on_its_device(hass):
    await hass.settles(len, SITE_ENTITIES + 3 + 2 + BATTERY_ENTITIES + 4 * CONNECTOR_ENTITIES)
    entities = await hass.shows(
        {
            "sensor.garage_grid_power": "1.38",
            "sensor.garage_contracted_power": "60.0",
            "sensor.garage_temporary_cap": "unknown",
            "sensor.garage_main_l2": "2.0",
            "sensor.garage_cellar_state_of_charge": "50.0",
            f"binary_sensor.{CP01}_online": "on",
            f"sensor.{CP01}_session_energy": "unknown",
            f"sensor.{CP01}_when_do_you_leave": "unknown",
            "binary_sensor.garage_cp02_online_2": "off",
        }
    )
    assert {id.partition(".")[0] for id in unavailable(entities)} == {"switch", "button"}
    assert {
        (each.get("device_class"), each["unit_of_measurement"], each.get("state_class"))
        for each in entities.values()
        if "unit_of_measurement" in each
    } == {
        ("power", "kW", "measurement"),
        ("current", "A", "measurement"),
        ("battery", "%", "measurement"),
        ("energy", "kWh", "total"),
        ("energy", "kWh", None),
    }
    parts = {f"garage {id}": "garage" for id in ("CP01", "CP02", ODD_ID, "cellar")}
    assert await hass.ask("devices") == {"garage": None, **parts}


async def test_a_session_shows_and_fits_the_energy_dashboard(hass, garage):
    await garage.charge()
    total = str(HISTORY_KWH + 0.05)
    await hass.shows(
        {
            f"sensor.{CP01}_status": "Charging",
            f"sensor.{CP01}_power": "11.04",
            f"sensor.{CP01}_session_energy": "0.05",
            f"sensor.{CP01}_energy_charged": total,
            "sensor.garage_energy_charged": total,
            "sensor.garage_charging_power": "11.04",
            "sensor.garage_grid_power": "12.42",
        }
    )
    pairs = [
        ("sensor.garage_energy_charged", "sensor.garage_charging_power"),
        (f"sensor.{CP01}_energy_charged", f"sensor.{CP01}_power"),
    ]
    dashboard = await hass.ask("energy_dashboard", pairs)
    assert dashboard == {"objections": [[], []], "kwh": [float(total)] * 2}


async def test_a_button_answers_the_question_and_the_switch_charges_now(hass, garage):
    question, switch = f"sensor.{CP01}_when_do_you_leave", f"switch.{CP01}_charge_now"
    entities = await hass.shows({f"button.{CP01}_second_answer": "unknown", switch: "off"})
    # Whether a third is offered depends on the time of day.
    texts = [each["text"] for each in entities[question]["choices"]]
    assert entities[question]["state"] == " ".join(f"{n}: {t}" for n, t in enumerate(texts, 1))
    third = entities[f"button.{CP01}_third_answer"]["state"]
    assert third == {2: "unavailable", 3: "unknown"}[len(texts)]
    latest = "second" if len(texts) == 2 else "third"
    await hass.ask("call", "press", f"button.{CP01}_{latest}_answer")
    entities = await hass.shows({question: "unknown", f"sensor.{CP01}_current_limit": "0"})
    assert "choices" not in entities[question]
    await hass.ask("call", "turn_on", switch)
    entities = await hass.shows({switch: "on", f"sensor.{CP01}_current_limit": "16"})
    assert garage.charger.limit == 16
    assert entities[f"sensor.{CP01}_expected_finish"]["state"].endswith("+00:00")
    await hass.ask("call", "turn_off", switch)
    await hass.shows({switch: "off"})


async def test_a_silent_battery_has_no_values(hass, garage):
    topic = f"{ROOT}/battery/cellar/reading"
    reading = garage.readings.pop(topic)
    await hass.shows({"binary_sensor.garage_cellar_online": "off"})
    entities = await hass.ask("entities")
    garage.readings[topic] = reading
    assert entities["sensor.garage_cellar_state_of_charge"]["state"] == "unknown"
    assert entities["sensor.garage_cellar_power"]["state"] == "unknown"


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["stop", "crash"])
async def test_availability_follows_the_daemon(hass, garage, how):
    before = await hass.ask("entities")
    await garage.stop(how)
    await hass.settles(unavailable, set(before))
    await garage.start()
    total = {"sensor.garage_energy_charged": str(HISTORY_KWH + 0.05)}
    assert set(await hass.shows({f"binary_sensor.{CP01}_online": "on", **total})) == set(before)


async def test_the_broker_restarts_and_has_lost_everything(hass, garage):
    before = await hass.ask("entities")
    garage.broker.stop()
    await hass.settles(unavailable, set(before))
    await garage.broker.start()
    await hass.settles(unavailable, unavailable(before))
    assert [line for line in hass.complaints() if "mqtt.client:" not in line] == []


async def test_home_assistant_restarts(hass, garage):
    before = await hass.ask("entities")
    await hass.stop()
    await hass.start()
    await hass.settles(unavailable, unavailable(before))
    garage.readings["garage/meter"] = {"current_a": [3, 2, 1], "power_kw": 1.5}
    assert set(await hass.shows({"sensor.garage_grid_power": "1.5"})) == set(before)


async def test_a_phase_that_a_circuit_loses_goes(hass, garage):
    garage.change('phases = ["L1", "L2"]', 'phases = ["L1"]')
    await hass.settles(
        lambda found: [id for id in found if "shed" in id], ["sensor.garage_shed_l1"]
    )


async def test_a_removed_charger_goes_with_its_device(hass, garage):
    garage.change(SPARE, "")
    await hass.settles(lambda found: [id for id in found if "cp02" in id], [])
    assert "garage CP02" not in await hass.ask("devices")


async def test_many_alarms_fit_in_the_recorder(hass, garage):
    await garage.stop()
    silent = "".join(SILENT_METER.format(n=n) for n in range(60))
    edit(garage.site, "[[battery]]", f"{silent}[[battery]]")
    await garage.start()
    alarms = "sensor.garage_alarms"
    many = {str(n) for n in range(60, 99)}
    entities = await hass.settles(lambda found: found[alarms]["state"] in many, True)
    assert entities["binary_sensor.garage_problem"]["state"] == "on"
    assert len(entities[alarms]["alarms"]) >= 10
    await hass.ask("recorded")


async def test_turning_it_off_removes_everything(hass, garage):
    garage.change("home_assistant = true", "home_assistant = false")
    await hass.settles(list, [])
    assert await hass.ask("devices") == {}
