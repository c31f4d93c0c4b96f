"""Keeps the engine's forecast up to date with MQTT, the series files and the live services.

Every few seconds it starts whatever is due, each in its own task. The forecast is composed again
only when one of its inputs has changed.
"""

import asyncio
from collections.abc import Callable, Coroutine, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import structlog

from controller.imports.text import version_of
from controller.model.errors import InputError
from controller.model.events import AlarmChanged, Event, ForecastChanged
from controller.model.series import Forecast, Prices, Series, Table
from controller.model.site import Site
from controller.model.site.series_sources import SeriesFile
from controller.model.times import DAY_S, Clock
from controller.prices.catalogue import Subscription, publishers, subscriptions_of
from controller.prices.feeds import cache
from controller.prices.feeds.feed import Feed
from controller.prices.feeds.pushed import PushedSeries
from controller.prices.feeds.quota import Quota
from controller.prices.files.last_good import keep
from controller.prices.files.reading import read_series
from controller.prices.forecast import forecast_of, merged
from controller.prices.origins import PLANNED_AS, Layer, column_sources, stamp
from controller.prices.spans import PAST_S
from controller.system.chores import Chores
from controller.system.subprocesses import run_in_subprocess
from controller.texts import Text

log = structlog.get_logger()

CHECK_S = 3.0
MAX_PUSHES = 32
AHEAD_S = 9 * DAY_S
"""The forecast reaches past the longest stay. Its window moves on once a day."""


@dataclass
class File:
    section: SeriesFile
    version: tuple[int, ...]
    table: Table
    trouble: str | None = None


@dataclass(frozen=True)
class Inputs:
    """All that a forecast is made from."""

    site: Site
    tables: tuple[Table, ...]
    """Where tables overlap, the earlier one wins."""
    markets: Mapping[str, Table]
    origins: Mapping[str, str]
    day: float
    lacks_file: bool
    """A series file has never been read."""


@dataclass(frozen=True)
class Sources:
    """The files and feeds that one site file names."""

    site: Site
    files: Sequence[File] = ()
    feeds: Mapping[str, Feed] = field(default_factory=dict)


Reading = tuple[Sources, Inputs, Forecast]


