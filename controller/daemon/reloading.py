"""Puts a changed site file in force: all of it that can be, or none."""

import asyncio
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import structlog

from controller.chargers.hub import ChargerHub
from controller.chargers.removed import RemovedDevices
from controller.chargers.returned import ReturnedChargers
from controller.config.editing.site_file import Version
from controller.control.queries import pause_warnings
from controller.daemon.adapters import Adapters
from controller.daemon.changes import as_far_as_possible
from controller.daemon.control import ControlLoop
from controller.model.errors import InputError
from controller.model.events import AlarmChanged
from controller.model.site import Site
from controller.model.times import Clock
from controller.mqtt.client import tls_context
from controller.people.preferences import PreferenceService
from controller.people.registry import Registry
from controller.prices.service import ForecastService
from controller.texts import Text

log = structlog.get_logger()


@dataclass
class SiteSwitch:
    """Hands a new site to every part that holds one, after a reload or a change of residents."""

    hub: ChargerHub
    control: ControlLoop
    removed: RemovedDevices
    returned: ReturnedChargers
    preferences: PreferenceService

    def put_in_force(self, listed: Site) -> None:
        site = self.removed.site_for(listed)
        # Only the hub can refuse the site, so it goes first. No frame arrives between these calls.
        self.hub.reload(site)
        self.control.reload(site)
        self.removed.follow(listed, site)
        self.returned.follow(listed)
        self.preferences.tell()


@dataclass
class Reloader:
    loaded: Version
    """The version of the file that is in force."""
    control: ControlLoop
    forecast: ForecastService
    adapters: Adapters
    removed: RemovedDevices
    registry: Registry
    clock: Clock
    restart_needed: list[str] = field(default_factory=list)

    @property
    def path(self) -> Path:
        return self.loaded.path

    async def reload(self, is_audited: bool = True) -> dict[str, Any]:
        """Raises InputError, and the old file then stays in force."""
        async with self.registry.lock:
            before = {charger.id for charger in self.removed.listed.chargers}
            try:
                keys, warnings = await self._switch()
            except InputError as error:
                log.error("reload refused", cause=str(error))
                self._alarm("site_file", error.text)
                raise
            self._alarm("site_file", None)
            self._alarm("restart_needed", ", ".join(keys) or None)
            for place in self.control.engine.wiring.outlets:
                self.control.emit(AlarmChanged("unlisted_connector", str(place), None))
            after = {charger.id for charger in self.removed.listed.chargers}
            added, removed = sorted(after - before), sorted(before - after)
            counted = [charger for charger in removed if self.removed.is_removed(charger)]
            told = [f"+{each}" for each in added] + [f"-{each}" for each in removed]
            if is_audited:
                self.registry.records.audit("system", "site file", "reload", " ".join(told))
            changes = {"added": added, "removed": removed, "still_counted": counted}
            log.info("reloaded", **changes, restart_needed=keys)
            for warning in warnings:
                log.warning("new chargers pause cars", detail=str(warning))
            return {"ok": True, **changes, "restart_needed": keys, "warnings": warnings}

    async def _switch(self) -> tuple[list[str], list[Text]]:
        """Returns the keys that need a restart, and the warnings."""
        old = self.removed.listed
        try:
            version = await asyncio.to_thread(Version.read, self.path)
            new, keys = as_far_as_possible(old, await asyncio.to_thread(version.site))
            if new.mqtt:
                await asyncio.to_thread(tls_context, new.mqtt)
            series = await self.forecast.read_for(new)
        except InputError:
            raise
        except Exception as error:
            # Nothing has changed yet, and a restart would meet the same file.
            log.exception("the site file broke its reader")
            raise InputError(str(self.path), f"cannot be read ({type(error).__name__})") from None
        warnings = pause_warnings(self.control.engine, new, self.clock.now())
        self.removed.note_idle_batteries(await self.adapters.stop_outdated(old, new))
        try:
            self.registry.follow_file(new)
            self.forecast.follow(series)
            self.loaded, self.restart_needed = version, keys
        finally:
            self.adapters.start(self.removed.listed)
        return keys, warnings

    def _alarm(self, kind: str, message: str | None) -> None:
        self.control.emit(AlarmChanged(kind, str(self.path), message))
