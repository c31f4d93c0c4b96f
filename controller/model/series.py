"""Values over time: prices, load and PV."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Series:
    """A step function. Intervals are sorted, never overlap, and may leave gaps."""

    starts: Floats = field(default_factory=lambda: np.empty(0))
    ends: Floats = field(default_factory=lambda: np.empty(0))
    values: Floats = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.values)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Series)
            and np.array_equal(self.starts, other.starts)
            and np.array_equal(self.ends, other.ends)
            and np.array_equal(self.values, other.values)
        )

    def at(self, instant: float) -> float | None:
        index = int(self.ends.searchsorted(instant, side="right"))
        if index < len(self) and self.starts[index] <= instant:
            return float(self.values[index])
        return None

    def between(self, start: float, end: float) -> "Series":
        """The intervals that overlap a span, uncut."""
        keep = slice(self.ends.searchsorted(start, side="right"), self.starts.searchsorted(end))
        return Series(self.starts[keep], self.ends[keep], self.values[keep])

    def means(self, edges: Floats) -> Floats:
        """The mean of what is known between each two edges; NaN where nothing is."""
        result = np.full(len(edges) - 1, np.nan)
        part = self.between(edges[0], edges[-1])
        if len(part):
            knots, area, span = part._integrals
            known_s = np.diff(np.interp(edges, knots, span))
            np.divide(np.diff(np.interp(edges, knots, area)), known_s, result, where=known_s > 1e-3)
        # Equal prices must stay equal, or rounding noise would break the planner's ties.
        return result.round(9)

    @cached_property
    def _integrals(self) -> tuple[Floats, Floats, Floats]:
        lengths = self.ends - self.starts
        area, span = np.zeros((2, 2 * len(self)))
        area[1::2], span[1::2] = self.values * lengths, lengths
        return np.column_stack([self.starts, self.ends]).ravel(), area.cumsum(), span.cumsum()


COLUMNS = (
    "import_price",
    "export_price",
    "load_kw",
    "pv_kw",
    "load_forecast_kw",
    "pv_forecast_kw",
    "co2_g_per_kwh",
    "renewable_share",
)

# A series file, by column. A column that the file lacks is absent.
Table = Mapping[str, Series]


@dataclass(frozen=True)
class Prices:
    """One supply point's final prices, with margins and taxes."""

    import_price: Series = field(default_factory=Series)
    export_price: Series = field(default_factory=Series)
    credit_price: Series = field(default_factory=Series, kw_only=True)
    """The part of the import price that a surplus can offset. Empty means all of it."""


@dataclass(frozen=True)
class Forecast(Prices):
    """What is known ahead. Include the past week: unpublished values are guessed from it."""

    load_kw: Series = field(default_factory=Series)
    pv_kw: Series = field(default_factory=Series)
    co2_g_per_kwh: Series = field(default_factory=Series)
    renewable_share: Series = field(default_factory=Series)
    supplies: Mapping[str, Prices] = field(default_factory=dict)
    """By circuit, for supply points with prices of their own."""
    origins: Mapping[str, str] = field(default_factory=dict)
    """By column, where it comes from, such as "esios" or "esios, cached at 20:25"."""


def sampled(series: Series, instants: Floats) -> Floats:
    """The value at each instant, or NaN. The series must not be empty."""
    index = series.ends.searchsorted(instants, side="right").clip(max=len(series) - 1)
    covered = (series.starts[index] <= instants) & (instants < series.ends[index])
    return np.where(covered, series.values[index], np.nan)


def known(edges: Floats, values: Floats) -> Series:
    keep = ~np.isnan(values)
    return Series(edges[:-1][keep], edges[1:][keep], values[keep])