class ForecastService:
    _pushed: PushedSeries

    def __init__(self, site: Site, emit: Callable[[Event], None], clock: Clock) -> None:
        self._clock = clock
        self._emit = emit
        self._folder = site.site.state_dir / cache.FOLDER
        self._sources = Sources(site)
        self._quotas: dict[str, Quota] = {}
        self._inputs: Inputs | None = None
        self._forecast: Forecast | None = None
        self._alarms: dict[tuple[str, str], str] = {}
        self._tasks: dict[object, asyncio.Task[None]] = {}
        self._publishing = asyncio.Lock()
        self._pushes = asyncio.Semaphore(MAX_PUSHES)

    async def load(self) -> None:
        """Make the first forecast, from files and caches only. A bad file raises an alarm."""
        self._pushed = await asyncio.to_thread(PushedSeries, self._folder)
        self.follow(await self.read_for(self._sources.site, is_start=True))
        feeds = self._sources.feeds.values()
        in_use = {self._pushed.path, *(path for f in feeds for path in (f.path, f.quota.path))}
        await asyncio.to_thread(cache.sweep, self._folder, in_use)

    def schedule(self, chores: Chores) -> None:
        chores.every(CHECK_S, self.refresh)

    async def read_for(self, site: Site, *, is_start: bool = False) -> Reading:
        """Read a site's sources without putting them in force. Raises InputError."""
        check_token(site)
        sections = site.series.files if site.series else ()
        files = [await self._file_for(section, site, is_start) for section in sections]
        sources = Sources(site, files, await asyncio.to_thread(self._feeds_for, site))
        inputs = self._inputs_of(sources, self._clock.now())
        return sources, inputs, await asyncio.to_thread(_compose, inputs)

    def follow(self, reading: Reading) -> None:
        """Put in force what `read_for` returned."""
        self._sources, inputs, forecast = reading
        for owner, task in self._tasks.items():
            if isinstance(owner, Feed) and owner not in self._sources.feeds.values():
                task.cancel()
        self._announce(inputs, forecast)
        self._sound_alarms()

    async def refresh(self) -> None:
        """Start what is due. It waits for nothing, so a slow source holds up no other."""
        now = self._clock.now()
        self._start("files", self._reread)
        self._start("forecast", self._publish)
        for feed in self._sources.feeds.values():
            if feed not in self._tasks and feed.is_due(now):
                self._start(feed, feed.catch_up)

    async def push(self, column: str, series: Series) -> None:
        """Returns once it is on disk and with the engine. Raises InputError."""
        if self._pushes.locked():
            raise InputError("topic", "too many series are under way; try again")
        async with self._pushes:
            await self._pushed.put(column, series, self._clock.now())
            await self._publish()

    def own_table(self) -> Table:
        """What MQTT and the series files give."""
        return merged([each.table for each in self._own_layers(self._sources, self._clock.now())])

    async def feed_in_force(self, subscription: Subscription) -> Feed | None:
        """It first has a moment to fetch what is due."""
        feed = self._sources.feeds.get(subscription.name)
        if feed is None or feed.subscription != subscription:
            return None
        if not feed.fetched_at:
            await self.refresh()
            if task := self._tasks.get(feed):
                await asyncio.wait([task], timeout=CHECK_S)
        return feed

    def quota_of(self, subscription: Subscription) -> Quota:
        """Blocks. There is one for each publisher."""
        publisher, service = subscription.publisher, subscription.service
        if publisher not in self._quotas:
            path = self._folder / f"{publisher}-calls.json"
            self._quotas[publisher] = Quota(path, service.calls, service.window_s)
        return self._quotas[publisher]

    async def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    def _start(self, owner: object, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        def ended(task: asyncio.Task[None]) -> None:
            del self._tasks[owner]
            if not task.cancelled() and task.exception():
                log.error("the forecast was not renewed", exc_info=task.exception())

        if owner not in self._tasks:
            self._tasks[owner] = asyncio.create_task(work())
            self._tasks[owner].add_done_callback(ended)

    async def _file_for(self, section: SeriesFile, site: Site, is_start: bool) -> File:
        version = await asyncio.to_thread(version_of, section.file)
        for file in self._sources.files if site.zone == self._sources.site.zone else ():
            if (file.section, file.version, file.trouble) == (section, version, None):
                return file
        try:
            return await _read(section, site)
        except InputError as error:
            if not is_start:
                raise
            return File(section, version, {}, str(error))

    def _feeds_for(self, site: Site) -> dict[str, Feed]:
        feeds = {}
        for name, subscription in subscriptions_of(site).items():
            feed = self._sources.feeds.get(name)
            if feed is None or feed.subscription != subscription:
                feed = Feed(subscription, self._folder, self.quota_of(subscription), self._clock)
            feeds[name] = feed
        return feeds

    async def _reread(self) -> None:
        """A file that has gone bad leaves its last good values in force."""
        sources = self._sources
        for file in sources.files:
            path = file.section.file
            version = await asyncio.to_thread(version_of, path)
            if version == file.version:
                continue
            try:
                table, trouble = (await _read(file.section, sources.site)).table, None
            except InputError as error:
                kept = "; the last good series stays in use" if file.table else ""
                table, trouble = file.table, f"{error}{kept}"
            # A file that changed while it was read is still being written, so try again later.
            if version == await asyncio.to_thread(version_of, path):
                file.version, file.table, file.trouble = version, table, trouble
                log.info("series file read again", file=str(path), ok=trouble is None)
                await self._publish()

    async def _publish(self) -> None:
        async with self._publishing:
            sources = self._sources
            inputs = self._inputs_of(sources, self._clock.now())
            if inputs != self._inputs:
                forecast = await asyncio.to_thread(_compose, inputs)
                if sources is self._sources:
                    self._announce(inputs, forecast)
            self._sound_alarms()

    def _announce(self, inputs: Inputs, forecast: Forecast) -> None:
        self._inputs = inputs
        if forecast != self._forecast:
            self._forecast = forecast
            self._emit(ForecastChanged(forecast))

    def _own_layers(self, sources: Sources, now: float) -> list[Layer]:
        files = [Layer(file.section.file.name, file.table) for file in reversed(sources.files)]
        return [Layer("mqtt", self._pushed.table(now)), *files]

    def _inputs_of(self, sources: Sources, now: float) -> Inputs:
        site, own = sources.site, self._own_layers(sources, now)
        markets = {name: feed.table for name, feed in sources.feeds.items()}
        roof = [markets.pop(site.pv.source)] if site.pv and site.pv.source else []
        stacks = column_sources(site, own, sources.feeds)
        origins = {key: found for key, stack in stacks.items() if (found := stack.origin(now))}
        tables = (*(layer.table for layer in own), *roof)
        lacks_file = any(file.trouble and not file.table for file in sources.files)
        return Inputs(site, tables, markets, origins, now // DAY_S * DAY_S, lacks_file)

    def _sound_alarms(self) -> None:
        before, self._alarms = self._alarms, dict(self._troubles(self._clock.now()))
        for key in before.keys() | self._alarms.keys():
            if before.get(key) != self._alarms.get(key):
                self._emit(AlarmChanged(*key, self._alarms.get(key)))

    def _troubles(self, now: float) -> Iterator[tuple[tuple[str, str], str]]:
        sources, zone = self._sources, self._sources.site.zone
        stacks = column_sources(sources.site, self._own_layers(sources, now), sources.feeds)
        for file in sources.files:
            if file.trouble:
                yield ("series_file", str(file.section.file)), file.trouble
        for name, feed in sources.feeds.items():
            if trouble := feed.trouble(now):
                stack = next(each for each in stacks.values() if each.feed == name)
                yield ("feed_stale", name), f"{trouble}; {stack.stand_in(now, zone)}"
        for name, series in self._pushed.table(now).items():
            if series.ends[-1] <= now:
                column = PLANNED_AS.get(name, name)
                used = stacks[column].stand_in(now, zone)
                ended = f"it ended at {stamp(series.ends[-1], zone)}"
                yield ("feed_stale", f"mqtt {column}"), f"{ended}; {used}"


def check_token(site: Site) -> None:
    if site.pv and site.pv.source and not site.pv.token:
        publisher = publishers()[site.pv.source]
        if publisher.service and publisher.service.token == "required":
            cause = Text("is missing; {name} answers only with one", name=publisher.title)
            raise InputError("pv.token", cause)


def _compose(inputs: Inputs) -> Forecast:
    start, end = inputs.day - PAST_S, inputs.day + AHEAD_S
    tables = [
        # However long ago a series ended, the engine estimates from its last days.
        {n: s.between(min(start, s.ends[-1] - PAST_S), end) for n, s in table.items() if len(s)}
        for table in inputs.tables
    ]
    forecast = forecast_of(inputs.site, merged(tables), start, end, inputs.markets, inputs.origins)
    if not inputs.lacks_file:
        return forecast
    # The file may override any price, and the prices in force are recorded for the bills.
    origins = {name: each for name, each in forecast.origins.items() if "price" not in name}
    return replace(forecast, **vars(Prices()), supplies={}, origins=origins)


async def _read(section: SeriesFile, site: Site) -> File:
    path = section.file
    version = await asyncio.to_thread(version_of, path)
    table = await run_in_subprocess(str(path), read_series, path, site.zone, section)
    keep(section, site.zone, version, table)
    return File(section, version, table)
