"""Keeps the engine's forecast equal to the series file."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import structlog

from controller.domain.errors import InputError
from controller.domain.events import AlarmChanged, Event, ForecastChanged
from controller.domain.series import Forecast
from controller.domain.site import Site
from controller.files.series import forecast_of, read_series

log = structlog.get_logger()

CHECK_S = 3.0


class Reading(NamedTuple):
    site: Site
    version: tuple[int, ...]
    forecast: Forecast


class ForecastFile:
    def __init__(self, site: Site, emit: Callable[[Event], None]) -> None:
        self._site = site
        self._emit = emit
        self._version: tuple[int, ...] = ()
        self._forecast: Forecast | None = None

    async def load(self) -> None:
        """The first reading. Raises InputError."""
        self.follow(await self.read_for(self._site))

    async def read_for(self, site: Site) -> Reading:
        """Changes nothing. Raises InputError."""
        version = await asyncio.to_thread(_version, _path(site))
        return Reading(site, version, await asyncio.to_thread(_read, site))

    def follow(self, reading: Reading) -> None:
        self._report(None)
        self._site, self._version = reading.site, reading.version
        if reading.forecast != self._forecast:
            self._forecast = reading.forecast
            self._emit(ForecastChanged(reading.forecast))

    async def refresh(self) -> None:
        """Read the file again if it changed. A bad one leaves the last forecast in force."""
        site, path = self._site, _path(self._site)
        version = await asyncio.to_thread(_version, path) if path else ()
        if version == self._version:
            return
        forecast = trouble = None
        try:
            forecast = await asyncio.to_thread(_read, site)
        except InputError as error:
            trouble = f"{error}; the last good series stays in use"
        if version != await asyncio.to_thread(_version, path) or site is not self._site:
            return  # It is being written, or the site file was reloaded.
        if forecast is None:
            self._version = version
            self._report(trouble)
        else:
            log.info("series file read again", file=str(path))
            self.follow(Reading(site, version, forecast))

    def _report(self, trouble: str | None) -> None:
        if path := _path(self._site):
            self._emit(AlarmChanged("series_file", str(path), trouble))


def _path(site: Site) -> Path | None:
    return site.series.file if site.series else None


def _read(site: Site) -> Forecast:
    return forecast_of(site, read_series(site.series.file, site.zone) if site.series else {})


def _version(path: Path | None) -> tuple[int, ...]:
    if path is None:
        return ()
    try:
        stat = path.stat()
    except OSError:
        return ()
    return (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
