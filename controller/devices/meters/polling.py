"""Polls the site's Modbus, HTTP and P1 meters, each in a task of its own."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack, closing
from importlib import import_module

import structlog

from controller.devices.device import Device, LinkError
from controller.devices.meters.readings import MeterReporter, Note, ReadingConverter, meters_of
from controller.devices.meters.register_maps import USUAL_BAUD
from controller.model.errors import InputError
from controller.model.events import Event
from controller.model.site import Site
from controller.model.site.meters import MeterSection

log = structlog.get_logger()

LONGEST_PAUSE_S = 10.0
QUIET_FAILURES = 1
"""One lost answer is ordinary on Wi-Fi, and is worth neither an alarm nor a pause."""
LISTENING_INTERVAL_S = 0.1
"""For a meter that speaks unasked. Reading it waits until it does."""


async def poll_meters(site: Site, emit: Callable[[Event], None], note: Note | None = None) -> None:
    await poll(meters_of(site, "modbus", "http", "p1"), emit, note)


async def poll(
    meters: list[ReadingConverter], emit: Callable[[Event], None], note: Note | None
) -> None:
    """Runs until it is cancelled, and then closes the alarms that it opened."""

    def of(source: str) -> list[ReadingConverter]:
        return [each for each in meters if each.section.source == source]

    async with AsyncExitStack() as stack:
        devices = [
            *await _modbus_devices(of("modbus"), stack),
            *await _http_devices(of("http"), stack),
            *await _p1_devices(of("p1"), stack),
        ]
        async with asyncio.TaskGroup() as tasks:
            for meter, device in devices:
                reporter = MeterReporter(meter, emit, note)
                stack.callback(reporter.clear)
                is_asked = meter.section.source != "p1"
                interval_s = meter.section.interval_s if is_asked else LISTENING_INTERVAL_S
                tasks.create_task(_poll(device, interval_s, reporter))
            await asyncio.Event().wait()


async def _modbus_devices(
    meters: list[ReadingConverter], stack: AsyncExitStack
) -> list[tuple[ReadingConverter, Device]]:
    if not meters:
        return []
    # Each library is imported only if it is used, and in a thread so that control goes on.
    await asyncio.to_thread(import_module, "controller.devices.meters.modbus_meter")
    await asyncio.to_thread(import_module, "controller.devices.modbus_rtu")
    from controller.devices.byte_stream import stream_to
    from controller.devices.meters.modbus_meter import ModbusMeter
    from controller.devices.modbus import Line, Unit, gateway_at
    from controller.devices.modbus_rtu import RtuLine

    def line_to(section: MeterSection) -> Line:
        if section.host and section.framing == "tcp":
            return stack.enter_context(gateway_at(section.host, section.port))
        return RtuLine(stack.enter_context(closing(stream_to(section, USUAL_BAUD))))

    lines: dict[str, Line] = {}
    devices: list[tuple[ReadingConverter, Device]] = []
    for meter in meters:
        section = meter.section
        if section.line not in lines:
            lines[section.line] = line_to(section)
        devices.append((meter, ModbusMeter(meter, Unit(lines[section.line], section.unit))))
    return devices


async def _http_devices(
    meters: list[ReadingConverter], stack: AsyncExitStack
) -> list[tuple[ReadingConverter, Device]]:
    if not meters:
        return []
    await asyncio.to_thread(import_module, "controller.devices.meters.http_meter")
    from controller.devices.meters.http_meter import HttpMeter, new_client

    client = await stack.enter_async_context(await asyncio.to_thread(new_client))
    return [(meter, HttpMeter(meter, client)) for meter in meters]


async def _p1_devices(
    meters: list[ReadingConverter], stack: AsyncExitStack
) -> list[tuple[ReadingConverter, Device]]:
    if not meters:
        return []
    await asyncio.to_thread(import_module, "controller.devices.meters.p1_meter")
    from controller.devices.meters.p1_meter import P1Meter

    return [(meter, stack.enter_context(closing(P1Meter(meter)))) for meter in meters]


async def _poll(device: Device, interval_s: float, reporter: MeterReporter) -> None:
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    assert task
    failures = 0
    while True:
        started = loop.time()
        pause_s = interval_s
        try:
            reporter.read(await device.read())
            failures = 0
        except InputError as error:
            failures = 0
            reporter.refuse(device.origin, error)
        except Exception as error:
            reporter.note(error)
            failures += 1
            if failures > QUIET_FAILURES:
                reporter.miss(device.origin, _cause(error, first=failures == QUIET_FAILURES + 1))
                backoff_s = interval_s * 2 ** min(failures - QUIET_FAILURES, 10)
                started, pause_s = loop.time(), max(interval_s, min(backoff_s, LONGEST_PAUSE_S))
        # pymodbus uses wait_for, which in Python 3.11 can swallow a cancellation.
        if task.cancelling():
            raise asyncio.CancelledError
        await asyncio.sleep(started + pause_s - loop.time())


def _cause(error: Exception, *, first: bool) -> str:
    if isinstance(error, LinkError):
        return str(error)
    if first:
        log.error("meter failed", exc_info=error)
    return f"its answer cannot be read ({type(error).__name__})"
