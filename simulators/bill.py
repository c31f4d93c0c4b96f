"""One supply point's bill."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

import numpy as np

from controller.model.series import Floats, Prices
from controller.model.site.prices import PricesSection
from controller.model.tariff_calendar import Bools, Calendar, month_span
from controller.model.times import HOUR_S, QUARTER_S
from controller.prices.peak_charges import billed_kw, charge, highest_kw

QUARTER_H = QUARTER_S / HOUR_S


@dataclass(frozen=True)
class Account:
    """A meter of the utility's, and the sessions that are billed at it."""

    prices: Prices
    sessions: frozenset[str]
    has_building: bool = True
    """The series' load and PV are behind it."""
    tariff: PricesSection = field(default_factory=PricesSection)
    zone: tzinfo = UTC

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.tariff, self.zone)

    def months(self, starts: Floats) -> Iterator[Bools]:
        """For each billing month, which of these sorted instants it holds."""
        zone, end = self.calendar.zone, float(starts[0])
        while end <= starts[-1]:
            start, end = month_span(end, zone)
            yield (start <= starts) & (starts < end)

    def bill(self, edges: Floats, grid_kw: Floats, real_kw: Floats | None = None) -> float:
        """Over quarter-hours. `real_kw` sets the peaks, where a community nets the energy."""
        drawn_kw = (grid_kw if real_kw is None else real_kw).clip(0)
        import_price = self.prices.import_price.means(edges)
        credit_price = self.prices.credit_price.means(edges)
        credit_price = np.where(np.isnan(credit_price), import_price, credit_price)
        import_kw, starts, calendar = grid_kw.clip(0), edges[:-1], self.calendar
        earned = (import_kw - grid_kw) * self.prices.export_price.means(edges) * QUARTER_H
        bill = np.nansum(import_kw * import_price) * QUARTER_H
        for month in self.months(starts):
            cap = np.nansum((import_kw * credit_price)[month]) * QUARTER_H
            bill -= min(
                np.nansum(earned[month]), max(cap, 0) if self.tariff.caps_surplus else np.inf
            )
            for peak in self.tariff.peaks:
                peaks_kw = highest_kw(peak, calendar, starts[month], drawn_kw[month])
                bill += charge(peak, billed_kw(peak, peaks_kw))
        return float(bill)
