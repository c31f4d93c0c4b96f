"""Home Assistant's core with MQTT, the recorder and energy, and nothing that leaves the machine.

    python hass_process.py CONFIG_DIR HTTP_PORT BROKER_PORT

It runs in Home Assistant's own environment. Each line of input is a JSON list, of the name of a
method of `Remote` and its arguments, and gets one line of JSON in reply. Warnings and errors go to
standard error. It stops at the end of the input.
"""

import asyncio
import json
import logging
import os
import sys

from homeassistant import bootstrap, core, loader
from homeassistant.components import recorder
from homeassistant.components.energy import data as energy_data
from homeassistant.components.energy import validate as energy_checks
from homeassistant.components.network import util as network
from homeassistant.components.recorder import statistics, tasks
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.helpers.storage import Store
from homeassistant.util import dt

LOOPBACK = "127.0.0.1"
PATIENCE_S = 60


class Remote:
    def __init__(self, hass):
        self._hass = hass

    async def entities(self):
        """By entity id. One that is registered and has no state has None."""
        devices, found = device_registry.async_get(self._hass), {}
        for id, entry in entity_registry.async_get(self._hass).entities.items():
            state = self._hass.states.get(id)
            found[id] = {
                **(state.attributes if state else {}),
                "state": state and state.state,
                "unique_id": entry.unique_id,
                "device": devices.async_get(entry.device_id).name,
            }
        return found

    async def devices(self):
        """Each one's name, and the name of the one that it is reached through."""
        registry = device_registry.async_get(self._hass)
        (entry,) = self._hass.config_entries.async_entries("mqtt")
        return {
            each.name: each.via_device_id and registry.async_get(each.via_device_id).name
            for each in device_registry.async_entries_for_config_entry(registry, entry.entry_id)
        }

    async def call(self, service, entity_id):
        domain = entity_id.partition(".")[0]
        await self._hass.services.async_call(
            domain, service, {"entity_id": entity_id}, blocking=True
        )

    async def recorded(self):
        await recorder.get_instance(self._hass).async_block_till_done()

    async def energy_dashboard(self, pairs):
        """Adds devices, each an energy and a power. Returns its objections, and each one's kWh."""
        instance, now = recorder.get_instance(self._hass), dt.utcnow()
        period = now.replace(minute=now.minute // 5 * 5, second=0, microsecond=0)
        await self.recorded()
        instance.queue_task(tasks.StatisticsTask(period, False))
        for _ in range(PATIENCE_S):
            if None not in (latest := await instance.async_add_executor_job(self._kwh, pairs)):
                break
            await asyncio.sleep(1)
        manager = await energy_data.async_get_manager(self._hass)
        devices = [{"stat_consumption": energy, "stat_rate": power} for energy, power in pairs]
        await manager.async_update({"device_consumption": devices})
        checked = (await energy_checks.async_validate(self._hass)).as_dict()
        return {"objections": checked["device_consumption"], "kwh": latest}

    def _kwh(self, pairs):
        last = statistics.get_last_short_term_statistics
        rows = (last(self._hass, 1, id, False, {"state"}).get(id) for id, _ in pairs)
        return [each[0]["state"] if each else None for each in rows]


async def start(folder, http_port, broker_port):
    # The defaults include analytics and others that call home, and the network integration finds
    # its own address by connecting a socket towards a public one.
    bootstrap.DEFAULT_INTEGRATIONS.clear()
    network.async_get_source_ip = lambda _: LOOPBACK
    hass = core.HomeAssistant(folder)
    loader.async_setup(hass)
    hass.config.skip_pip = True
    await Store(hass, 1, "core.network").async_save({"configured_adapters": ["lo"]})
    config = {
        "homeassistant": {"time_zone": "Europe/Madrid", "country": "ES"},
        "http": {"server_host": [LOOPBACK], "server_port": int(http_port)},
        "recorder": {"commit_interval": 0},
        "energy": {},
    }
    assert await bootstrap.async_from_config_dict(config, hass)
    await hass.async_start()
    if not hass.config_entries.async_entries("mqtt"):
        flows = hass.config_entries.flow
        form = await flows.async_init("mqtt", context={"source": "user"})
        other = {"set_client_cert": False, "set_ca_cert": "off"}
        answers = {"broker": LOOPBACK, "port": int(broker_port), "other_settings": other}
        result = await flows.async_configure(form["flow_id"], answers)
        assert result["type"] == "create_entry", result
    return hass


async def serve():
    hass = await start(*sys.argv[1:])
    remote = Remote(hass)
    while line := await asyncio.to_thread(sys.stdin.readline):
        name, *arguments = json.loads(line)
        print(json.dumps(await getattr(remote, name)(*arguments), default=str), flush=True)
    await hass.async_stop()


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    try:
        asyncio.new_event_loop().run_until_complete(serve())
    except Exception:
        logging.exception("Home Assistant failed")
        os._exit(1)  # The recorder's thread would keep the process alive.
