"""Works out what a subscription still has to fetch at a given time. It does no I/O."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from controller.model.series import Series
from controller.model.times import HOUR_S, day_span
from controller.prices.catalogue import Subscription
from controller.prices.publisher import MARKET_ZONE, PriceService
from controller.prices.spans import covers

PAST_DAYS = 8
LATE_S = 2 * HOUR_S
"""Tomorrow's prices are often a little late."""
QUOTA_SHARE = 0.8
"""The share of a quota that regular fetches use. The rest is left for retries."""
FRESH_S = 6 * HOUR_S


@dataclass(frozen=True)
class CachedSeries:
    series: Series = field(default_factory=Series)
    fetched_at: float = 0


@dataclass(frozen=True)
class DueFetch:
    query: int
    """Its position among the subscription's queries."""
    day: date | None
    """None for a forecast."""
    stale_at: float = field(compare=False)
    is_backfill: bool = field(default=False, compare=False)


def market_day(now: float) -> date:
    return datetime.fromtimestamp(now, MARKET_ZONE).date()


def interval_s(subscription: Subscription) -> float:
    """The time between two fetches of a forecast."""
    service = subscription.service
    return max(HOUR_S, service.window_s * len(subscription.queries) / (service.calls * QUOTA_SHARE))


def wants(
    subscription: Subscription, held: Mapping[str, CachedSeries], now: float
) -> Iterator[DueFetch]:
    """What is missing, with the most urgent first."""
    all_cached = [held.get(query.name, CachedSeries()) for query in subscription.queries]
    if not isinstance(subscription.service, PriceService):
        interval = interval_s(subscription)
        for number, cached in sorted(enumerate(all_cached), key=lambda pair: pair[1].fetched_at):
            # A time ahead of now means that the clock was set back.
            if not 0 <= now - cached.fetched_at < interval:
                end = cached.series.ends[-1] if len(cached.series) else 0
                yield DueFetch(
                    number, None, min(end, cached.fetched_at + max(FRESH_S, 2 * interval))
                )
        return
    publishes = subscription.service.publishes
    for ahead in (0, 1, *range(-1, -PAST_DAYS - 1, -1)):
        day = market_day(now) + timedelta(days=ahead)
        out_at = datetime.combine(day - timedelta(days=1), publishes, MARKET_ZONE).timestamp()
        for number, cached in enumerate(all_cached):
            if out_at <= now and not covers(cached.series, *day_span(day, MARKET_ZONE)):
                yield DueFetch(number, day, out_at + LATE_S, is_backfill=ahead < 0)
