"""Merges the site's tariffs, its series and the markets' prices into one Forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from controller.model.series import Forecast, Prices, Series, Table, known, sampled
from controller.model.site import Site
from controller.model.site.prices import PricesSection
from controller.prices.tariff import Tariff

PRICE_COLUMNS = ("import_price", "export_price")
NO_MARKETS: Mapping[str, Table] = MappingProxyType({})
NO_ORIGINS: Mapping[str, str] = MappingProxyType({})


def actual_of(
    site: Site, table: Table, start: float, end: float, markets: Mapping[str, Table] = NO_MARKETS
) -> Forecast:
    """What really happened. Prices by period are worked out from start to end."""
    own = site.prices or PricesSection()
    grid = _final(site, own, table, markets, start, end)
    if own.source == "fixed":
        grid = _under(table, grid) if site.prices else _under(table, Prices())
    supplies: dict[str, Prices] = {}
    for circuit in site.circuits:
        if circuit.prices:
            # Flats mostly share a few tariffs.
            twin = next((c.id for c in site.circuits if c.prices == circuit.prices), circuit.id)
            final = supplies.get(twin) or _final(site, circuit.prices, table, markets, start, end)
            supplies[circuit.id] = final
    return Forecast(
        grid.import_price,
        grid.export_price,
        credit_price=grid.credit_price,
        load_kw=table.get("load_kw", Series()),
        pv_kw=table.get("pv_kw", Series()),
        co2_g_per_kwh=table.get("co2_g_per_kwh", Series()),
        renewable_share=table.get("renewable_share", Series()),
        supplies=supplies,
    )


def forecast_of(
    site: Site,
    table: Table,
    start: float,
    end: float,
    markets: Mapping[str, Table] = NO_MARKETS,
    origins: Mapping[str, str] = NO_ORIGINS,
) -> Forecast:
    """What to plan with: the forecast columns where they have a value, else load and PV."""
    actual = actual_of(site, table, start, end, markets)
    return replace(
        actual,
        load_kw=overlay(table.get("load_forecast_kw", Series()), actual.load_kw),
        pv_kw=overlay(table.get("pv_forecast_kw", Series()), actual.pv_kw),
        origins=dict(origins),
    )


def _final(
    site: Site,
    section: PricesSection,
    table: Table,
    markets: Mapping[str, Table],
    start: float,
    end: float,
) -> Prices:
    """A supply point's final prices. The table's prices override those of the site's market."""
    published = markets.get(section.market or "", {})
    is_sites = section.market is not None and site.prices and section.market == site.prices.market
    if is_sites or section.source == "series":
        published = {
            name: overlay(table.get(name, Series()), published.get(name, Series()))
            for name in PRICE_COLUMNS
        }
    return Tariff(section, site.zone).prices(published, start, end)


def _under(table: Table, fixed: Prices) -> Prices:
    """For a site without a market, the table's prices are final and override the fixed ones."""
    imports, exports = (table.get(name, Series()) for name in PRICE_COLUMNS)
    return Prices(
        overlay(imports, fixed.import_price),
        overlay(exports, fixed.export_price),
        credit_price=overlay(imports, fixed.credit_price) if fixed.credit_price else Series(),
    )


def merged(tables: Sequence[Table]) -> Table:
    """Merge tables. Where two have a value, the earlier one wins."""
    result: dict[str, Series] = {}
    for table in tables:
        for name, series in table.items():
            result[name] = overlay(result.get(name, Series()), series)
    return result


def overlay(top: Series, below: Series) -> Series:
    """The values of `top`, with those of `below` in its gaps."""
    if not len(top) or not len(below):
        return top if len(top) else below
    edges = np.unique(np.concatenate([top.starts, top.ends, below.starts, below.ends]))
    upper, lower = sampled(top, edges[:-1]), sampled(below, edges[:-1])
    return known(edges, np.where(np.isnan(upper), lower, upper))
