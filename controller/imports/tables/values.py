"""A series table's columns of values, in our units."""

from dataclasses import replace

import numpy as np

from controller.imports.error_wording import offer
from controller.imports.tables.headers import name_of
from controller.imports.tables.intervals import Intervals
from controller.imports.tables.table import UNKNOWN, Sheet
from controller.imports.units import (
    CENTS,
    EXAMPLES,
    Unit,
    find_unit,
    is_misfit,
    is_unit,
    names_energy,
    names_money,
    quantity_of,
    split_unit,
    unit_of,
)
from controller.model.errors import InputError
from controller.model.series import Floats, Series
from controller.model.times import HOUR_S

MOST_PRICE = 10
"""Per kWh. A column whose prices are mostly above it is likely in cents, or per MWh."""
MOST_UNNAMED_PRICE = 1.5
PLAUSIBLE = {"kw": (0.2, 500), "kwh": (0.5, 300), "price": (0.02, MOST_PRICE), "co2": (5, 1500)}
"""Where a column's higher values lie, in our units. It narrows a hint, and never picks a unit."""
FEW_ROWS = 24
"""Fewer rows than this may keep rising by chance."""


def take_units_off(sheet: Sheet, name: str) -> None:
    """Move the unit of cells such as "1.5 kWh" to the header."""
    cells = sheet.columns[name]
    unit = split_unit(next((cell for cell in cells if cell.casefold() not in UNKNOWN), ""))[1]
    if unit:
        sheet.columns[name] = [cell.removesuffix(unit).strip() for cell in cells]
        sheet.headers[name] += f" ({unit})"


def add_unit_nearby(sheet: Sheet, name: str) -> None:
    """If a table has one column of values, a column of units or else a title gives its unit."""
    units = sheet.companion("unit", name)
    if name in sheet.reading.unit or (not units and find_unit(name, sheet.headers[name])):
        return
    if not (units := units or sheet.companion("bare unit", name)):
        stated = {cell for row in sheet.table.titles for cell in row.cells if is_unit(cell)}
        if len(stated) == 1 and find_unit(name, unit := stated.pop()):
            sheet.headers[name] += f" ({unit})"
        return
    first = next(filter(None, units.cells))
    for row, cell in enumerate(units.cells):
        if cell and cell.casefold() != first.casefold():
            raise sheet.error(row, units.header, f'changes from "{first}" to "{cell}"')
    sheet.headers[name] += f" ({first})"
    sheet.use(units)


def unit_for(sheet: Sheet, name: str, values: Floats, row_h: float = 1) -> Unit:
    """The unit from the option, else from the header, else from values that leave no doubt.

    The values are in order of time, and each holds for about `row_h`.
    """
    header, quantity = sheet.headers[name], quantity_of(name)
    if (told := sheet.reading.unit.get(name)) is not None:
        try:
            given = unit_of(name, told)
        except ValueError as error:
            raise InputError("--unit", str(error)) from None
        return replace(given, factor=-given.factor) if told.startswith("-") else given
    place = f"{sheet.path}, column {header}"
    if is_misfit(name, header):
        cause = f"has a unit that does not fit {name}; if the header is wrong"
        raise InputError(place, f"{cause}, give --unit {name}=UNIT")
    sizes = np.abs(values[~np.isnan(values)])
    unit = find_unit(name, header if names_energy(header) else f"{name_of(header)} {header}")
    is_rising = quantity == "kw" and not (unit and unit.kind == "mean") and _counts_up(sizes)
    if unit and is_rising and not sheet.is_foreign and np.diff(sizes).min() < 0:
        sheet.warnings.append(
            f'"{header}" nearly always rises, as a counter that is reset does, but it is read as '
            f"the energy in each row; --unit {name}=kWh-register reads a counter"
        )
        return unit
    if unit and is_rising:
        if _is_surely_register(sizes):
            return replace(unit, name=f"{unit.symbol} on a register", kind="register")
        cause = "keeps rising, as a meter's register does"
        choices = [f"{unit.symbol}-register", *[unit.symbol] * (len(sizes) < FEW_ROWS)]
    elif unit:
        is_dear = 2 * np.sum(sizes * unit.factor > MOST_UNNAMED_PRICE) > len(sizes)
        if quantity == "price" and is_dear and not names_money(header):
            sheet.warnings.append(
                f'"{header}" names no currency; if it is in cents, give --unit {name}=ct/kWh'
            )
        return unit
    elif quantity == "share":
        return Unit("fraction", 1)
    elif quantity == "price" and _is_per_kwh(header, name, sizes):
        return Unit("currency per kWh", 1)
    else:
        cause = "has a unit that is not known" if names_energy(header) else "does not say its unit"
        choices = _plausible_units(name, sizes, row_h, is_rising)
    raise InputError(place, f"{cause}; give {offer('--unit', [f'{name}={c}' for c in choices])}")


def _plausible_units(name: str, sizes: Floats, row_h: float, is_rising: bool) -> list[str]:
    quantity = quantity_of(name)
    units = {text: unit_of(name, text) for text in EXAMPLES[quantity]}
    if not is_rising or len(sizes) >= FEW_ROWS:
        units = {text: u for text, u in units.items() if (u.kind == "register") == is_rising}
    low, high = PLAUSIBLE[quantity]

    def fits(unit: Unit) -> bool:
        amounts = np.diff(sizes) if unit.kind == "register" else sizes
        scale = unit.factor / (1 if unit.kind == "mean" else row_h)
        return bool(
            amounts.any() and low <= np.quantile(amounts[amounts != 0], 0.9) * scale <= high
        )

    return [text for text, unit in units.items() if fits(unit)] or list(units)


