"""Keeps the engine's forecast equal to the series file."""

import asyncio
from collections.abc import Callable
from pathlib import Path

import structlog

from controller.domain.errors import InputError
from controller.domain.events import AlarmChanged, Event, ForecastChanged
from controller.domain.series import Forecast
from controller.domain.site import Site
from controller.files.series import forecast_of, read_series

log = structlog.get_logger()

CHECK_S = 3.0


class ForecastFile:
    def __init__(self, site: Site, emit: Callable[[Event], None]) -> None:
        self._site = site
        self._emit = emit
        self._path = site.series.file if site.series else None
        self._version: tuple[int, ...] = ()
        self._forecast: Forecast | None = None

    async def load(self) -> None:
        """The first reading. Raises InputError."""
        self._version = await asyncio.to_thread(_version, self._path)
        self._adopt(await asyncio.to_thread(self._read))

    async def refresh(self) -> None:
        """Read the file again if it changed. A bad one leaves the last forecast in force."""
        version = await asyncio.to_thread(_version, self._path)
        if version == self._version:
            return
        forecast = trouble = None
        try:
            forecast = await asyncio.to_thread(self._read)
        except InputError as error:
            trouble = f"{error}; the last good series stays in use"
        if version != await asyncio.to_thread(_version, self._path):
            return  # It is being written.
        self._version = version
        self._emit(AlarmChanged("series_file", str(self._path), trouble))
        if forecast is not None and forecast != self._forecast:
            log.info("series file read again", file=str(self._path))
            self._adopt(forecast)

    def _read(self) -> Forecast:
        table = read_series(self._path, self._site.zone) if self._path else {}
        return forecast_of(self._site, table)

    def _adopt(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self._emit(ForecastChanged(forecast))


def _version(path: Path | None) -> tuple[int, ...]:
    if path is None:
        return ()
    try:
        stat = path.stat()
    except OSError:
        return ()
    return (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
