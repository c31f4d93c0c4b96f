"""Polls the site's Modbus and HTTP meters, each in a task of its own."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack
from importlib import import_module

import structlog

from controller.devices.device import Device, LinkError
from controller.devices.meters.readings import MeterReporter, ReadingConverter, meters_of
from controller.model.errors import InputError
from controller.model.events import Event
from controller.model.site import Site

log = structlog.get_logger()

LONGEST_PAUSE_S = 10.0
QUIET_FAILURES = 1
"""One lost answer is ordinary on Wi-Fi, and is worth neither an alarm nor a pause."""


async def poll_meters(site: Site, emit: Callable[[Event], None]) -> None:
    """Runs until it is cancelled, and then closes the alarms that it opened."""
    async with AsyncExitStack() as stack:
        devices = [
            *await _modbus_devices(meters_of(site, "modbus"), stack),
            *await _http_devices(meters_of(site, "http"), stack),
        ]
        async with asyncio.TaskGroup() as tasks:
            for meter, device in devices:
                reporter = MeterReporter(meter, emit)
                stack.callback(reporter.clear)
                tasks.create_task(_poll(device, meter.section.interval_s, reporter))
            await asyncio.Event().wait()


async def _modbus_devices(
    meters: list[ReadingConverter], stack: AsyncExitStack
) -> list[tuple[ReadingConverter, Device]]:
    if not meters:
        return []
    # Each library is imported only if it is used, and in a thread so that control goes on.
    await asyncio.to_thread(import_module, "controller.devices.meters.modbus_meter")
    from controller.devices.meters.modbus_meter import ModbusMeter
    from controller.devices.modbus import Unit, gateway_at

    devices: list[tuple[ReadingConverter, Device]] = []
    for meter in meters:
        gateway = stack.enter_context(gateway_at(meter.section.host or "", meter.section.port))
        devices.append((meter, ModbusMeter(meter, Unit(gateway, meter.section.unit))))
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
