"""ESIOS, by Red Eléctrica: Spain's regulated price (PVPC).

Without a token, fairamp reads the public daily archive. With one, it reads the indicators, which
also give the price of exported surplus. All prices are per MWh.
"""

from collections import defaultdict
from datetime import date, time
from functools import partial
from typing import Any

import numpy as np

from controller.imports.options import Options
from controller.imports.steps import MADRID, choose, from_spans, number
from controller.model.site.prices import PricesSection
from controller.model.times import HOUR_S, day_span, parse_time
from controller.prices.formats.parsed import NotPublishedError, Parsed
from controller.prices.formats.red_electrica import (
    CEUTA,
    MELILLA,
    checked_area,
    from_indicators,
    geo_id,
    step_s,
    wanted_columns,
    whole_day,
)
from controller.prices.publisher import PriceService, Publisher, Query, Request


def _queries(prices: PricesSection, base: str, token: str) -> list[Query]:
    options = Options(area=checked_area(prices.area))
    if not token:
        return [Query("import_price", "import_price", options, partial(_archive_requests, base))]
    indicators = {"import_price": (1001, geo_id(prices.area)), "export_price": (1739, None)}
    return [
        Query(column, column, options, partial(_indicator_requests, base, token, *indicator))
        for column, indicator in indicators.items()
    ]


def _archive_requests(base: str, day: date) -> list[Request]:
    return [Request(f"{base}/archives/70/download_json", {"locale": "es", "date": str(day)})]


def _indicator_requests(
    base: str, token: str, number: int, geo: int | None, day: date
) -> list[Request]:
    query = whole_day(day) | {"time_agg": "average"} | ({"geo_ids[]": str(geo)} if geo else {})
    headers = {"x-api-key": token, "Accept": "application/json"}
    return [Request(f"{base}/indicators/{number}", query, headers)]


def _read_archive(document: Any, place: str, options: Options) -> Parsed:
    days: dict[str, list[Any]] = defaultdict(list)
    for row in document["PVPC"]:
        days[row["Dia"]].append(row)
    key = "CYM" if geo_id(options.area) in (CEUTA, MELILLA) else "PCB"
    spans: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    keys = {}
    for text, rows in days.items():
        day, month, year = map(int, text.split("/"))
        start, end = day_span(date(year, month, day), MADRID)
        # The hours' labels skip and run on when the clocks change, so rows are counted.
        step = step_s(len(rows), end - start, text)
        if (hours := [row["Hora"] for row in rows]) != sorted(hours) and step == HOUR_S:
            raise ValueError(f"the hours of {text} are out of order")
        keys = wanted_columns(options, {"import_price": "GEN" if "GEN" in rows[0] else key})
        for name, source in keys.items():
            values = [number(choose(row, source, "--column")) / 1000 for row in rows]
            if any(values):
                edges = np.arange(start, end + 1, step)
                spans[name] += list(zip(edges[:-1], edges[1:], values, strict=True))
    if not spans:
        raise NotPublishedError(place, "is a placeholder: the day's prices are not published yet")
    notes = [f"{name} is PVPC {source}, from EUR/MWh" for name, source in keys.items()]
    return Parsed("esios-archive", {n: from_spans(s) for n, s in spans.items()}, MADRID, notes)


def _read_indicator(document: Any, place: str, options: Options) -> Parsed:
    body = document["indicator"]
    points = [
        (str(body["id"]), int(v["geo_id"]), parse_time(v["datetime"]), number(v["value"]))
        for v in body["values"]
    ]
    return from_indicators("esios-indicator", points, place, options)


PUBLISHER = Publisher(
    "esios",
    "ESIOS",
    json_formats={"PVPC": _read_archive, "indicator": _read_indicator},
    service=PriceService(
        address="https://api.esios.ree.es",
        token="optional",
        publishes=time(20, 20),
        queries=_queries,
    ),
)
