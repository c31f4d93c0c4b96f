"""European day-ahead prices: ENTSO-E, Nord Pool and Energy-Charts."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from controller.imports.options import Options
from controller.imports.steps import choose, duration_s, from_spans, from_starts, number
from controller.imports.units import unit_of
from controller.model.times import DAY_S, parse_time
from controller.prices.formats.parsed import ErrorReply, NotPublishedError, Parsed

MOST_POINTS = 1_000_000
QUARTER_HOURS_SINCE = parse_time("2025-10-01T00:00+02:00")
"""When the coupled auction went from hours to quarter-hours."""

Span = tuple[float, float, float]


def entsoe(text: str, place: str, options: Options) -> Parsed:
    try:
        root = fromstring(text, forbid_dtd=True)
    except (ParseError, DefusedXmlException) as error:
        raise ValueError(f"is not plain XML: {error}") from None
    if root.tag.endswith("Acknowledgement_MarketDocument"):
        reason = root.findtext("{*}Reason/{*}text", "no reason is given").strip()
        if "no matching data" in reason.casefold():
            raise NotPublishedError(place, f"is an error reply: {reason}")
        raise ErrorReply(place, reason)
    if root.findtext("{*}type", "").strip() != "A44":
        raise ValueError("is XML, but not an ENTSO-E price document (type A44)")
    zones = defaultdict(list)
    for series in root.iterfind("{*}TimeSeries"):
        if series.findtext("{*}contract_MarketAgreement.type", "A01").strip() == "A01":
            zones[_text(series, "in_Domain.mRID")].append(series)
    if not zones:
        raise NotPublishedError(place, "has no day-ahead prices")
    # An area may be named by a short code, which the reply does not repeat.
    zone = next(iter(zones)) if len(zones) == 1 else _area(list(zones), options)
    first = min(map(_sequence, zones[zone]))
    spans = _preferred([series for series in zones[zone] if _sequence(series) == first])
    currency = _text(zones[zone][0], "currency_Unit.name")
    note = f"import_price is the day-ahead price for {zone}, sequence {first}, in {currency}"
    warnings = ["has no sequence 1, so these are not the coupled auction's prices"] * (first > 1)
    return Parsed("entsoe", {"import_price": from_spans(spans)}, None, [note], warnings)


def _text(element: Element, *path: str) -> str:
    text = element.findtext("/".join(f"{{*}}{tag}" for tag in path))
    if text is None:
        raise KeyError(path[-1])
    return text.strip()


def _sequence(series: Element) -> int:
    return int(series.findtext("{*}classificationSequence_AttributeInstanceComponent.position", 1))


def _preferred(all_series: list[Element]) -> list[Span]:
    """Where one period comes in two resolutions, the coupled auction's of that time."""
    periods: dict[float, dict[float, list[Span]]] = defaultdict(lambda: defaultdict(list))
    points = 0
    for series in all_series:
        scale = _per_kwh("/" + _text(series, "price_Measure_Unit.name"))
        holds = series.findtext("{*}curveType", "").strip() == "A03"
        for period in series.iterfind("{*}Period"):
            start, end = (parse_time(_text(period, "timeInterval", t)) for t in ("start", "end"))
            step = duration_s(_text(period, "resolution"))
            points += (count := int((end - start) // step))
            if not 0 < end - start <= 400 * DAY_S or points > MOST_POINTS:
                raise ValueError("has a period that is empty or too long")
            prices = enumerate(_prices(period, count, holds))
            periods[start][step] += [
                (start + n * step, start + (n + 1) * step, price * scale) for n, price in prices
            ]
    return [
        span
        for start, by_step in periods.items()
        for span in by_step[max(by_step) if start < QUARTER_HOURS_SINCE else min(by_step)]
    ]


def _prices(period: Element, count: int, holds: bool) -> Iterator[float]:
    given = {
        int(_text(point, "position")): number(_text(point, "price.amount"))
        for point in period.iterfind("{*}Point")
    }
    if not all(1 <= position <= count for position in given):
        raise ValueError(f"has a position outside its period of {count} steps")
    price = math.nan
    for position in range(1, count + 1):
        price = given.get(position, price if holds else math.nan)
        yield price


def _per_kwh(unit: str) -> float:
    return unit_of("import_price", unit).factor


def _area(offered: list[str], options: Options) -> str:
    if options.area is None and len(offered) > 1:
        raise ValueError(f"has several areas; choose one of {', '.join(offered)} with --area")
    return choose({name: name for name in offered}, options.area or offered[0], "--area")


def nord_pool(document: Any, place: str, options: Options) -> Parsed:
    entries = document["multiAreaEntries"]
    offered = sorted({area for entry in entries for area in entry["entryPerArea"]})
    if not offered:
        raise NotPublishedError(place, "has no values: the prices are not published yet")
    area = _area(offered, options)
    series = from_spans(
        (
            parse_time(entry["deliveryStart"]),
            parse_time(entry["deliveryEnd"]),
            number(entry["entryPerArea"].get(area)) / 1000,
        )
        for entry in entries
    )
    note = f"import_price is the day-ahead price for {area}, from {document['currency']}/MWh"
    return Parsed("nord-pool", {"import_price": series}, None, [note])


def energy_charts(document: Any, place: str, options: Options) -> Parsed:
    scale = _per_kwh(document["unit"])
    prices = [number(price) * scale for price in document["price"]]
    if len(prices) != len(document["unix_seconds"]):
        raise ValueError("price and unix_seconds differ in length")
    series = from_starts(document["unix_seconds"], prices)
    note = f"import_price is the day-ahead price, from {document['unit']}"
    return Parsed("energy-charts", {"import_price": series}, None, [note])
