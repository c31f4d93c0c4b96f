"""The adapters that are built from the site file, and built anew when their part of it changes."""

from collections.abc import Callable
from functools import partial

from controller.daemon import changes
from controller.daemon.maintenance import LedgerMaintenance
from controller.devices.batteries.service import BatteryService
from controller.devices.meters.polling import poll_meters
from controller.model.site import Site
from controller.model.times import Clock
from controller.mqtt.batteries import BatteryRelay
from controller.mqtt.bridge import Bridge
from controller.mqtt.meters import overhear
from controller.mqtt.services import Services
from controller.system.tasks import BackgroundTask
from controller.trials.meters import MeterTrials


class Adapters:
    def __init__(
        self,
        services: Services,
        clock: Clock,
        maintenance: LedgerMaintenance,
        new_task: Callable[[], BackgroundTask],
        batteries: BatteryService,
        battery_relay: BatteryRelay,
    ) -> None:
        self._services = services
        self._clock = clock
        self._maintenance = maintenance
        self._batteries, self._battery_relay = batteries, battery_relay
        self._meters, self._mqtt = new_task(), new_task()
        self.meter_trials = MeterTrials(partial(overhear, clock))

    def start(self, site: Site) -> None:
        """Start those that are not running."""
        self._maintenance.site = site
        self._batteries.start(site)
        if not self._meters.started:
            self._meters.start(poll_meters(site, self._services.emit, self.meter_trials.note))
        self.meter_trials.follow(site)
        if not self._mqtt.started and site.mqtt:
            bridge = Bridge(site, site.mqtt, self._clock, self._services, self._battery_relay)
            self._mqtt.start(bridge.run())

    async def stop_outdated(self, old: Site, new: Site) -> list[str]:
        """Returns the batteries that accepted a last setpoint of 0 kW."""
        await self.meter_trials.make_way()
        idle = await self._batteries.stop_outdated(old, new)
        if changes.mqtt_part(old) != changes.mqtt_part(new):
            await self._mqtt.stop()
        if changes.meters_part(old) != changes.meters_part(new):
            await self._meters.stop()
        return idle

    async def stop(self) -> None:
        await self.meter_trials.make_way()
        await self._batteries.stop()
        await self._mqtt.stop()
        await self._meters.stop()
