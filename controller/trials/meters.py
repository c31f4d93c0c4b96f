"""Reads a saved or a drafted meter for a page, without getting in the daemon's way.

Many meters take one connection, and a serial line has one master. Even on a shared connection, a
request to a silent unit would hold up the guard's readings. So a line that the daemon uses is never
opened here: its meter is shown from the daemon's own last values, converted as the draft says.

Any other meter is read by the daemon's own code, in a task that gives the engine nothing. The task
ends when the page stops asking, and before a reload opens any line.
"""

import asyncio
import os
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import monotonic

from controller.devices.meters.polling import poll
from controller.devices.meters.readings import Note, Outcome, ReadingConverter, meters_of
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.model.site import MqttSection, Site
from controller.model.site.meters import MeterSection
from controller.texts import Text
from controller.trials.meter_advice import NO_BROKER, in_use, judged, silent

Overhear = Callable[[MqttSection, ReadingConverter, Note], Awaitable[None]]
"""Listens for a meter on an MQTT connection of its own, until it is cancelled."""

FIRST_WAIT_S = 3.0
KEPT_OPEN_S = 8.0
LOOKUP_S = 2.0
MOST_TRIALS = 8
POLLED = ("modbus", "http", "p1")
APPLIED_LATER = {"phases", "reversed", "current_scale", "power_scale", "max_age_s", "interval_s"}
"""A meter's keys that change nothing in what it is asked."""


@dataclass
class _Watch:
    """What was last heard of one meter."""

    section: MeterSection
    outcome: Outcome | None = None
    at: float = field(default_factory=monotonic)


@dataclass
class _Trial:
    watch: _Watch
    broker: MqttSection | None
    lines: set[str]
    heard: asyncio.Event = field(default_factory=asyncio.Event)
    wanted_at: float = field(default_factory=monotonic)
    task: asyncio.Task[None] = field(init=False)


