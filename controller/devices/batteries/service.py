"""Carries the engine's setpoints to each battery in order, and brings back its readings."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from importlib import import_module

from controller.devices.batteries.link import BatteryLink, BatteryReporter
from controller.model.commands import SetBattery
from controller.model.events import BatteryAnswered, Event, Outcome
from controller.model.site import Site
from controller.model.site.batteries import BatterySection
from controller.model.times import Clock
from controller.system.tasks import BackgroundTask, run_together

GOODBYE_S = 3.0
OpenMqtt = Callable[[str, BatteryReporter], AbstractContextManager[BatteryLink]]
"""Opens the link to the battery with that id, over the MQTT broker."""


class BatteryService:
    def __init__(
        self,
        open_mqtt: OpenMqtt,
        clock: Clock,
        emit: Callable[[Event], None],
        new_task: Callable[[], BackgroundTask],
    ) -> None:
        self._open_mqtt = open_mqtt
        self._clock, self._emit, self._new_task = clock, emit, new_task
        self._drivers: dict[str, _BatteryDriver] = {}

    @property
    def busy(self) -> bool:
        return any(driver.busy for driver in self._drivers.values())

    def start(self, site: Site) -> None:
        """Start those that are not running."""
        for battery in site.batteries:
            if battery.id not in self._drivers and (battery.modbus or site.mqtt):
                self._drivers[battery.id] = _BatteryDriver(
                    battery, self._open_mqtt, self._clock, self._emit, self._new_task()
                )

    def send(self, command: SetBattery) -> None:
        if driver := self._drivers.get(command.battery):
            driver.send(command)
        else:
            answer = BatteryAnswered(command.battery, command.id, Outcome.UNANSWERED)
            # Answer on the loop's next turn, since the engine is still in its step.
            asyncio.get_running_loop().call_soon(self._emit, answer)

    async def stop_outdated(self, old: Site, new: Site) -> list[str]:
        """Returns the batteries that accepted a last setpoint of 0 kW."""
        after = {battery.id: battery for battery in new.batteries}
        leaving = {}
        for id, driver in list(self._drivers.items()):
            battery = after.get(id)
            is_moved = not driver.battery.modbus and old.mqtt != new.mqtt
            if is_moved or battery != driver.battery:
                is_gone = is_moved or battery is None or battery.modbus != driver.battery.modbus
                leaving[id] = self._drivers.pop(id).stop(idle_s=is_gone * old.ocpp.lease_s)
        accepted = await asyncio.gather(*leaving.values())
        return [id for id, is_idle in zip(leaving, accepted, strict=True) if is_idle]

    async def stop(self) -> None:
        """The setpoints are left to expire by themselves, as the chargers' leases are."""
        while self._drivers:
            await self._drivers.popitem()[1].stop()


class _BatteryDriver:
    def __init__(
        self,
        battery: BatterySection,
        open_mqtt: OpenMqtt,
        clock: Clock,
        emit: Callable[[Event], None],
        task: BackgroundTask,
    ) -> None:
        self.battery = battery
        self._open_mqtt, self._clock, self._emit, self._task = open_mqtt, clock, emit, task
        self._reporter = BatteryReporter(battery, emit)
        self._link: BatteryLink | None = None
        self._waiting: list[SetBattery] = []
        """The setpoints to send, of which the first is being sent."""
        self._last_outcome: Outcome | None = None
        self._wanted, self._done = asyncio.Event(), asyncio.Event()
        task.start(self._run())

    @property
    def busy(self) -> bool:
        return self._link is None or self._link.busy or bool(self._waiting)

    def send(self, command: SetBattery) -> None:
        self._waiting.append(command)
        self._done.clear()
        self._wanted.set()

    async def stop(self, idle_s: float = 0) -> bool:
        """With `idle_s`, it is first told 0 kW for that long. Says whether it accepted that."""
        if idle_s:
            # No engine has a command with this number.
            self.send(SetBattery(-1, self.battery.id, 0, self._clock.now() + idle_s, "removed"))
            with suppress(TimeoutError):
                async with asyncio.timeout(GOODBYE_S):
                    await self._done.wait()
        await self._task.stop()
        while self._waiting:
            self._answer(Outcome.UNANSWERED)
        self._reporter.clear("reading", "setpoint")
        return bool(idle_s) and self._last_outcome is Outcome.ACCEPTED

    async def _run(self) -> None:
        with ExitStack() as stack:
            link = self._link = await self._open(stack)
            await run_together(link.run(), self._steer(link))

    async def _open(self, stack: ExitStack) -> BatteryLink:
        if (modbus := self.battery.modbus) is None:
            return stack.enter_context(self._open_mqtt(self.battery.id, self._reporter))
        # pymodbus is imported only if it is used, and in a thread so that control goes on.
        await asyncio.to_thread(import_module, "controller.devices.batteries.sunspec_link")
        from controller.devices.batteries.sunspec_link import SunSpecBattery
        from controller.devices.modbus import gateway_at

        gateway = stack.enter_context(gateway_at(*modbus.address))
        return SunSpecBattery(modbus, gateway, self._clock, self._reporter)

    async def _steer(self, link: BatteryLink) -> None:
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            while self._waiting:
                self._answer(await link.set(self._waiting[0].kw, self._waiting[0].until))
            self._done.set()

    def _answer(self, outcome: Outcome) -> None:
        self._last_outcome = outcome
        self._emit(BatteryAnswered(self.battery.id, self._waiting.pop(0).id, outcome))
