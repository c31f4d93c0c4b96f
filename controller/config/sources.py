"""Checks [prices] and [pv] against what their `source` needs, as `prices/sources/` states it."""

from collections.abc import Iterator, Sequence

from controller.config.raw_tables import Data, if_valid
from controller.imports.error_wording import suggestion
from controller.imports.toml import tables
from controller.imports.validation import Fault
from controller.model.site import Site
from controller.model.site.prices import PVPC_SOURCES, PricesSection
from controller.model.site.series_sources import PvSection
from controller.model.tariff_spain import ZONES, system_of
from controller.prices.catalogue import publishers, services
from controller.prices.publisher import PriceService, PvService
from controller.texts import Text

PV_KEYS = ("latitude", "longitude", "panels", "rooftops", "url")
"""The keys of [pv] that only a forecast service uses."""


def price_sources() -> list[str]:
    return ["fixed", "series", *services(PriceService)]


def site_schema() -> Data:
    """The site file's JSON schema, with the sources that exist as the choices of each `source`."""
    schema = Site.model_json_schema()
    models = schema["$defs"]
    models["PricesSection"]["properties"]["source"]["enum"] = price_sources()
    models["PvSection"]["properties"]["source"]["anyOf"][0]["enum"] = list(services(PvService))
    return schema


def price_source_faults(prices: PricesSection, table: Data, timezone: object) -> Iterator[Fault]:
    """`table` is the raw table behind `prices`. The faults' keys are relative to it."""
    source, live = prices.source, services(PriceService)
    markets = ["series", *live]
    if source not in (known := price_sources()):
        yield Fault(("source",), _unknown(source, known))
        return
    users_of = {
        "token": [name for name, service in live.items() if service.token != "unused"],
        "url": list(live),
        "margin": markets,
        "export_margin": markets,
    }
    for key, users in users_of.items():
        if key in table and source not in users:
            cause = Text(
                'has no use with the source "{source}", only with {choices}',
                source=source,
                choices=", ".join(users),
            )
            yield Fault((key,), cause)
    if source == "fixed" and prices.import_price is None:
        yield Fault(("import_price",), Text('is missing; or name a market, as in source = "omie"'))
    if source in live and live[source].token == "required" and "token" not in table:
        yield Fault(
            ("token",),
            Text("is missing; {title} answers only with one", title=publishers()[source].title),
        )
    if source != "fixed" and None not in (prices.export_price, prices.export_margin):
        yield Fault(
            ("export_margin",), Text("has no use beside export_price, which is a fixed price")
        )
    if prices.url and not prices.url.startswith(("http://", "https://")):
        yield Fault(("url",), Text("must start with http:// or https://"))
    if fault := _area_fault(prices, live.get(source), timezone):
        yield Fault(("area",), fault)


def _area_fault(
    prices: PricesSection, service: PriceService | None, timezone: object
) -> str | None:
    area = prices.area
    is_spanish = prices.tariff is not None or prices.source in PVPC_SOURCES
    if service and service.area_hint:
        return (
            service.refuse_area(area)
            if area
            else Text("is missing; give {hint}", hint=service.area_hint)
        )
    if area is None:
        if is_spanish and timezone in ("Atlantic/Canary", "Africa/Ceuta"):
            return Text("is missing; in {zone} it is not the mainland, the default", zone=timezone)
        return None
    if is_spanish and system_of(area) != area.casefold().replace("í", "i"):
        return Text(
            '"{area}" is not a Spanish system{hint}', area=area, hint=suggestion(area, ZONES)
        )
    if service:
        return service.refuse_area(area)
    return None if is_spanish else Text("has no use without a Spanish tariff or a live source")


def pv_source_faults(data: Data) -> Iterator[Fault]:
    """It passes over a table with a value of the wrong type, which is reported elsewhere."""
    known = services(PvService)
    for key, table in tables(data, "pv"):
        pv = if_valid(PvSection, {k: v for k, v in table.items() if k in ("source", *PV_KEYS)})
        if pv is None:
            continue
        given = [name for name in PV_KEYS if getattr(pv, name) not in (None, ())]
        if pv.source is None:
            if given:
                yield Fault((*key, given[0]), Text("has no use without a source"))
        elif pv.source not in known:
            yield Fault((*key, "source"), _unknown(pv.source, list(known)))
        elif missing := [name for name in known[pv.source].keys if name not in given]:
            cause = Text('is missing; the source "{source}" needs it', source=pv.source)
            yield from (Fault((*key, name), cause) for name in missing)
        elif spare := [name for name in given if name not in (*known[pv.source].keys, "url")]:
            yield Fault(
                (*key, "source"),
                Text(
                    '"{source}" has no use for {choices}',
                    source=pv.source,
                    choices=", ".join(spare),
                ),
            )
        elif len(set(pv.rooftops)) < len(pv.rooftops):
            yield Fault((*key, "rooftops"), Text("names one twice"))


def _unknown(source: str, known: Sequence[str]) -> str:
    *others, last = (f'"{name}"' for name in known)
    choices, given = (
        Text("{first} or {last}", first=", ".join(others), last=last),
        f'"{source[:60]}"',
    )
    wanted = Text("must be {expected}", expected=choices)
    return Text("{expectation}, not {value}", expectation=wanted, value=given)
