"""What each service is asked, when, and how often."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from functools import partial
from urllib.parse import quote

from pydantic import SecretStr

from controller.imports.options import Options
from controller.imports.steps import MADRID, day_span
from controller.model.errors import InputError
from controller.model.site import Site
from controller.model.site.panels import Panels
from controller.model.site.prices import PricesSection
from controller.model.site.series_sources import PvSection
from controller.model.times import DAY_S, HOUR_S
from controller.prices.formats.bidding_zones import code_of
from controller.prices.formats.spain import AREAS, geo_id

PV = "pv_forecast_kw"
MARKET_ZONE = MADRID
"""The coupled European markets share one delivery day, in central European time."""


@dataclass(frozen=True)
class Service:
    address: str
    calls: int = 120
    window_s: float = HOUR_S
    publishes: time | None = None
    """When tomorrow's prices come out. None for a forecast, which is fetched again and again."""
    absent_status: int | None = None
    """How it says that it has nothing for a day."""
    serves_files: bool = False
    """A web page then stands for a missing file."""
    ban_s: float = 600
    """How long it is left alone after a 429, at least."""
    day_spent: bytes = b""
    """In a 429, what says that the UTC day's quota is gone."""
    busy_s: float = 0
    """How long after each full hour it asks not to be called."""
    needs_pvlib: bool = False


SERVICES = {
    "esios": Service("https://api.esios.ree.es", publishes=time(20, 20)),
    "redata": Service("https://apidatos.ree.es", publishes=time(20, 0), absent_status=400),
    "omie": Service(
        "https://www.omie.es", publishes=time(13, 30), absent_status=404, serves_files=True
    ),
    "entsoe": Service("https://web-api.tp.entsoe.eu", publishes=time(13, 0)),
    "forecast-solar": Service("https://api.forecast.solar", calls=12, busy_s=180),
    "open-meteo": Service("https://api.open-meteo.com", calls=60, needs_pvlib=True),
    "solcast": Service(
        "https://api.solcast.com.au", calls=10, window_s=DAY_S, day_spent=b"TooManyRequests"
    ),
}
PAID_OPEN_METEO = "https://customer-api.open-meteo.com"


@dataclass(frozen=True, repr=False)
class Call:
    url: str
    query: Mapping[str, str] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Part:
    """One series of a source. Parts of the same column add up."""

    name: str
    """Holds all that decides its values, since the cache knows it by this."""
    column: str
    options: Options
    calls: Callable[[date], Sequence[Call]] = field(compare=False, repr=False)
    """For a day. Each is tried if the one before has nothing."""


@dataclass(frozen=True)
class Source:
    name: str
    service: str
    parts: tuple[Part, ...]
    url: str | None
    token: SecretStr | None


def sources_of(site: Site) -> dict[str, Source]:
    """By name. Supply points on one market share a source, and the first token among them."""
    sections = [site.prices, *(circuit.prices for circuit in site.circuits)]
    sources: dict[str, Source] = {}
    for prices in sorted(filter(None, sections), key=lambda each: (not each.token, not each.url)):
        if prices.market and prices.market not in sources:
            sources[prices.market] = _market(prices.market, prices)
    if site.pv and site.pv.source:
        sources[site.pv.source] = _roof(site.pv.source, site.pv)
    return sources


def _market(name: str, prices: PricesSection) -> Source:
    base = (prices.url or SERVICES[prices.source].address).rstrip("/")
    token, area = _text(prices.token), prices.area or ""
    if prices.source != "entsoe":
        _check_area(prices.area)
    asks: dict[str, Callable[[date], Sequence[Call]]]
    if prices.source == "entsoe":
        asks = {"import_price": partial(_entsoe, base, token, code_of(area))}
    elif prices.source == "esios" and token:
        asks = {
            "import_price": partial(_indicator, base, token, 1001, geo_id(prices.area)),
            "export_price": partial(_indicator, base, token, 1739, None),
        }
    else:
        ask = {"esios": _archive, "redata": _redata, "omie": _omie}[prices.source]
        asks = {"import_price": partial(ask, base)}
    parts = tuple(Part(column, column, Options(area=prices.area), asks[column]) for column in asks)
    return Source(name, prices.source, parts, prices.url, prices.token)


