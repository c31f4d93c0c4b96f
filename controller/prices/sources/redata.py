"""REData, by Red Eléctrica: the mainland's regulated price (PVPC), per MWh and with no token."""

from datetime import date, time
from functools import partial
from typing import Any

from controller.imports.options import Options
from controller.imports.steps import number
from controller.model.site.prices import PricesSection
from controller.model.tariff_spain import system_of
from controller.model.times import parse_time
from controller.prices.formats.parsed import ErrorReply, Parsed
from controller.prices.formats.red_electrica import checked_area, from_indicators, geo_id, whole_day
from controller.prices.publisher import PriceService, Publisher, Query, Request


def _queries(prices: PricesSection, base: str, _: str) -> list[Query]:
    options = Options(area=checked_area(prices.area))
    return [Query("import_price", "import_price", options, partial(_requests, base))]


def _requests(base: str, day: date) -> list[Request]:
    url = f"{base}/es/datos/mercados/precios-mercados-tiempo-real"
    return [Request(url, whole_day(day) | {"time_trunc": "hour"})]


def _refuse_area(area: str) -> str | None:
    if system_of(area) == system_of(None):
        return None
    return 'REData has only the mainland\'s prices; use the source "esios"'


def _read(document: Any, place: str, options: Options) -> Parsed:
    geo = geo_id(options.area)  # The reply does not say which area was asked for.
    points = [
        (str(each["id"]), geo, parse_time(v["datetime"]), number(v["value"]))
        for each in document["included"]
        for v in each["attributes"]["values"]
    ]
    if not options.reading.column and any(each["id"] == "1001" for each in document["included"]):
        # The spot price comes out hours earlier, and must not stand in for PVPC.
        points = [point for point in points if point[0] == "1001"]
    return from_indicators("redata", points, place, options)


def _raise_if_error(document: dict[str, Any], place: str) -> None:
    if errors := document.get("errors"):
        first = errors[0]
        cause = f"{first.get('detail') or first.get('title')} (code {first.get('status')})"
        raise ErrorReply(place, cause)


PUBLISHER = Publisher(
    "redata",
    "REData",
    json_formats={"included": _read},
    raise_if_error=_raise_if_error,
    service=PriceService(
        address="https://apidatos.ree.es",
        publishes=time(20, 0),
        absent_status=400,
        queries=_queries,
        refuse_area=_refuse_area,
    ),
)
