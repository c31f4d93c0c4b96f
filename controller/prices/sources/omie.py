"""OMIE: the day-ahead price of Spain and Portugal, per MWh, in one file for each day."""

import re
from collections import defaultdict
from datetime import date, time
from functools import partial

from controller.imports.options import Options
from controller.imports.steps import MADRID, from_spans, number
from controller.model.site.prices import PricesSection
from controller.model.times import HOUR_S, day_span
from controller.prices.formats.parsed import NotPublishedError, Parsed
from controller.prices.formats.red_electrica import PORTUGAL, checked_area, geo_id, step_s
from controller.prices.publisher import PriceService, Publisher, Query, Request


def _queries(prices: PricesSection, base: str, _: str) -> list[Query]:
    options = Options(area=checked_area(prices.area))
    return [Query("import_price", "import_price", options, partial(_requests, base))]


def _requests(base: str, day: date) -> list[Request]:
    # A day's file is sometimes published only as a second or third version.
    names = [f"marginalpdbc_{day:%Y%m%d}.{version}" for version in (1, 2, 3)]
    url = f"{base}/es/file-download"
    return [Request(url, {"parents": "marginalpdbc", "filename": name}) for name in names]


def _read(text: str, place: str, options: Options) -> Parsed:
    country = "Portugal" if geo_id(options.area) == PORTUGAL else "Spain"
    days: dict[date, dict[int, float]] = defaultdict(dict)
    for line, row in enumerate(text.split("\n"), 1):
        separator = next((mark for mark in ";\t" if mark in row), ",")
        cells = [cell.strip(' "') for cell in row.split(separator)]
        if not any(cells) or re.fullmatch(r"\*|marginalpdbc", cells[0], re.IGNORECASE):
            continue
        try:
            if len(cells) < 6 or any(cells[6:]) or not cells[5]:
                raise ValueError("must be year;month;day;period;Portugal;Spain")
            year, month, day, period = map(int, cells[:4])
            price = number(cells[4 if country == "Portugal" else 5]) / 1000
            if days[date(year, month, day)].setdefault(period, price) != price:
                raise ValueError(f"period {period} has two prices")
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
    if not days:
        raise NotPublishedError(place, "has no rows: the prices are not published yet")
    spans = []
    for when, prices in days.items():
        start, end = day_span(when, MADRID)
        step = step_s(len(prices), end - start, when)
        if sorted(prices) != list(range(1, len(prices) + 1)):
            raise ValueError(f"the periods of {when} do not run from 1 to {len(prices)}")
        if step == HOUR_S and when >= date(2025, 10, 1):
            raise ValueError(f"is cut short: {when} has only {len(prices)} of its quarter-hours")
        spans += [(start + (n - 1) * step, start + n * step, p) for n, p in prices.items()]
    note = f"import_price is the day-ahead price for {country}, from EUR/MWh"
    return Parsed("omie", {"import_price": from_spans(spans)}, MADRID, [note])


PUBLISHER = Publisher(
    "omie",
    "OMIE",
    text_formats={'"?marginalpdbc[";,\\s]*\n': _read},
    service=PriceService(
        address="https://www.omie.es",
        publishes=time(13, 30),
        absent_status=404,
        serves_files=True,
        queries=_queries,
    ),
)
