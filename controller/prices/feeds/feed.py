"""Keeps one source's series: fetches what is lacking, retries, caches, and tells its state."""

import asyncio
import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus

import httpx
import structlog

from controller.model.series import Series, Table
from controller.model.times import DAY_S, HOUR_S, Clock, day_span, format_time
from controller.prices import spans
from controller.prices.catalogue import Subscription
from controller.prices.feeds import cache, fetching
from controller.prices.feeds.fetching import (
    AbsentError,
    FetchError,
    RefusedError,
    UnreachedError,
    UnusableError,
)
from controller.prices.feeds.quota import Quota
from controller.prices.feeds.schedule import CachedSeries, DueFetch, market_day, wants
from controller.prices.publisher import MARKET_ZONE
from controller.system.plain_text import one_line

log = structlog.get_logger()

FIRST_RETRY_S = 60
FIRST_ABSENT_RETRY_S = 300
LAST_RETRY_S = 1800
BACKFILL_RETRY_S = 6 * HOUR_S
AHEAD_S = 16 * DAY_S
MAX_INTERVALS = 5000
MAX_CAUSE_CHARS = 300


@dataclass(frozen=True)
class Backoff:
    since: float = 0
    wait_s: float = 0

    def holds(self, now: float) -> bool:
        return self.since <= now < self.since + self.wait_s

    def doubled(self, now: float, first_s: float, last_s: float) -> "Backoff":
        return Backoff(now, max(first_s, min(2 * self.wait_s, last_s)))


