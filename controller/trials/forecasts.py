"""Today's and tomorrow's prices and PV for a drafted site.

A subscription that is in force is shown from the daemon's own feed. Any other gets a feed of its
own, which is kept so that a second look costs no call. It counts against the same quota, and
leaves half of that to the daemon.
"""

import asyncio
from collections import deque
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta

import numpy as np

from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.model.series import Floats, Forecast, Series, Table
from controller.model.site import Site
from controller.model.site.prices import PricesSection
from controller.model.times import HOUR_S, QUARTER_S, Clock, clock_time, day_span, format_time
from controller.prices.catalogue import Subscription, publishers, subscriptions_of
from controller.prices.feeds.feed import Feed
from controller.prices.feeds.fetching import AbsentError, RefusedError, UnreachedError
from controller.prices.feeds.schedule import market_day
from controller.prices.feeds.trial import TrialFeed
from controller.prices.forecast import forecast_of, merged
from controller.prices.publisher import MARKET_ZONE, PriceService
from controller.prices.service import ForecastService, check_token
from controller.prices.tariff import Tariff
from controller.texts import Text
from controller.trials.remarks import remark

KEPT_FEEDS = 8
QUOTA_SHARE = 0.5


class ForecastTrials:
    def __init__(self, service: ForecastService, clock: Clock) -> None:
        self._service, self._clock = service, clock
        self._feeds: deque[TrialFeed] = deque(maxlen=KEPT_FEEDS)
        self._fetching = asyncio.Lock()

    async def prices(self, site: Site, circuit: str | None, *, contact: bool) -> Json:
        """Of the site's tariff, or of a circuit's own."""
        tariffs = {None: site.prices or PricesSection()} | {c.id: c.prices for c in site.circuits}
        if (section := tariffs.get(circuit)) is None:
            raise InputError("circuit", "has no tariff of its own")
        feed = await self._feed(site, section.market, contact=contact)
        table, edges = self._service.own_table(), self._edges(site)
        markets = {feed.subscription.name: feed.table} if feed else {}
        forecast = await _forecast(site, table, edges, markets)
        final = forecast.supplies[circuit] if circuit else forecast
        # Without any published price the tariff gives its stand-in, which is not what was asked.
        published = [each.get("import_price") for each in (table, *markets.values())]
        is_known = section.source == "fixed" or any(published)
        columns = {
            "import_price": final.import_price if is_known else Series(),
            "export_price": final.export_price if is_known else Series(),
        }
        periods = Tariff(section, site.zone).by_period()
        return self._answer(site, feed, edges, columns, contact=contact) | {"periods": periods}

    async def pv(self, site: Site, *, contact: bool) -> Json:
        if site.pv is None:
            raise InputError("pv", "there are no panels", Text("There are no panels to forecast."))
        check_token(site)
        feed = await self._feed(site, site.pv.source, contact=contact)
        table = merged([self._service.own_table(), feed.table if feed else {}])
        forecast = await _forecast(site, table, edges := self._edges(site), {})
        return self._answer(site, feed, edges, {"pv_kw": forecast.pv_kw}, contact=contact)

    async def _feed(self, site: Site, name: str | None, *, contact: bool) -> Feed | None:
        if name is None:
            return None
        subscription = subscriptions_of(site)[name]
        if feed := await self._service.feed_in_force(subscription):
            return feed
        async with self._fetching:
            trial = await self._trial_feed(subscription)
            now = self._clock.now()
            if contact and trial.is_due(now) and trial.quota.free_at(now, QUOTA_SHARE) <= now:
                await trial.catch_up()
        return trial

    async def _trial_feed(self, subscription: Subscription) -> TrialFeed:
        if feed := next((each for each in self._feeds if each.subscription == subscription), None):
            return feed
        quota = await asyncio.to_thread(self._service.quota_of, subscription)
        feed = TrialFeed(subscription, quota.path.parent, quota, self._clock)
        # One that was never asked holds nothing, and must not push out one that does.
        asked = [each for each in self._feeds if each.fetched_at or each.last_failure]
        self._feeds = deque([*asked, feed], maxlen=KEPT_FEEDS)
        return feed

    def _edges(self, site: Site) -> Floats:
        today = datetime.fromtimestamp(self._clock.now(), site.zone).date()
        start, end = day_span(today, site.zone)[0], day_span(today + timedelta(1), site.zone)[1]
        return np.arange(start, end + 1, QUARTER_S, dtype=float)

    def _answer(
        self, site: Site, feed: Feed | None, edges: Floats, columns: Table, *, contact: bool
    ) -> Json:
        now = self._clock.now()
        means = {name: series.means(edges).round(6) for name, series in columns.items()}
        midnight = day_span(datetime.fromtimestamp(now, site.zone).date(), site.zone)[1]
        can_fetch = isinstance(feed, TrialFeed) and any(feed.lacking(now))
        remarks = list(_remarks(site, feed, now, is_asked=contact or not can_fetch)) if feed else []
        if not feed and np.isnan(next(iter(means.values()))[-1]):
            text = Text("No tariff, service, file or MQTT message gives all of tomorrow's values.")
            remarks.append(remark("info", text))
        return {
            "start": format_time(edges[0], site.zone),
            "step_minutes": QUARTER_S // 60,
            "steps_today": int(edges.searchsorted(midnight)),
            **{n: [None if np.isnan(v) else v for v in each.tolist()] for n, each in means.items()},
            "can_fetch": can_fetch,
            "remarks": remarks,
        }


