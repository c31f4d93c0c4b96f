"""What a source lacks at a given time. No I/O."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from controller.imports.steps import day_span
from controller.model.series import Series
from controller.model.times import HOUR_S
from controller.prices.feeds.services import MARKET_ZONE, SERVICES, Source
from controller.prices.spans import covers

PAST_DAYS = 8
LATE_S = 2 * HOUR_S
"""Tomorrow's prices are often a little late."""
QUOTA_SHARE = 0.8
"""The rest is left for retries."""
FRESH_S = 6 * HOUR_S


@dataclass(frozen=True)
class Held:
    series: Series = field(default_factory=Series)
    fetched_at: float = 0


@dataclass(frozen=True)
class Want:
    part: int
    day: date | None
    """None for a forecast."""
    stale_at: float = field(compare=False)
    is_backfill: bool = field(default=False, compare=False)


def market_day(now: float) -> date:
    return datetime.fromtimestamp(now, MARKET_ZONE).date()


def interval_s(source: Source) -> float:
    """Between two fetches of a forecast."""
    service = SERVICES[source.service]
    return max(HOUR_S, service.window_s * len(source.parts) / (service.calls * QUOTA_SHARE))


def wants(source: Source, held: Mapping[str, Held], now: float) -> Iterator[Want]:
    """The most urgent first."""
    parts = [held.get(part.name, Held()) for part in source.parts]
    publishes = SERVICES[source.service].publishes
    if publishes is None:
        interval = interval_s(source)
        for number, part in sorted(enumerate(parts), key=lambda pair: pair[1].fetched_at):
            # A time ahead of now means that the clock was set back.
            if not 0 <= now - part.fetched_at < interval:
                end = part.series.ends[-1] if len(part.series) else 0
                yield Want(number, None, min(end, part.fetched_at + max(FRESH_S, 2 * interval)))
        return
    for ahead in (0, 1, *range(-1, -PAST_DAYS - 1, -1)):
        day = market_day(now) + timedelta(days=ahead)
        out_at = datetime.combine(day - timedelta(days=1), publishes, MARKET_ZONE).timestamp()
        for number, part in enumerate(parts):
            if out_at <= now and not covers(part.series, *day_span(day, MARKET_ZONE)):
                yield Want(number, day, out_at + LATE_S, is_backfill=ahead < 0)