class Feed:
    def __init__(
        self, subscription: Subscription, folder: Path, quota: Quota, clock: Clock
    ) -> None:
        """Blocks, to read the cache."""
        self.subscription = subscription
        self.quota = quota
        # The name is hashed because it is free text. The token is left out, so that changing it
        # keeps the cache.
        digest = hashlib.sha256(repr((subscription.name, subscription.url)).encode()).hexdigest()
        self.path = folder / f"{subscription.publisher}-{digest[:12]}.json"
        self.is_live = False
        """Whether the service has answered since the daemon started, and has not failed since."""
        self.last_failure: FetchError | None = None
        """Of a fetch for today or later, or a refusal. The next success clears it."""
        self._service = subscription.service
        self._clock = clock
        self._backoff = Backoff()
        self._retries: dict[DueFetch, Backoff] = {}
        self._failure: FetchError | None = None
        """The last failure that concerns the whole service, and not just one day."""
        self._failed: DueFetch | None = None
        self._causes: dict[DueFetch, str] = {}
        held = self._load()
        self._keep(
            {query.name: held[query.name] for query in subscription.queries if query.name in held}
        )

    @property
    def fetched_at(self) -> float:
        return max((each.fetched_at for each in self._held.values()), default=0)

    def lacking(self, now: float) -> Iterator[DueFetch]:
        return wants(self.subscription, self._held, now)

    def is_due(self, now: float) -> bool:
        return self._next(now) is not None

    def trouble(self, now: float) -> str | None:
        """What is overdue, and why. It is None if nothing is, or nothing has been tried yet."""
        if isinstance(self._failure, RefusedError):
            return self.told(self._failure)
        for want in self.lacking(now):
            if want.is_backfill or now < want.stale_at:
                continue
            cause = self.told(self._failure) if self._failure else self._causes.get(want)
            if not cause and (free_at := self.quota.free_at(now)) > now:
                cause = f"its quota allows no call until {format_time(free_at)}"
            if cause:
                column = self.subscription.queries[want.query].column
                lack = f"no {column} for {want.day}" if want.day else "no fresh forecast"
                return f"{lack}: {cause}"
        return None

    async def catch_up(self) -> None:
        # A server named in the site file is usually on the local network.
        client = await asyncio.to_thread(fetching.new_client, self.subscription.url is None)
        async with client:
            while want := self._next(self._clock.now()):
                try:
                    await self._get(client, want)
                except FetchError as error:
                    await self._fail(want, error)
                except Exception as error:
                    # Report only the type, because the text may hold the address and its token.
                    await self._fail(want, FetchError(f"unforeseen {type(error).__name__}"))

    def _next(self, now: float) -> DueFetch | None:
        if self._backoff.holds(now) or now % HOUR_S < self._service.busy_s:
            return None
        if self.quota.free_at(now) > now:
            return None
        lacking = list(self.lacking(now))
        self._retries = {want: self._retries[want] for want in lacking if want in self._retries}
        self._causes = {want: self._causes[want] for want in lacking if want in self._causes}
        due = [want for want in lacking if not self._retries.get(want, Backoff()).holds(now)]
        # What failed last goes last, so that a request which always fails cannot block the others.
        return min(due, key=lambda want: (want.is_backfill, want == self._failed), default=None)

    async def _get(self, client: httpx.AsyncClient, want: DueFetch) -> None:
        query = self.subscription.queries[want.query]
        requests = query.requests(want.day or market_day(self._clock.now()))
        for request in requests:
            now = self._clock.now()
            if not await self.quota.take(now):
                return
            try:
                series = await fetching.fetch(client, self.subscription, query, request, now)
            except UnreachedError:
                await self.quota.give_back(now)
                raise
            except AbsentError:
                if request is requests[-1]:
                    raise
            else:
                await self._store(want, series)
                return

    async def _store(self, want: DueFetch, series: Series) -> None:
        now, name = self._clock.now(), self.subscription.queries[want.query].name
        span = day_span(want.day, MARKET_ZONE) if want.day else (now - DAY_S, now + AHEAD_S)
        series = spans.cut(series, *span)
        if want.day and not series.values.any():
            raise AbsentError("it has published no values")  # A placeholder, or another day's.
        if not want.day and not len(series.between(now, inf)):
            raise UnusableError("its forecast lies in the past")
        series = spans.spliced(self._held.get(name, CachedSeries()).series, series)
        series = spans.cut(series, now - spans.PAST_S - HOUR_S, now + AHEAD_S)
        if len(series) > MAX_INTERVALS:
            raise UnusableError(f"it gives more than {MAX_INTERVALS} intervals")
        self._keep(self._held | {name: CachedSeries(series, now)})
        self._backoff, self._failure, self.is_live = Backoff(), None, True
        if not want.is_backfill or isinstance(self.last_failure, RefusedError):
            self.last_failure = None
        await asyncio.to_thread(self._save, self._held)
        log.debug("fetched", source=self.subscription.name, part=name, day=str(want.day or "ahead"))
        if want.day and not spans.covers(series, *span):
            raise AbsentError("it has published only part of the day")

    def _load(self) -> dict[str, CachedSeries]:
        return cache.load(self.path, _decode) or {}

    def _save(self, held: dict[str, CachedSeries]) -> None:
        content = {
            name: {"fetched_at": each.fetched_at, "rows": cache.rows_of(each.series)}
            for name, each in held.items()
        }
        cache.save_or_warn(self.path, content)

    def _keep(self, held: dict[str, CachedSeries]) -> None:
        self._held = held
        columns = defaultdict(list)
        for query in self.subscription.queries:
            columns[query.column].append(held.get(query.name, CachedSeries()).series)
        self.table: Table = {name: spans.summed(parts) for name, parts in columns.items()}

    async def _fail(self, want: DueFetch, error: FetchError) -> None:
        now, cause = self._clock.now(), self.told(error)
        first_s, last_s = self._retry_s(error)
        if not want.is_backfill or isinstance(error, RefusedError):
            self.last_failure = error
        was_told = cause == (self.told(self._failure) if self._failure else self._causes.get(want))
        if not isinstance(error, UnreachedError):
            self._causes[want], self._failed = cause, want
        if isinstance(error, UnusableError):
            self._backoff, self._failure = Backoff(), None
        else:
            self._backoff = self._backoff.doubled(now, first_s, last_s)
            self._failure, self.is_live = error, False
        if want.is_backfill and not isinstance(error, UnreachedError):
            self._retries[want] = Backoff(now, BACKFILL_RETRY_S)
        elif isinstance(error, UnusableError):
            self._retries[want] = self._retries.get(want, Backoff()).doubled(now, first_s, last_s)
        if error.retry_at and error.retry_at > now:
            await self.quota.hold(error.retry_at, now)
        tell = log.debug if was_told or isinstance(error, AbsentError) else log.warning
        tell(
            "fetch failed", source=self.subscription.name, day=str(want.day or "ahead"), cause=cause
        )

    def _retry_s(self, error: FetchError) -> tuple[float, float]:
        """The first and the longest wait. Retries must not eat a small quota in an hour."""
        if isinstance(error, UnreachedError):
            return FIRST_RETRY_S, LAST_RETRY_S
        per_call_s = self._service.window_s / self._service.calls
        first_s = FIRST_ABSENT_RETRY_S if isinstance(error, UnusableError) else FIRST_RETRY_S
        return max(first_s, per_call_s / 8), max(LAST_RETRY_S, per_call_s)

    def told(self, error: FetchError) -> str:
        """The error's text without the token, which a service may repeat in its reply."""
        text = str(error)
        if self.subscription.token:
            token = self.subscription.token.get_secret_value()
            for form in (token, quote(token, safe=""), quote_plus(token)):
                text = text.replace(form, "***")
        return one_line(text[:MAX_CAUSE_CHARS])


def _decode(content: Any) -> dict[str, CachedSeries]:
    return {
        name: CachedSeries(cache.series_of(each["rows"]), cache.instant_of(each["fetched_at"]))
        for name, each in content.items()
    }
