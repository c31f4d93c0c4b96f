"""What a controller could have known at an instant, and no more."""

from datetime import datetime, time, timedelta, tzinfo

from controller.model.series import Forecast, Series
from controller.model.times import DAY_S
from controller.prices.forecast import forecast_of
from simulators.replay.scenario import Scenario

PUBLICATION = time(20, 20)
"""When tomorrow's prices come out, on the site's clocks."""
PAST_S = 14 * DAY_S
AHEAD_S = 3 * DAY_S
"""Covers the horizon of a plan made just before the next publication."""


def next_publication(now: float, zone: tzinfo) -> float:
    today = datetime.fromtimestamp(now, zone).date()
    days = (today, today + timedelta(days=1))
    instants = [datetime.combine(day, PUBLICATION, zone).timestamp() for day in days]
    return instants[0] if instants[0] > now else instants[1]


def known_at(scenario: Scenario, now: float) -> Forecast:
    """Prices that the site file gives by period need no publication, and are known in full."""
    zone = scenario.site.zone
    last_priced_day = datetime.fromtimestamp(next_publication(now, zone), zone).date()
    prices_end = datetime.combine(last_priced_day + timedelta(days=1), time(), zone).timestamp()
    known_until = {
        "import_price": prices_end,
        "export_price": prices_end,
        "load_kw": now,
        "pv_kw": now,
        "co2_g_per_kwh": now,
        "renewable_share": now,
        "load_forecast_kw": now + AHEAD_S,
        "pv_forecast_kw": now + AHEAD_S,
    }
    table = {
        name: _cut(scenario.table.get(name, Series()), now - PAST_S, until)
        for name, until in known_until.items()
    }
    return forecast_of(scenario.site, table, now - PAST_S, now + AHEAD_S)


def _cut(series: Series, start: float, end: float) -> Series:
    part = series.between(start, end)
    return Series(part.starts, part.ends.clip(max=end), part.values)