def _check_area(area: str | None) -> None:
    try:
        geo_id(area)
    except ValueError:
        raise InputError("prices.area", f'"{area}" is not one of {", ".join(AREAS)}') from None


def _archive(base: str, day: date) -> list[Call]:
    return [Call(f"{base}/archives/70/download_json", {"locale": "es", "date": str(day)})]


def _indicator(base: str, token: str, number: int, geo: int | None, day: date) -> list[Call]:
    query = _whole(day) | {"time_agg": "average"} | ({"geo_ids[]": str(geo)} if geo else {})
    headers = {"x-api-key": token, "Accept": "application/json"}
    return [Call(f"{base}/indicators/{number}", query, headers)]


def _redata(base: str, day: date) -> list[Call]:
    url = f"{base}/es/datos/mercados/precios-mercados-tiempo-real"
    return [Call(url, _whole(day) | {"time_trunc": "hour"})]


def _whole(day: date) -> dict[str, str]:
    return {"start_date": f"{day}T00:00", "end_date": f"{day}T23:59"}


def _omie(base: str, day: date) -> list[Call]:
    names = [f"marginalpdbc_{day:%Y%m%d}.{version}" for version in (1, 2, 3)]
    url = f"{base}/es/file-download"
    return [Call(url, {"parents": "marginalpdbc", "filename": name}) for name in names]


def _entsoe(base: str, token: str, area: str, day: date) -> list[Call]:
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
    return [Call(f"{base}/api", query)]


def _roof(name: str, pv: PvSection) -> Source:
    token = _text(pv.token)
    address = PAID_OPEN_METEO if name == "open-meteo" and token else SERVICES[name].address
    base = (pv.url or address).rstrip("/")
    parts = [
        Part(rooftop, PV, Options(), partial(_solcast, base, token, rooftop))
        for rooftop in pv.rooftops
    ]
    ask = _open_meteo if name == "open-meteo" else _forecast_solar
    for number, plane in enumerate(pv.panels, 1):
        figures = (pv.latitude, pv.longitude, plane.kwp, plane.tilt_deg, plane.azimuth_deg)
        options = Options(UTC, plane, pv.latitude, pv.longitude)
        parts.append(Part(f"{number} {figures}", PV, options, partial(ask, base, token, pv, plane)))
    return Source(name, name, tuple(parts), pv.url, pv.token)


def _forecast_solar(base: str, token: str, pv: PvSection, plane: Panels, _: date) -> list[Call]:
    figures = (pv.latitude, pv.longitude, plane.tilt_deg, _from_south(plane), plane.kwp)
    key = f"/{quote(token, safe='')}" if token else ""
    url = f"{base}{key}/estimate/{'/'.join(map(_figure, figures))}"
    return [Call(url, {"time": "utc"}, {"Accept": "application/json"})]


def _open_meteo(base: str, token: str, pv: PvSection, plane: Panels, _: date) -> list[Call]:
    query = {
        "latitude": _figure(pv.latitude),
        "longitude": _figure(pv.longitude),
        "hourly": "global_tilted_irradiance,temperature_2m",
        "tilt": _figure(plane.tilt_deg),
        "azimuth": _figure(_from_south(plane)),
        "timeformat": "unixtime",
    }
    return [Call(f"{base}/v1/forecast", query | ({"apikey": token} if token else {}))]


def _solcast(base: str, token: str, rooftop: str, _: date) -> list[Call]:
    url = f"{base}/rooftop_sites/{quote(rooftop, safe='')}/forecasts"
    return [Call(url, {"format": "json", "hours": "72", "api_key": token})]


def _from_south(plane: Panels) -> float:
    """East is -90 and west is 90."""
    return plane.azimuth_deg - 180


def _figure(value: float | None) -> str:
    return f"{value:.4f}".rstrip("0").rstrip(".")


def _text(token: SecretStr | None) -> str:
    return token.get_secret_value() if token else ""
