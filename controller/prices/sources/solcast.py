"""Solcast: PV forecasts for rooftops that their owner has described on Solcast's site."""

from datetime import date
from functools import partial
from typing import Any
from urllib.parse import quote

from controller.imports.options import Options
from controller.imports.steps import choose, duration_s, from_spans, number
from controller.model.site.series_sources import PvSection
from controller.model.times import DAY_S, parse_time
from controller.prices.formats.parsed import ErrorReply, Parsed
from controller.prices.formats.pv_forecast import PV_COLUMN
from controller.prices.publisher import Publisher, PvService, Query, Request


def _queries(pv: PvSection, base: str, token: str) -> list[Query]:
    return [
        Query(rooftop, PV_COLUMN, Options(), partial(_requests, base, token, rooftop))
        for rooftop in pv.rooftops
    ]


def _requests(base: str, token: str, rooftop: str, _: date) -> list[Request]:
    url = f"{base}/rooftop_sites/{quote(rooftop, safe='')}/forecasts"
    return [Request(url, {"format": "json", "hours": "72", "api_key": token})]


def _read(document: Any, place: str, options: Options) -> Parsed:
    table, notes = {}, []
    for key, column in (("forecasts", "pv_forecast_kw"), ("estimated_actuals", "pv_kw")):
        source, spans = options.reading.column.get(column, "pv_estimate"), []
        for row in document.get(key, ()):
            end = parse_time(row["period_end"])
            kw = number(choose(row, source, "--column"))
            spans.append((end - duration_s(row["period"]), end, kw))
        if spans:
            table[column] = from_spans(spans)
            notes.append(f"{column} is {source}; stamps are the intervals' ends")
    return Parsed("solcast", table, None, notes)


def _raise_if_error(document: dict[str, Any], place: str) -> None:
    if status := document.get("response_status"):
        raise ErrorReply(place, f"{status.get('message')} (code {status.get('error_code')})")


PUBLISHER = Publisher(
    "solcast",
    "Solcast",
    json_formats={"forecasts": _read, "estimated_actuals": _read},
    raise_if_error=_raise_if_error,
    service=PvService(
        address="https://api.solcast.com.au",
        token="required",
        calls=10,
        window_s=DAY_S,
        day_spent=b"TooManyRequests",
        queries=_queries,
        keys=("rooftops",),
    ),
)
