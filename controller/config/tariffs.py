"""Checks the tariffs and the contracted powers against each other."""

import calendar
from collections.abc import Iterator, Sequence
from datetime import UTC
from itertools import pairwise

import numpy as np

from controller.config.raw_tables import Data, if_valid
from controller.config.sources import price_source_faults
from controller.imports.toml import tables
from controller.imports.validation import Fault, Key
from controller.model.site.prices import DAY_KINDS, PeakSection, PricesSection
from controller.model.tariff_calendar import SHAPE, UNCOVERED, Calendar
from controller.texts import Text


def tariff_faults(data: Data) -> Iterator[Fault]:
    """Call it before the secrets are resolved. It passes over a tariff with a faulty key."""
    timezone = next((site.get("timezone") for _, site in tables(data, "site")), None)
    for key, table in (*tables(data, "prices"), *tables(data, "circuit.prices")):
        if prices := typed_prices(table):
            faults = [
                *price_source_faults(prices, table, timezone),
                *(list(period_faults(prices)) or _rates(prices)),
                *(fault for n, peak in enumerate(prices.peaks) for fault in _peak(peak, n)),
            ]
            yield from _under(key, faults)
    for key, table in (*tables(data, "site"), *tables(data, "circuit")):
        own = table.get("prices") if key[0] == "circuit" else None
        prices = typed_prices(own or data.get("prices", {}))
        if prices and isinstance(given := table.get("contracted_kw"), dict):
            yield from _under((*key, "contracted_kw"), list(_contract(given, prices)))


def typed_prices(table: object) -> PricesSection | None:
    if not isinstance(table, dict):
        return None
    return if_valid(PricesSection, {name: table[name] for name in table if name != "token"})


def _under(key: Key, faults: Sequence[Fault]) -> list[Fault]:
    return [Fault((*key, *fault.key), fault.cause) for fault in faults]


def period_faults(prices: PricesSection) -> Iterator[Fault]:
    if prices.tariff and prices.periods:
        yield Fault(
            ("period",),
            Text("{tariff} has its own periods; give one or the other", tariff=prices.tariff),
        )
    elif prices.periods:
        laid = Calendar(prices, UTC)
        gaps = (laid.period_by_cell == UNCOVERED).reshape(SHAPE)
        gaps[:, DAY_KINDS.index("holiday")] &= bool(prices.holidays)
        for month, day, quarter in np.argwhere(gaps)[:1].tolist():
            when = f"{quarter // 4:02}:{quarter % 4 * 15:02} on {DAY_KINDS[day]}"
            cause = Text(
                "none holds {when} in {month_name}",
                when=when,
                month_name=calendar.month_name[month + 1],
            )
            yield Fault(
                ("period",),
                Text("{cause}; a last one with only a name takes all the rest", cause=cause),
            )
        for number, period in enumerate(prices.periods):
            if laid.names.index(period.name) not in laid.period_by_cell:
                cause = Text(
                    '"{name}" never applies: those before it hold all its times', name=period.name
                )
                yield Fault(("period", number, "name"), cause)


def _rates(prices: PricesSection) -> Iterator[Fault]:
    for name in ("import_price", "export_price", "tolls"):
        if isinstance(rate := getattr(prices, name), dict):
            yield from _under((name,), list(name_faults(rate, Calendar(prices, UTC).names)))


def name_faults(given: Data, names: Sequence[str]) -> Iterator[Fault]:
    if not names:
        cause = Text('a table needs periods: give the prices a tariff, such as "2.0TD", or periods')
        yield Fault((), cause)
    elif unknown := [name for name in given if name not in names]:
        exact = [name for name in names if name.casefold() == unknown[0].casefold()]
        hint = (
            Text('did you mean "{exact}"?', exact=exact[0])
            if exact
            else Text("it has {choices}", choices=", ".join(names))
        )
        yield Fault(
            (), Text('the tariff has no period "{unknown}"; {hint}', unknown=unknown[0], hint=hint)
        )
    elif missing := [name for name in names if name not in given]:
        yield Fault((), Text("has no figure for {choices}", choices=", ".join(missing)))


def _contract(given: Data, prices: PricesSection) -> Iterator[Fault]:
    if prices.tariff == "2.0TD":
        spelt_out = sorted(given) == ["P1", "P2", "P3"] and given["P1"] == given["P2"]
        if sorted(given) not in (["P1", "P2"], ["P1", "P3"]) and not spelt_out:
            yield Fault((), Text("2.0TD has two power periods: give P1, and P2 or P3 for off-peak"))
        return
    faults = list(name_faults(given, Calendar(prices, UTC).names))
    yield from faults
    if prices.tariff == "3.0TD" and not faults:
        figures = sorted(item for item in given.items() if isinstance(item[1], int | float))
        for (before, high), (after, low) in pairwise(figures):
            if high > low > 0:
                cause = Text(
                    "{after}, {low:g} kW, is below {before}, {high:g} kW",
                    after=after,
                    low=low,
                    before=before,
                    high=high,
                )
                yield Fault(
                    (), Text("{cause}; in 3.0TD the power must not fall from P1 to P6", cause=cause)
                )


def _peak(peak: PeakSection, number: int) -> Iterator[Fault]:
    key = ("peak", number)
    if (peak.price_per_kw is None) == (not peak.steps):
        yield Fault((*key, "price_per_kw"), Text("give either it or steps"))
    if peak.steps and peak.steps[0].from_kw:
        yield Fault((*key, "steps"), Text("the first must have from_kw = 0"))
    if any(b.from_kw <= a.from_kw or b.price < a.price for a, b in pairwise(peak.steps)):
        yield Fault(
            (*key, "steps"), Text("from_kw must rise from each to the next, and price not fall")
        )
