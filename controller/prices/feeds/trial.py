"""A feed for settings that are only drafted."""

from collections.abc import Iterator

from controller.prices.feeds.feed import Feed
from controller.prices.feeds.schedule import CachedSeries, DueFetch


class TrialFeed(Feed):
    """It fetches no past day. It uses no cache either, which would hide a bad token."""

    def lacking(self, now: float) -> Iterator[DueFetch]:
        return (want for want in super().lacking(now) if not want.is_backfill)

    def _load(self) -> dict[str, CachedSeries]:
        return {}

    def _save(self, held: dict[str, CachedSeries]) -> None:
        pass
