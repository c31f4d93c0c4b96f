"""The sessions file: who plugged in where and when, and for how much energy."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

from controller.imports.error_wording import raise_all
from controller.imports.layouts.reading import sessions_sheet
from controller.imports.options import Options, check_names
from controller.imports.tables.clocks import complete_clocks
from controller.imports.tables.durations import read_duration_s
from controller.imports.tables.headers import SESSIONS
from controller.imports.tables.moments import date_order, join, read_times
from controller.imports.tables.numbers import read_numbers
from controller.imports.tables.table import UNKNOWN, Sheet
from controller.imports.tables.values import check_one_unit, take_units_off, unit_for
from controller.imports.text import read_content
from controller.model.errors import InputError
from controller.model.site.read_options import ReadOptions

COLUMNS = (*SESSIONS.ours, "duration")
TIMES = ("arrival", "departure")


@dataclass(frozen=True, slots=True)
class Record:
    line: int
    session: str
    resident: str
    charger: str
    """Empty where the file names none."""
    arrival: float
    departure: float
    energy_kwh: float
    garage: str = ""


@dataclass(frozen=True)
class Sessions:
    records: list[Record]
    """In order of arrival."""
    is_report: bool
    """An operator's or maker's own export, whose faults the user cannot be asked to mend."""
    warnings: list[str]


def understand_sessions(
    path: Path, zone: tzinfo, options: ReadOptions | None = None, *, mend: bool = False
) -> Sessions:
    """With `mend`, and in a report, rows that cannot be replayed are left out and not refused."""
    told = Options.of(options, zone)
    check_names(told.reading, COLUMNS)
    sheet = sessions_sheet(path, read_content(path), told.reading)
    has_garages = {"garage", "shared", "resident"} <= sheet.columns.keys()
    is_report = has_garages or sheet.is_foreign
    _complete(sheet)
    day_first = date_order(sheet, [name for name in TIMES if name in sheet.columns])
    arrivals = read_times(sheet, "arrival", told.zone, day_first)
    if "duration" in sheet.columns:
        departures = [at + stay for at, stay in zip(arrivals, _stays_s(sheet), strict=True)]
    else:
        departures = read_times(sheet, "departure", told.zone, day_first, may_lack=True)
    energies_kwh = _energies_kwh(sheet)
    text = sheet.columns
    records = [
        Record(
            line=line,
            session=text["session"][row],
            resident=text["resident"][row],
            charger=text["charger"][row],
            arrival=arrivals[row],
            departure=departures[row],
            energy_kwh=energies_kwh[row],
        )
        for row, line in enumerate(sheet.lines)
    ]
    if has_garages:
        records = [_as_reported(sheet, row, record) for row, record in enumerate(records)]
    mend = mend or is_report
    raise_all(path, list(_errors(sheet, records, mend)))
    faults = {record.line: fault[1] for record in records if (fault := _fault(record))}
    for cause in dict.fromkeys(faults.values()):
        lines = [line for line, each in faults.items() if each == cause]
        sheet.warnings.append(f"left out {count_sessions(lines)}: {cause}")
    usable = [record for record in records if record.line not in faults]
    return Sessions(sorted(usable, key=lambda r: (r.arrival, r.session)), is_report, sheet.warnings)


def count_sessions(lines: Sequence[int]) -> str:
    if len(lines) == 1:
        return f"the session on line {lines[0]}"
    return f"{len(lines)} sessions, the first on line {lines[0]}"


def _complete(sheet: Sheet) -> None:
    """Join dates to their times, and fill in the columns that a file may go without."""
    columns = sheet.columns
    if sheet.lines:
        complete_clocks(sheet, [name for name in TIMES if name in columns])
    for name in TIMES:
        if (dates := f"{name}_date") in columns and name in columns:
            join(sheet, dates, name)
        elif dates in columns:
            columns[name], sheet.headers[name] = columns[dates], sheet.headers[dates]
            sheet.indices[name] = sheet.indices[dates]
            if sheet.companion("half", name):
                complete_clocks(sheet, [name])
    columns.setdefault("session", [str(line) for line in sheet.lines])
    if "resident" not in columns:
        sheet.warnings.append("no column names the resident; --column resident=HEADER would")
    for name in ("resident", "charger"):
        columns.setdefault(name, [""] * len(sheet.lines))


def _stays_s(sheet: Sheet) -> list[float]:
    header = sheet.headers["departure"] = sheet.headers["duration"]
    unit = sheet.reading.unit.get("duration", header)
    return sheet.convert(
        "duration", lambda c: math.nan if c.casefold() in UNKNOWN else read_duration_s(c, unit)
    )


def _energies_kwh(sheet: Sheet) -> list[float]:
    """With a meter's reading at the start, the column of energy is its reading at the end."""
    names = [name for name in ("energy_kwh", "meter_start") if name in sheet.columns]
    for name in names:
        take_units_off(sheet, name)
    headers = [sheet.headers[name] for name in names]
    check_one_unit(sheet, "energy_kwh", headers)
    numbers = read_numbers(sheet, names)
    energies = numbers["energy_kwh"] - numbers.get("meter_start", 0)
    sheet.headers["energy_kwh"] = " less ".join(headers)
    factor = unit_for(sheet, "energy_kwh", energies).factor
    return [round(energy * factor, 9) for energy in energies.tolist()]


def _as_reported(sheet: Sheet, row: int, record: Record) -> Record:
    """A shared charger has an id. A private one has none but its user's."""
    shared = sheet.columns["shared"][row]
    charger = record.charger or (record.resident if shared.casefold() in UNKNOWN else shared)
    return replace(record, charger=charger, garage=sheet.columns["garage"][row])


def _fault(record: Record) -> tuple[str, str, str] | None:
    """The column, what is wrong as a reason to leave the row out, and the same as an error."""
    if math.isnan(record.departure):
        return "departure", "no departure is given", "has no value"
    if record.departure <= record.arrival:
        return "departure", "the departure is not after the arrival", "must be after the arrival"
    if math.isnan(record.energy_kwh):
        return "energy_kwh", "no energy is given", "has no value"
    if record.energy_kwh < 0:
        return "energy_kwh", "the energy is negative", "must be 0 or more"
    return None


def _errors(sheet: Sheet, records: list[Record], mend: bool) -> Iterator[InputError]:
    first_lines: dict[str, int] = {}
    for row, record in enumerate(records):
        first = first_lines.setdefault(record.session, record.line)
        if not record.session:
            yield sheet.error(row, "session", "is empty")
        elif first != record.line:
            yield sheet.error(row, "session", f'"{record.session}" is also on line {first}')
        if not mend and (fault := _fault(record)):
            yield sheet.error(row, fault[0], f"{fault[2]}; --misfits mend leaves such rows out")
