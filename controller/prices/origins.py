"""Says where the values in use come from, and what stands in for those that are lacking."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Literal

from controller.model.series import Series, Table
from controller.model.site import Site
from controller.model.site.prices import PVPC_SOURCES, PricesSection
from controller.prices.feeds.feed import Feed

PLANNED_AS = {"load_forecast_kw": "load_kw", "pv_forecast_kw": "pv_kw"}
TARIFF = "tariff"


@dataclass(frozen=True)
class Layer:
    name: str
    table: Table


@dataclass(frozen=True)
class ColumnSources:
    """The sources of one column. Where they overlap, the earlier one wins."""

    column: str
    layers: Sequence[Layer]
    feed: str | None = None
    tariff: Literal["in gaps", "if empty"] | None = None
    """When the site file's own price holds."""

    def origin(self, now: float) -> str | None:
        """The name of the source that gives the value for now."""
        found = self._found()
        for name, series in found:
            if series.at(now) is not None:
                return name
        if self.tariff == "in gaps" or (self.tariff and not found):
            return TARIFF
        if found:
            return f"estimate from {max(found, key=lambda each: each[1].ends[-1])[0]}"
        return "none" if self.feed else None

    def stand_in(self, now: float, zone: tzinfo) -> str:
        """Words for an alarm, on what plans use while a source is missing."""
        for name, series in self._found():
            if series.at(now) is not None:
                return f"plans use {name}, until {stamp(series.ends[-1], zone)}, then an estimate"
        if (origin := self.origin(now)) == TARIFF:
            return "plans use the site file's price"
        if self._found():
            return f"plans use an {origin}"
        if self.column.endswith("_kw"):
            return "plans use only what is measured"
        return "plans take all hours for equal"

    def _found(self) -> list[tuple[str, Series]]:
        """A forecast wins over a record of the same thing."""
        names = [*(name for name, its in PLANNED_AS.items() if its == self.column), self.column]
        found = [(layer.name, layer.table.get(name)) for name in names for layer in self.layers]
        return [(name, series) for name, series in found if series]


def column_sources(
    site: Site, own: Sequence[Layer], feeds: Mapping[str, Feed]
) -> dict[str, ColumnSources]:
    """By column, and by "<circuit>.import_price" for each supply point on a market."""
    live = {name: [Layer(_label(feed, site.zone), feed.table)] for name, feed in feeds.items()}
    prices, roof = site.prices or PricesSection(), site.pv.source if site.pv else None
    layers = [*own, *live.get(prices.market or "", ())]
    stacks = {
        "import_price": _imports(prices, layers),
        "export_price": _exports(prices, layers),
        "pv_kw": ColumnSources("pv_kw", [*own, *live.get(roof or "", ())], roof),
        **{
            name: ColumnSources(name, own)
            for name in ("load_kw", "co2_g_per_kwh", "renewable_share")
        },
    }
    for circuit in site.circuits:
        if circuit.prices and (market := circuit.prices.market):
            its = layers if market == prices.market else live[market]
            stacks[f"{circuit.id}.import_price"] = _imports(circuit.prices, its)
    return stacks


def stamp(instant: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(instant, zone).strftime("%Y-%m-%d %H:%M")


def _imports(prices: PricesSection, layers: Sequence[Layer]) -> ColumnSources:
    if prices.import_price is None:
        return ColumnSources("import_price", layers, prices.market)
    is_fixed = prices.source == "fixed"
    return ColumnSources(
        "import_price", layers, prices.market, "in gaps" if is_fixed else "if empty"
    )


def _exports(prices: PricesSection, layers: Sequence[Layer]) -> ColumnSources:
    if prices.source == "fixed":
        return ColumnSources("export_price", layers, tariff="in gaps")
    if prices.export_price is not None:
        return ColumnSources("export_price", (), tariff="in gaps")
    follows_spot = prices.export_margin is not None and prices.source not in PVPC_SOURCES
    if follows_spot and not any(layer.table.get("export_price") for layer in layers):
        return ColumnSources("import_price", layers, tariff="if empty")
    return ColumnSources("export_price", layers, tariff="if empty")


def _label(feed: Feed, zone: tzinfo) -> str:
    name = feed.subscription.name
    return name if feed.is_live else f"{name}, cached at {stamp(feed.fetched_at, zone)}"
