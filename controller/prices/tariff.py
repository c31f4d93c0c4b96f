"""Turns a market's prices, or fixed ones, into final prices with margins, tolls and taxes."""

from datetime import tzinfo
from math import prod

import numpy as np

from controller.model.series import Prices, Series, Table, known, sampled
from controller.model.site.prices import PVPC_SOURCES, PricesSection
from controller.model.tariff_calendar import Calendar, quarters
from controller.model.times import LAST_INSTANT, QUARTER_S


class Tariff:
    def __init__(self, section: PricesSection, zone: tzinfo) -> None:
        self._section = section
        self._calendar = Calendar(section, zone)

    def prices(self, market: Table, start: float, end: float) -> Prices:
        """Fixed prices cover at least the span. A market's reach as far as it has published."""
        section = self._section
        published = market.get("import_price", Series())
        if len(published):
            energy = _scaled(published, plus=section.margin)
            if section.source in PVPC_SOURCES:
                energy = self._with_tolls(energy, -1)
        else:
            energy = self._rate(section.import_price, start, end)
        # A capped surplus is set against the bill before taxes, so it saves those too.
        export_taxes = section.export_taxes
        if export_taxes is None:
            export_taxes = section.taxes if section.caps_surplus else ()
        return Prices(
            _scaled(self._with_tolls(energy, 1), section.taxes),
            _scaled(self._export(market, start, end), export_taxes),
            credit_price=_scaled(energy, export_taxes) if section.caps_surplus else Series(),
        )

    def by_period(self) -> dict[str, float]:
        """A fixed tariff's final price in each of its periods, if they differ."""
        section = self._section
        rates = section.import_price or 0, section.tolls
        names = [name for rate in rates if isinstance(rate, dict) for name in rate]
        factor = prod(1 + tax for tax in section.taxes)
        return {
            name: round(factor * sum(r[name] if isinstance(r, dict) else r for r in rates), 6)
            for name in (names if section.source == "fixed" else ())
        }

    def _export(self, market: Table, start: float, end: float) -> Series:
        section = self._section
        published = market.get("export_price", Series())
        follows_spot = section.export_margin is not None and section.source not in PVPC_SOURCES
        if follows_spot and not len(published):
            published = market.get("import_price", Series())
        if section.export_price is None and len(published):
            return _scaled(published, plus=-(section.export_margin or 0))
        return self._rate(section.export_price or 0, start, end)

    def _rate(self, rate: float | dict[str, float] | None, start: float, end: float) -> Series:
        if rate is None:
            return Series()
        if not isinstance(rate, dict) and not isinstance(self._section.tolls, dict):
            return Series(np.zeros(1), np.array([LAST_INSTANT]), np.array([float(rate)]))
        starts = quarters(start, end)
        values = self._calendar.values(rate, starts)
        changes = np.flatnonzero(np.diff(values, prepend=np.nan))
        edges = np.append(starts[changes], starts[-1:] + QUARTER_S)
        return Series(edges[:-1], edges[1:], values[changes])

    def _with_tolls(self, series: Series, sign: int) -> Series:
        tolls = self._section.tolls
        if not isinstance(tolls, dict):
            return _scaled(series, plus=sign * tolls)
        if not len(series):
            return series
        by_period = self._rate(tolls, series.starts[0], series.ends[-1])
        edges = np.unique(np.concatenate([series.starts, series.ends, by_period.starts]))
        values = sampled(series, edges[:-1]) + sign * sampled(by_period, edges[:-1])
        return known(edges, values)


def _scaled(series: Series, taxes: tuple[float, ...] = (), plus: float = 0) -> Series:
    values = (series.values + plus) * prod(1 + tax for tax in taxes)
    # Rounded, so that a toll taken off and put on again leaves equal prices equal.
    return Series(series.starts, series.ends, values.round(12))