async def _forecast(
    site: Site, table: Table, edges: Floats, markets: Mapping[str, Table]
) -> Forecast:
    return await asyncio.to_thread(forecast_of, site, table, edges[0], edges[-1], markets)


def _remarks(site: Site, feed: Feed, now: float, *, is_asked: bool) -> Iterator[Json]:
    subscription, failure = feed.subscription, feed.last_failure
    name = publishers()[subscription.publisher].title
    lacking = [want for want in feed.lacking(now) if not want.is_backfill]
    if failure and (lacking or isinstance(failure, RefusedError)):
        yield _failure(feed, name, any(want.day == market_day(now) for want in lacking))
    elif lacking and is_asked:
        free_at = feed.quota.free_at(now, QUOTA_SHARE if isinstance(feed, TrialFeed) else 1)
        free_at = max(free_at, now // HOUR_S * HOUR_S + subscription.service.busy_s)
        text = Text("{name} has not answered yet.", name=name)
        if free_at > now:
            text = Text(
                "{name} allows few calls, so the next one must wait until {time}.",
                name=name,
                time=clock_time(free_at + 59, site.zone),
            )
        yield remark("info", text)
    if isinstance(service := subscription.service, PriceService):
        out_at = datetime.combine(market_day(now), service.publishes, MARKET_ZONE).timestamp()
        if now < out_at:
            text = Text(
                "Tomorrow's prices are not published yet. {name} gives them at about {time}.",
                name=name,
                time=clock_time(out_at, site.zone),
            )
            yield remark("info", text)


def _failure(feed: Feed, name: str, lacks_today: bool) -> Json:
    failure, is_mirror = feed.last_failure, feed.subscription.url is not None
    assert failure
    later = Text("Check these settings, or try again in a few minutes.")
    if isinstance(failure, UnreachedError):
        advice = Text("Check that this computer can reach the internet.")
        text = Text("{name} cannot be reached.", name=name)
        return remark("bad", text, later if is_mirror else advice, feed.told(failure))
    if isinstance(failure, AbsentError) and not lacks_today:
        text = Text("{name} has not published tomorrow's values yet.", name=name)
        return remark("info", text, Text("fairamp keeps asking once these settings are saved."))
    if isinstance(failure, RefusedError):
        text = Text("{name} refuses the token.", name=name)
        return remark("bad", text, Text("Copy the token again, or ask the service for a new one."))
    # The cause may quote the reply, which is safe only from the publisher's own address.
    detail = None if is_mirror else feed.told(failure)
    return remark("bad", Text("{name} gave no usable answer.", name=name), later, detail)
