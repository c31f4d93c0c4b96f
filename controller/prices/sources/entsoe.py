"""The ENTSO-E transparency platform: day-ahead prices of Europe's bidding zones, as XML."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from functools import partial
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from controller.imports.options import Options
from controller.imports.steps import duration_s, from_spans, number
from controller.model.errors import InputError
from controller.model.site.prices import PricesSection
from controller.model.times import DAY_S, day_span, parse_time
from controller.prices.formats.day_ahead import chosen_area, per_kwh
from controller.prices.formats.parsed import ErrorReply, NotPublishedError, Parsed
from controller.prices.publisher import MARKET_ZONE, PriceService, Publisher, Query, Request

MOST_POINTS = 1_000_000
QUARTER_HOURS_SINCE = parse_time("2025-10-01T00:00+02:00")
"""When the coupled auction went from hours to quarter-hours."""
CODES = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "BG": "10YCA-BULGARIA-R",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "GR": "10YGR-HTSO-----Y",
    "HR": "10YHR-HEP------M",
    "HU": "10YHU-MAVIR----U",
    "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "RO": "10YRO-TEL------P",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "SI": "10YSI-ELES-----O",
    "SK": "10YSK-SEPS-----K",
}
"""The service knows a bidding zone only by its Energy Identification Code."""

Span = tuple[float, float, float]


def _queries(prices: PricesSection, base: str, token: str) -> list[Query]:
    requests = partial(_requests, base, token, _code_of(prices.area or ""))
    return [Query("import_price", "import_price", Options(area=prices.area), requests)]


def _code_of(area: str) -> str:
    if re.fullmatch(r"[0-9]{2}Y[0-9A-Z-]{13}", area):
        return area
    for name, code in CODES.items():
        if name.replace("-", "") == re.sub("[-_ ]", "", area.upper()):
            return code
    cause = f'"{area}" is not one of {", ".join(CODES)}, nor a code such as {CODES["ES"]}'
    raise InputError("prices.area", cause)


def _requests(base: str, token: str, area: str, day: date) -> list[Request]:
    start, end = (datetime.fromtimestamp(at, UTC) for at in day_span(day, MARKET_ZONE))
    query = {
        "securityToken": token,
        "documentType": "A44",
        "in_Domain": area,
        "out_Domain": area,
        "contract_MarketAgreement.type": "A01",
        "periodStart": f"{start:%Y%m%d%H%M}",
        "periodEnd": f"{end:%Y%m%d%H%M}",
    }
    return [Request(f"{base}/api", query)]


def _read(text: str, place: str, options: Options) -> Parsed:
    try:
        root = fromstring(text.lstrip(), forbid_dtd=True)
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
    zone = next(iter(zones)) if len(zones) == 1 else chosen_area(list(zones), options)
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
        scale = per_kwh("/" + _text(series, "price_Measure_Unit.name"))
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


PUBLISHER = Publisher(
    "entsoe",
    "ENTSO-E",
    text_formats={"<": _read},
    service=PriceService(
        address="https://web-api.tp.entsoe.eu",
        token="required",
        publishes=time(13, 0),
        queries=_queries,
        area_hint='the bidding zone, such as "ES" or "NO1"',
    ),
)
