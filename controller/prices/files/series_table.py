"""Prices, load and PV from a table: anyone's, or one of the Spanish publishers'."""

import re
from dataclasses import replace
from pathlib import Path

from controller.imports.layouts.quantities import meaning_of
from controller.imports.layouts.reading import series_sheet
from controller.imports.options import Options
from controller.imports.steps import MADRID
from controller.imports.tables.headers import name_of
from controller.imports.tables.intervals import read_intervals
from controller.imports.tables.moments import date_order, read_times
from controller.imports.tables.numbers import read_numbers
from controller.imports.tables.table import Sheet
from controller.imports.tables.values import add_unit_nearby, take_units_off, to_series
from controller.imports.units import find_unit
from controller.model.errors import InputError
from controller.model.series import COLUMNS
from controller.prices.formats import red_electrica
from controller.prices.formats.parsed import Parsed
from controller.prices.formats.recognition import checked

PROFILE = "ree-profile"


def read_table(path: Path, content: str | bytes, options: Options) -> Parsed:
    # A number after --column names an indicator of ESIOS, which is no header.
    headers = {name: h for name, h in options.reading.column.items() if not h.isdigit()}
    reading = options.reading.model_copy(update={"column": headers})
    sheet = series_sheet(path, content, reading, options.zone)
    if {"indicator", "geo", "value", "time"} <= sheet.columns.keys():
        return checked(_esios_export, sheet, str(path), options)
    names = [name for name in COLUMNS if name in sheet.columns]
    if not sheet.lines:
        raise InputError(str(path), "has a header but no rows")
    keys = [key for name in names for key in sheet.parts(name)]
    for key in keys:
        take_units_off(sheet, key)
    if len(keys) == 1:
        add_unit_nearby(sheet, keys[0])
    numbers = read_numbers(sheet, keys)
    form: str = sheet.table.grid.format
    zone = options.zone
    if "summer" in sheet.columns and "load_kw" in numbers:
        form, zone = PROFILE, MADRID
        numbers["load_kw"] *= options.reading.annual_kwh or 1
        sheet = replace(
            sheet, reading=sheet.reading.model_copy(update={"unit": {"load_kw": "kWh"}})
        )
        if not options.reading.annual_kwh:
            sheet.warnings.append("is a profile, so load_kw is for 1 kWh a year; give --annual-kwh")
    elif "cups" in sheet.columns:
        form, zone = "distributor", zone or MADRID
        _check_supply(sheet)
    if _is_net_of_pv(sheet):
        sheet.warnings.append("the supply exports, so load_kw is the import alone, net of its PV")
    intervals = read_intervals(sheet, zone)
    table = {
        name: to_series(sheet, name, intervals, [numbers[key] for key in sheet.parts(name)])
        for name in names
    }
    if not any(map(len, table.values())):
        raise InputError(str(path), "has no values: every cell is empty")
    if sheet.ignored:
        sheet.notes.append(f"not used: {', '.join(sheet.ignored)}")
    is_unit_stated = all(find_unit(name, sheet.headers[name]) for name in names)
    unread = [name_of(cell) for cell in sheet.ignored]
    if any("unit" in each or (each == "currency" and not is_unit_stated) for each in unread):
        sheet.warnings.append("units are not read from a column of their own; check with --unit")
    return Parsed(form, table, zone, sheet.notes, sheet.warnings)


def _check_supply(sheet: Sheet) -> None:
    supplies = sheet.columns["cups"]
    for row, supply in enumerate(supplies):
        if supply and supply != supplies[0]:
            raise sheet.error(row, "cups", "is a second supply point; export one at a time")


def _is_net_of_pv(sheet: Sheet) -> bool:
    """Beside a column of production or import, one of consumption is the whole load."""
    if {"load_kw", "pv_kw"} <= sheet.columns.keys():
        return meaning_of(sheet.headers["load_kw"]) == "import"
    if "import" in map(meaning_of, sheet.ignored):
        return False
    exports = (cell for key in sheet.parts("surplus") for cell in sheet.columns[key])
    return "load_kw" in sheet.columns and any(cell.strip("0.,") for cell in exports)


def _esios_export(sheet: Sheet, place: str, options: Options) -> Parsed:
    starts = read_times(sheet, "time", MADRID, date_order(sheet, ["time"], True), in_order=True)
    geos = sheet.convert("geo", lambda cell: int(_whole(cell) or red_electrica.SPAIN))
    values = read_numbers(sheet, ["value"])["value"].tolist()
    points = list(zip(map(_whole, sheet.columns["indicator"]), geos, starts, values, strict=True))
    return red_electrica.from_indicators("esios-export", points, place, options)


def _whole(cell: str) -> str:
    """An id that a spreadsheet took for a number, such as 8,741 or 8741.0."""
    return re.sub(r"[.,]0$|\D", "", cell)