def _counts_up(values: Floats) -> bool:
    """A register may stand still for most rows, and now and then start again from zero."""
    rises = np.diff(values)
    ups, falls = rises[rises > 0], np.count_nonzero(rises < 0)
    if not len(ups) or len(rises) < 2 or 20 * np.median(ups) >= values.max():
        return False
    return bool(20 * falls <= len(ups) if falls else np.median(rises) > 0 or len(ups) > 2)


def _is_surely_register(values: Floats) -> bool:
    """The fewer the rows, the further from zero it must be. A few may rise by chance."""
    rises = np.diff(values)
    return bool(
        rises.min() >= 0 and rises.max() * (1000 if len(values) < FEW_ROWS else 20) < values[0]
    )


def _is_per_kwh(header: str, name: str, sizes: Floats) -> bool:
    if names_energy(header) or CENTS.intersection(name_of(header).split("_")):
        return False
    if not len(sizes):
        return True
    if name_of(header) == name:
        return bool(np.median(sizes) <= MOST_PRICE)
    return bool(sizes.max() <= MOST_UNNAMED_PRICE)


def check_one_unit(sheet: Sheet, name: str, headers: list[str]) -> None:
    if len({find_unit(name, each) for each in headers}) > 1:
        raise InputError(str(sheet.path), f"{' and '.join(headers)} differ in their units")


def to_series(sheet: Sheet, name: str, intervals: Intervals, parts: list[Floats]) -> Series:
    """The sum of the parts. An empty cell leaves a gap: the value is unknown, not zero."""
    starts, ends, stamps, doubt = intervals
    headers = [sheet.headers[key] for key in sheet.parts(name)]
    if name not in sheet.reading.unit:
        check_one_unit(sheet, name, headers)
    parts = [each for each in parts if not np.isnan(each).all()] or parts
    known = ~np.isnan(parts)
    values = np.sum(parts, axis=0)
    row_h = float(np.median(ends - starts)) / HOUR_S
    unit = unit_for(sheet, name, values[np.argsort(starts, kind="stable")], row_h)
    if doubt and unit.kind != "register" and doubt not in sheet.warnings:
        sheet.warnings.append(doubt)  # A register is read at an instant, which has no edges.
    take_turns = 2 * known.all(axis=0).sum() <= known.any(axis=0).sum()
    if take_turns and unit.kind != "register" and name.endswith("_kw"):
        # A day and a night register each leave the other's rows empty.
        values = np.where(known.any(axis=0), np.nansum(parts, axis=0), np.nan)
    quoted = " plus ".join(f'"{each}"' for each in headers)
    sheet.notes.append(f"{name} is the column {quoted}, read as {unit.name}")
    values = values * np.where([c.endswith("%") for c in sheet.columns[name]], 0.01, unit.factor)
    if name == "renewable_share":
        for row in np.flatnonzero((values < 0) | (values > 1)):
            cause = f"must be from 0 to 1, not {values[row]:g}; for percent give --unit {name}=%"
            raise sheet.error(int(row), name, cause)
    rows = _distinct_rows(sheet, name, starts, ends, values)
    starts, ends, values = starts[rows], ends[rows], values[rows]
    if unit.kind == "register":
        starts, ends = stamps[rows][:-1], stamps[rows][1:]
        values = _rises(sheet, name, values, rows)
    if unit.kind != "mean":
        values = values * (HOUR_S / (ends - starts))
    # An inverter draws a little at night, so a column with the wrong sign has a few such values.
    if name.endswith("_kw") and len(values) and values.min() < -20 * max(values.max(), 0):
        hint = offer("--unit", [f"{name}={'-' * (unit.factor > 0)}{unit.symbol}"])
        sheet.warnings.append(
            f"{name} is negative throughout; if the file counts the other way, give {hint}"
        )
    return Series(starts, ends, values.round(12) + 0.0)


def _rises(sheet: Sheet, name: str, readings: Floats, rows: np.typing.NDArray[np.intp]) -> Floats:
    """A fall to near zero is a reset, unless the register leaps back as after a failed reading."""
    rises = np.diff(readings).round(9)
    if not len(falls := np.flatnonzero(rises < 0)):
        return rises
    for fall in falls:
        if not 0 <= readings[fall + 1] <= rises.max() <= readings.max() / 2:
            raise sheet.error(int(rows[fall + 1]), name, "is lower than the reading before it")
    rises[falls] = readings[falls + 1]
    sheet.warnings.append(
        f"{name} starts again from zero, first on line {sheet.lines[rows[falls[0] + 1]]}; what "
        "it counted between its last reading and a reset is missing"
    )
    return rises


def _distinct_rows(
    sheet: Sheet, name: str, starts: Floats, ends: Floats, values: Floats
) -> np.typing.NDArray[np.intp]:
    """The rows with a value, in order of time. A row may be repeated, but not contradicted."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[np.argsort(starts[rows], kind="stable")]
    before, after = rows[:-1], rows[1:]
    repeats = np.all([each[before] == each[after] for each in (starts, ends, values)], axis=0)
    for pair in np.flatnonzero(~repeats & (starts[after] < ends[before])):
        cause = f"line {sheet.lines[before[pair]]} gives another value for the same time"
        raise sheet.error(int(after[pair]), name, cause)
    others = np.array(sheet.others)
    differing = after[repeats & (others[before] != others[after])]
    if len(differing) and 2 * len(differing) >= len(rows):
        cause = f"rows share a time, and differ only in {', '.join(sheet.ignored) or 'other cells'}"
        raise sheet.error(int(differing[0]), name, f"{cause}; give each row its whole time")
    return np.delete(rows, np.flatnonzero(repeats) + 1)
