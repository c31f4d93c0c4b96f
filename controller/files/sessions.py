"""The sessions file: who plugged in where and when, and for how much energy."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

from controller.domain.errors import InputError
from controller.files.faults import raise_all
from controller.files.moments import read_times
from controller.files.numbers import read_numbers
from controller.files.table import Sheet, read_sheet

COLUMNS = ("session", "resident", "charger", "arrival", "departure", "energy_kwh")


@dataclass(frozen=True, slots=True)
class Record:
    line: int
    session: str
    resident: str
    charger: str
    arrival: float
    departure: float
    energy_kwh: float


def read_sessions(path: Path, zone: tzinfo) -> list[Record]:
    """The file's sessions, in order of arrival."""
    sheet = read_sheet(path, COLUMNS)
    text = sheet.columns
    times = read_times(sheet, ["arrival", "departure"], zone)
    energies_kwh = read_numbers(sheet, ["energy_kwh"])["energy_kwh"]
    records = [
        Record(
            line=line,
            session=text["session"][row],
            resident=text["resident"][row],
            charger=text["charger"][row],
            arrival=times["arrival"][row],
            departure=times["departure"][row],
            energy_kwh=energies_kwh[row],
        )
        for row, line in enumerate(sheet.lines)
    ]
    raise_all(path, list(_errors(sheet, records)))
    return sorted(records, key=lambda record: (record.arrival, record.session))


def _errors(sheet: Sheet, records: list[Record]) -> Iterator[InputError]:
    first_lines: dict[str, int] = {}
    for row, record in enumerate(records):
        first = first_lines.setdefault(record.session, record.line)
        if not record.session:
            yield sheet.error(row, "session", "is empty")
        elif first != record.line:
            yield sheet.error(row, "session", f'"{record.session}" is also on line {first}')
        if record.departure <= record.arrival:
            yield sheet.error(row, "departure", "must be after the arrival")
        if math.isnan(record.energy_kwh):
            yield sheet.error(row, "energy_kwh", "has no value")
        elif record.energy_kwh < 0:
            yield sheet.error(row, "energy_kwh", f"must be 0 or more, not {record.energy_kwh:g}")
