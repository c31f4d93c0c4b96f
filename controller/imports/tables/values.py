"""A series table's columns of values, in our units."""

import numpy as np

from controller.imports.tables.headers import name_of
from controller.imports.tables.table import Sheet
from controller.imports.units import (
    CENTS,
    EXAMPLES,
    Unit,
    find_unit,
    is_misfit,
    quantity_of,
    unit_of,
)
from controller.model.errors import InputError
from controller.model.series import Floats, Series
from controller.model.times import HOUR_S

MOST_PRICE = 10
"""Per kWh. A column whose prices are mostly above it is likely in cents, or per MWh."""
MOST_UNNAMED_PRICE = 1.5


def add_unit_column(sheet: Sheet, name: str) -> None:
    """If a table has one column of values, a column of units gives its unit."""
    if not (units := sheet.companion("unit", name)) or name in sheet.reading.unit:
        return
    first = next(filter(None, units.cells))
    for row, cell in enumerate(units.cells):
        if cell and cell.casefold() != first.casefold():
            raise sheet.error(row, units.header, f'changes from "{first}" to "{cell}"')
    sheet.headers[name] += f" ({first})"
    sheet.use(units)


def unit_for(sheet: Sheet, name: str, values: Floats) -> Unit:
    """The unit from the option, else from the header, else from values that leave no doubt."""
    header, quantity = sheet.headers[name], quantity_of(name)
    if name in sheet.reading.unit:
        try:
            return unit_of(name, sheet.reading.unit[name])
        except ValueError as error:
            raise InputError("--unit", str(error)) from None
    sizes = np.abs(values[~np.isnan(values)])
    unit = find_unit(name, header) or find_unit(name, name_of(header))
    if is_misfit(name, header):
        cause = f"has a unit that does not fit {name}; if the header is wrong"
        raise InputError(f"{sheet.path}, column {header}", f"{cause}, give --unit {name}=UNIT")
    if unit and unit.kind == "energy" and _counts_up(sizes):
        cause = "only ever rises, as a meter's register does"
    elif unit:
        return unit
    elif quantity == "share":
        return Unit("fraction", 1)
    elif quantity == "price" and _is_per_kwh(header, name, sizes):
        return Unit("currency per kWh", 1)
    else:
        cause = "does not say its unit"
    options = f"give --unit {name}=UNIT, such as {EXAMPLES[quantity]}"
    raise InputError(f"{sheet.path}, column {header}", f"{cause}; {options}")


def _counts_up(values: Floats) -> bool:
    rises = np.diff(values)
    return bool(len(rises) > 1 and rises.min() >= 0 and 0 < 20 * np.median(rises) < values[-1])


def _is_per_kwh(header: str, name: str, sizes: Floats) -> bool:
    if CENTS.intersection(name_of(header).split("_")):
        return False
    if not len(sizes):
        return True
    if name_of(header) == name:
        return bool(np.median(sizes) <= MOST_PRICE)
    return bool(sizes.max() <= MOST_UNNAMED_PRICE)


def to_series(sheet: Sheet, name: str, starts: Floats, ends: Floats, values: Floats) -> Series:
    """An empty cell leaves a gap: the value is unknown, not zero."""
    unit = unit_for(sheet, name, values)
    sheet.notes.append(f'{name} is the column "{sheet.headers[name]}", read as {unit.name}')
    values = values * np.where([c.endswith("%") for c in sheet.columns[name]], 0.01, unit.factor)
    if name == "renewable_share":
        for row in np.flatnonzero((values < 0) | (values > 1)):
            cause = f"must be from 0 to 1, not {values[row]:g}; for percent give --unit {name}=%"
            raise sheet.error(int(row), name, cause)
    rows = _distinct_rows(sheet, name, starts, ends, values)
    starts, ends, values = starts[rows], ends[rows], values[rows]
    if unit.kind == "register":
        stamps = ends if sheet.reading.stamps == "end" else starts
        starts, ends, values = stamps[:-1], stamps[1:], np.diff(values)
        for row in np.flatnonzero(values < 0):
            raise sheet.error(int(rows[row + 1]), name, "is lower than the reading before it")
    if unit.kind != "mean":
        values = values * (HOUR_S / (ends - starts))
    return Series(starts, ends, values.round(12))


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
