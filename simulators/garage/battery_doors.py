"""Puts a garage's batteries where the site file says they are, if that is on this machine."""

import asyncio
import sys
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from ipaddress import ip_address

from aiomqtt import MqttError

from controller.model.errors import InputError
from controller.model.site.batteries import BatterySection
from controller.model.times import Clock
from simulators.garage.battery_mqtt import MqttFace
from simulators.garage.battery_sunspec import DER, HYBRID, SunSpecFace, serving
from simulators.garage.live import LiveGarage

RETRY_S = 2


@asynccontextmanager
async def batteries_served(live: LiveGarage, clock: Clock) -> AsyncIterator[None]:
    """Raises InputError for a port that is taken."""
    site, on_the_broker = live.garage.site, []
    servers: dict[tuple[str, int], dict[int, SunSpecFace]] = defaultdict(dict)
    for battery in live.garage.batteries.values():
        link = battery.entry.modbus or site.mqtt
        if link is None:
            _tell(battery.entry, "not simulated: it has no modbus, and the site has no [mqtt]")
        elif not _is_here(link.host):
            _tell(battery.entry, f"not simulated: {link.host} is no loopback address")
        elif modbus := battery.entry.modbus:
            models = HYBRID if modbus.model == 124 else DER
            servers[modbus.address][modbus.unit] = SunSpecFace(battery, live.catch_up, models)
        else:
            on_the_broker.append(MqttFace(battery, live.catch_up, site, clock))
    async with AsyncExitStack() as stack:
        for (host, port), faces in servers.items():
            try:
                await stack.enter_async_context(serving(host, port, faces))
            except RuntimeError:
                place = f'battery "{next(iter(faces.values())).battery.entry.id}": modbus.port'
                cause = f"cannot listen on {host}:{port}; use a free port above 1023"
                raise InputError(place, cause) from None
        await stack.enter_async_context(live.beside(*map(_stay_on, on_the_broker)))
        yield


async def _stay_on(face: MqttFace) -> None:
    told_after = None
    while True:
        try:
            await face.run()
        except MqttError as error:
            if told_after != face.readings:
                _tell(face.battery.entry, f"no link to the broker: {error}")
            told_after = face.readings
        await asyncio.sleep(RETRY_S)


def _is_here(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def _tell(battery: BatterySection, news: str) -> None:
    print(f"battery {battery.id}: {news}", file=sys.stderr)
