"""Forecast.Solar: the energy that a plane of panels will give in each interval."""

from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

from controller.imports.options import Options
from controller.imports.steps import from_spans, number
from controller.model.site.panels import Panels
from controller.model.site.series_sources import PvSection
from controller.model.times import HOUR_S, day_span, parse_time
from controller.prices.formats.parsed import ErrorReply, NotPublishedError, Parsed
from controller.prices.formats.pv_forecast import (
    from_south,
    instant_of,
    plane_queries,
    short_figure,
)
from controller.prices.publisher import Publisher, PvService, Query, Request


def _queries(pv: PvSection, base: str, token: str) -> list[Query]:
    return plane_queries(pv, partial(_request, base, token, pv))


def _request(base: str, token: str, pv: PvSection, plane: Panels) -> Request:
    figures = (pv.latitude, pv.longitude, plane.tilt_deg, from_south(plane), plane.kwp)
    key = f"/{quote(token, safe='')}" if token else ""
    url = f"{base}{key}/estimate/{'/'.join(map(short_figure, figures))}"
    return Request(url, {"time": "utc"}, {"Accept": "application/json"})


def _read(document: Any, place: str, options: Options) -> Parsed:
    name = document.get("message", {}).get("info", {}).get("timezone")
    zone = ZoneInfo(name) if name else options.zone
    energies = document["result"]["watt_hours_period"]
    points = sorted((instant_of(stamp, zone), number(wh)) for stamp, wh in dict(energies).items())
    if len(points) < 2:
        raise NotPublishedError(place, "has no values")
    # Each energy is that of the interval that ends at its stamp. Sunrise's closes the night.
    spans = [(a, b, wh / 1000 * HOUR_S / (b - a)) for (a, _), (b, wh) in pairwise(points) if b > a]
    if zone and points[0][1] == 0:
        first, last = points[0][0], points[-1][0]
        midnight, _ = day_span(datetime.fromtimestamp(first, zone).date(), zone)
        _, end = day_span(datetime.fromtimestamp(last, zone).date(), zone)
        spans += [(a, b, 0.0) for a, b in ((midnight, first), (last, end)) if a < b]
    note = "pv_forecast_kw is the mean power of watt_hours_period, and 0 at night"
    return Parsed("forecast-solar", {"pv_forecast_kw": from_spans(spans)}, zone, [note])


def _raise_if_error(document: dict[str, Any], place: str) -> None:
    message = document.get("message")
    if isinstance(message, dict) and message.get("type") == "error":
        retry = message.get("ratelimit", {}).get("retry-at")
        cause = f"{message.get('text')} (code {message.get('code')})"
        cause += f"; try again at {retry}" if retry else ""
        raise ErrorReply(place, cause, parse_time(retry) if retry else None)


PUBLISHER = Publisher(
    "forecast-solar",
    "Forecast.Solar",
    json_formats={"result": _read},
    raise_if_error=_raise_if_error,
    service=PvService(
        address="https://api.forecast.solar",
        token="optional",
        calls=12,
        busy_s=180,
        queries=_queries,
    ),
)
