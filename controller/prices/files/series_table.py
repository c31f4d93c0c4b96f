"""Prices, load and PV from a table: anyone's, or one of the Spanish publishers'."""

import re
from dataclasses import replace
from pathlib import Path

from controller.imports.options import Options
from controller.imports.steps import MADRID
from controller.imports.tables.headers import SERIES, name_of
from controller.imports.tables.intervals import read_intervals
from controller.imports.tables.moments import date_order, read_times
from controller.imports.tables.numbers import read_numbers
from controller.imports.tables.table import Sheet, read_sheet
from controller.imports.tables.values import add_unit_column, to_series
from controller.model.errors import InputError
from controller.model.series import COLUMNS
from controller.prices.formats import red_electrica
from controller.prices.formats.parsed import Parsed
from controller.prices.formats.recognition import checked

PROFILE = "ree-profile"


def read_table(path: Path, content: str | bytes, options: Options) -> Parsed:
    # A number after --column names an indicator of ESIOS, which is no header.
    headers = {name: h for name, h in options.reading.column.items() if not h.isdigit()}
    sheet = read_sheet(
        path, content, SERIES, options.reading.model_copy(update={"column": headers})
    )
    if {"indicator", "geo", "value", "time"} <= sheet.columns.keys():
        return checked(_esios_export, sheet, str(path), options)
    names = [name for name in COLUMNS if name in sheet.columns]
    if not names:
        unnamed = [*filter(None, [sheet.headers.get("value")]), *sheet.ignored, "HEADER"][0]
        hint = f'say which is what, such as --column "load_kw={unnamed}"'
        raise InputError(str(path), f"has none of the columns {', '.join(COLUMNS)}; {hint}")
    if not sheet.lines:
        raise InputError(str(path), "has a header but no rows")
    if len(names) == 1:
        add_unit_column(sheet, names[0])
    numbers = read_numbers(sheet, names)
    form, zone = "csv" if sheet.separator else "xlsx", options.zone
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
    starts, ends = read_intervals(sheet, zone)
    table = {name: to_series(sheet, name, starts, ends, numbers[name]) for name in names}
    if not any(map(len, table.values())):
        raise InputError(str(path), "has no values: every cell is empty")
    if sheet.ignored:
        sheet.notes.append(f"not used: {', '.join(sheet.ignored)}")
    if any(name_of(cell) == "currency" or "unit" in name_of(cell) for cell in sheet.ignored):
        sheet.warnings.append("units are not read from a column of their own; check with --unit")
    return Parsed(form, table, zone, sheet.notes, sheet.warnings)


def _check_supply(sheet: Sheet) -> None:
    supplies = sheet.columns["cups"]
    for row, supply in enumerate(supplies):
        if supply and supply != supplies[0]:
            raise sheet.error(row, "cups", "is a second supply point; export one at a time")
    if any(cell.strip("0.,") for cell in sheet.columns.get("surplus", ())):
        sheet.warnings.append("the supply exports, so load_kw is the import alone, net of its PV")


def _esios_export(sheet: Sheet, place: str, options: Options) -> Parsed:
    starts = read_times(sheet, "time", MADRID, date_order(sheet, ["time"], True), in_order=True)
    geos = sheet.convert("geo", lambda cell: int(_whole(cell) or red_electrica.SPAIN))
    values = read_numbers(sheet, ["value"])["value"].tolist()
    points = list(zip(map(_whole, sheet.columns["indicator"]), geos, starts, values, strict=True))
    return red_electrica.from_indicators("esios-export", points, place, options)


def _whole(cell: str) -> str:
    """An id that a spreadsheet took for a number, such as 8,741 or 8741.0."""
    return re.sub(r"[.,]0$|\D", "", cell)