class MeterTrials:
    def __init__(self, overhear: Overhear) -> None:
        self._overhear = overhear
        self._own: dict[str | None, _Watch] = {}
        self._trials: dict[str | None, _Trial] = {}
        self._in_force: Site | None = None
        self._lock = asyncio.Lock()

    def note(self, meter: ReadingConverter, outcome: Outcome) -> None:
        """For the daemon's own polling."""
        self._own[meter.circuit] = _Watch(meter.section, outcome)

    def follow(self, site: Site) -> None:
        """The daemon has opened this site's lines."""
        self._in_force = site

    async def make_way(self) -> None:
        """Close every line, and open none until `follow` is called."""
        self._in_force = None
        for circuit in list(self._trials):
            await self._end(circuit)

    async def read(self, draft: Site, circuit: str | None, *, contact: bool) -> Json:
        """The PV's meter has no circuit. Without `contact`, only a meter in force is shown."""
        meter = next((m for m in meters_of(draft, "mqtt", *POLLED) if m.circuit == circuit), None)
        if meter is None:
            raise InputError("circuit", "has no meter", Text("There is no meter here to read."))
        if meter.section.source == "mqtt" and not draft.mqtt:
            return {"state": "failed", "remarks": [NO_BROKER]}
        async with self._lock:
            found = await self._source(draft, meter, contact=contact)
        if isinstance(found, dict):
            return found
        if isinstance(found, _Trial):
            with suppress(TimeoutError):
                async with asyncio.timeout(FIRST_WAIT_S):
                    await found.heard.wait()
        watch = found.watch if isinstance(found, _Trial) else found
        age_s = monotonic() - watch.at
        if age_s > meter.section.max_age_s and not isinstance(watch.outcome, Exception):
            return {"state": "failed", "remarks": [silent(meter.section, age_s)]}
        if watch.outcome is None:
            return {"state": "waiting"}
        return judged(draft, meter, watch.outcome) | {"age_s": round(age_s, 1)}

    async def _source(
        self, draft: Site, meter: ReadingConverter, *, contact: bool
    ) -> _Watch | _Trial | Json:
        """Where the values come from, or else the answer."""
        site, section = self._in_force, meter.section
        if site is None:
            return {"state": "waiting"}
        for own in meters_of(site, *POLLED):
            if _asked(own.section) == _asked(section):
                watch = self._own.get(own.circuit)
                is_its = watch and watch.section == own.section
                return watch if watch and is_its else {"state": "waiting"}
        broker = draft.mqtt if section.source == "mqtt" else None
        if not (contact or (broker == site.mqtt and meter in meters_of(site, "mqtt"))):
            return {"state": "idle"}
        trial = self._trials.get(meter.circuit)
        if trial and (trial.watch.section, trial.broker) == (section, broker):
            trial.wanted_at = monotonic()
            return trial
        await self._end(meter.circuit)
        lines = await _lines_of(section)
        if lines & await _lines_in_use(site):
            return {"state": "in_use", "remarks": [in_use(section)]}
        if any(lines & each.lines for each in self._trials.values()):
            return {"state": "in_use", "remarks": [in_use(section, by_trial=True)]}
        if self._in_force is not site or len(self._trials) >= MOST_TRIALS:
            return {"state": "waiting"}
        trial = self._trials[meter.circuit] = _Trial(_Watch(section), broker, lines)
        trial.task = asyncio.create_task(self._run(meter, trial))
        return trial

    async def _run(self, meter: ReadingConverter, trial: _Trial) -> None:
        def note(_: ReadingConverter, outcome: Outcome) -> None:
            trial.watch.outcome, trial.watch.at = outcome, monotonic()
            trial.heard.set()

        quick = replace(meter, section=meter.section.model_copy(update={"interval_s": 1}))
        reading = asyncio.ensure_future(
            self._overhear(trial.broker, meter, note)
            if trial.broker
            else poll([quick], lambda event: None, note)
        )
        try:
            while (
                not reading.done() and (left_s := trial.wanted_at + KEPT_OPEN_S - monotonic()) > 0
            ):
                await asyncio.wait([reading], timeout=left_s)
        finally:
            reading.cancel()
            await asyncio.wait([reading])
            if self._trials.get(meter.circuit) is trial:
                del self._trials[meter.circuit]

    async def _end(self, circuit: str | None) -> None:
        if trial := self._trials.get(circuit):
            trial.task.cancel()
            await asyncio.wait([trial.task])
            self._trials.pop(circuit, None)


def serial_ports(site: Site) -> list[Json]:
    """Blocks. A name under /dev/serial/by-id is preferred, since it outlasts a reboot."""
    from serial.tools.list_ports import comports

    lasting = {os.path.realpath(each): str(each) for each in Path("/dev/serial/by-id").glob("*")}
    devices = (each.section.device for each in meters_of(site, *POLLED))
    used = {os.path.realpath(device) for device in devices if device}
    return [
        {
            "device": lasting.get(port.device, port.device),
            "name": f"{port.name} ({port.product})" if port.product else port.name,
            "in_use": port.device in used,
        }
        for port in sorted(comports(), key=lambda port: (port.vid is None, port.device))
    ]


def _asked(section: MeterSection) -> object:
    return {name: value for name, value in section if name not in APPLIED_LATER}


async def _lines_in_use(site: Site) -> set[str]:
    lines = [_lines_of(each.section) for each in meters_of(site, *POLLED)]
    lines += [_addresses(b.modbus.host, b.modbus.port) for b in site.batteries if b.modbus]
    return {name for names in await asyncio.gather(*lines) for name in names}


async def _lines_of(section: MeterSection) -> set[str]:
    """Every name of its serial port or its TCP port. HTTP and MQTT serve many clients at once."""
    if section.device:
        return {await asyncio.to_thread(os.path.realpath, section.device)}
    return await _addresses(section.host, section.port) if section.host else set()


async def _addresses(host: str, port: int) -> set[str]:
    names = {host.lower()}
    with suppress(OSError, UnicodeError):
        async with asyncio.timeout(LOOKUP_S):
            look_up = asyncio.get_running_loop().getaddrinfo
            names |= {
                str(each[4][0]) for each in await look_up(host, port, type=socket.SOCK_STREAM)
            }
    return {f"{name}:{port}" for name in names}
