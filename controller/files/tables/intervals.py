"""The interval that each row of a series table stands for."""

import re
from collections import defaultdict
from datetime import date, tzinfo
from functools import cache

import numpy as np

from controller.domain.errors import InputError
from controller.domain.series import Floats
from controller.domain.times import DAY_S, HOUR_S
from controller.files.tables.clocks import complete_clocks
from controller.files.tables.moments import NO_ZONE, date_order, join, read_times, zone_of
from controller.files.tables.spellings import RANGE, has_time_of_day, read_moment
from controller.files.tables.table import Sheet
from controller.formats.steps import day_span, lengths_s

HOURS = re.compile(r"(\d\d?)(:\d\d)?h?\s*[-\N{EN DASH}]\s*\d\d?(:\d\d)?h?")
CLOCK = re.compile(r"\d\d?(:\d\d.*|\d?(h|[.,]0)?|h?\s*[-\N{EN DASH}]\s*\d\d?h?)")


def read_intervals(sheet: Sheet, zone: tzinfo | None) -> tuple[Floats, Floats]:
    """Each row's start and end."""
    columns = sheet.columns
    if {"year", "month", "date"} <= columns.keys() and len(columns["date"][0]) <= 2:
        parts = zip(columns["year"], columns["month"], columns["date"], strict=True)
        columns["date"] = ["-".join(each) for each in parts]
    present = [name for name in ("time", "end", "hour_ending", "hour", "date") if name in columns]
    if not present:
        raise InputError(
            str(sheet.path), "the header lacks time; name it with --column time=HEADER"
        )
    column = present[0]
    complete_clocks(sheet, [column, "end"] if present[:2] == ["time", "end"] else [column])
    is_clock = column != "date" and any(map(CLOCK.fullmatch, columns[column][:5]))
    if is_clock and "date" not in columns:
        raise sheet.error(0, column, "has no date; name its column with --column date=HEADER")
    usual = True if "cups" in columns else None
    day_first = date_order(sheet, ["date" if is_clock else column], usual)
    if is_clock and not any(":" in cell for cell in columns[column]):
        return _numbered(sheet, column, zone, day_first)
    at_end = _stamps_are_ends(sheet, column)
    if is_clock:
        columns[column] = [
            m[1] + (m[2] or ":00") if (m := HOURS.fullmatch(c)) else c for c in columns[column]
        ]
        join(sheet, "date", column)
    elif RANGE.fullmatch(columns[column][0]):
        columns[column] = [m[1] if (m := RANGE.fullmatch(c)) else c for c in columns[column]]
    stamps = np.array(read_times(sheet, column, zone, day_first, in_order=True))
    sheet.notes.append(f"times are the intervals' {'ends' if at_end else 'starts'}")
    if column == "time" and "end" in columns and not is_clock and not at_end:
        return stamps, _ends(sheet, stamps, zone, day_first)
    lengths = _lengths_s(sheet, column, -stamps if at_end else stamps)
    return (stamps - lengths, stamps) if at_end else (stamps, stamps + lengths)


def _stamps_are_ends(sheet: Sheet, column: str) -> bool:
    if sheet.reading.stamps:
        return sheet.reading.stamps == "end"
    cells = sheet.columns[column]
    if column in ("end", "hour_ending") or any(re.search(r"(^|[ T])24:00", c[:17]) for c in cells):
        return not HOURS.fullmatch(cells[0]) and not RANGE.fullmatch(cells[0])
    first, last = (re.search(r"(?:^|[ T])(\d\d?):(\d\d)", cells[n]) for n in (0, -1))
    if first and last and len(cells) > 23 and not int(last[1]) + int(last[2]):
        minutes = int(first[1]) * 60 + int(first[2])
        if minutes in (15, 30, 60):
            sheet.warnings.append(
                f"the rows run from {first[1]}:{first[2]} to midnight, as the ends of intervals "
                "would; they are read as starts unless you give --stamps end"
            )
    return False


def _ends(sheet: Sheet, starts: Floats, zone: tzinfo | None, day_first: bool | None) -> Floats:
    if not any(map(has_time_of_day, sheet.columns["end"])) or CLOCK.fullmatch(
        sheet.columns["end"][0]
    ):
        return starts + _lengths_s(sheet, "time", starts)
    ends = np.array(read_times(sheet, "end", zone, day_first, in_order=True))
    ends += ends % 60 == 59  # An end that is written as the interval's last second.
    for row in np.flatnonzero(ends <= starts):
        raise sheet.error(int(row), "end", "must be after the start")
    return ends


def _lengths_s(sheet: Sheet, column: str, stamps: Floats) -> Floats:
    distinct, index = np.unique(stamps, return_inverse=True)
    if minutes := sheet.reading.step_minutes:
        return np.append(np.diff(distinct), np.inf).clip(max=minutes * 60)[index]
    if len(distinct) == 1:
        sheet.warnings.append("the only row is taken to hold for an hour; --step-minutes sets it")
    try:
        lengths = lengths_s(distinct)
    except ValueError as error:
        raise sheet.error(1, column, str(error)) from None
    # A step may change for good. One that grows and shrinks again may be rows that are missing.
    before, after = np.minimum.accumulate(lengths), np.minimum.accumulate(lengths[::-1])[::-1]
    for at in np.flatnonzero((lengths > np.maximum(before, after)) & (lengths <= HOUR_S))[:1]:
        sheet.warnings.append(
            f"near line {sheet.lines[np.argmax(index == at)]} rows are taken to hold for "
            f"{lengths[at] / 60:g} minutes; if some are missing, give --step-minutes "
            f"{before[at] / 60:g}"
        )
    return lengths[index]


def _label(cell: str) -> int:
    match = HOURS.fullmatch(cell) or re.fullmatch(r"(\d{1,3})(h|[.,]0)?", cell)
    if not match:
        raise ValueError(f'"{cell}" is not the number of an hour')
    return int(match[1])


def _numbered(
    sheet: Sheet, column: str, zone: tzinfo | None, day_first: bool | None
) -> tuple[Floats, Floats]:
    """Rows that give a date, and the number of an hour or a shorter period in it."""
    days = sheet.convert("date", cache(lambda cell: read_moment(cell, day_first).date()))
    labels = sheet.convert(column, _label)
    if "summer" in sheet.columns:
        # Red Eléctrica's profiles: the clock at the hour's end, and whether that is summer time.
        offsets = np.array(sheet.convert("summer", _label)) + 1
        midnights = np.array([(day - date(1970, 1, 1)).days * DAY_S for day in days], dtype=float)
        ends = midnights + (np.array(labels) - offsets) * HOUR_S
        return ends - HOUR_S, ends
    if not (zone := zone_of(sheet, column, zone)):
        raise sheet.error(0, column, f'"{sheet.columns[column][0]}" {NO_ZONE}')
    base = _first_label(sheet, column, labels)
    count = max(labels) + 1 - base
    step_s = 60 * (sheet.reading.step_minutes or (60 if count <= 25 else 30 if count <= 50 else 15))
    sheet.notes.append(f"periods of {step_s // 60} minutes count from {base} at midnight in {zone}")
    rows_by_day = defaultdict(list)
    for row, day in enumerate(days):
        rows_by_day[day].append(row)
    starts = np.empty(len(days))
    for day, rows in rows_by_day.items():
        start, end = day_span(day, zone)
        try:
            places = _places([labels[row] - base for row in rows], end - start, step_s)
        except ValueError as error:
            raise sheet.error(rows[-1], column, f"{day} in {zone} {error}") from None
        starts[rows] = start + np.array(places) * step_s
    return starts, starts + step_s


def _first_label(sheet: Sheet, column: str, labels: list[int]) -> int:
    if stamps := sheet.reading.stamps:
        return int(stamps == "end")
    if 0 in labels or HOURS.fullmatch(sheet.columns[column][0]):
        return 0
    full_day = max(labels) in (24, 25, 48, 50, 96, 100)
    if full_day or column in ("end", "hour_ending") or "cups" in sheet.columns:
        return 1
    cause = "may count from 0 or from 1; give --stamps start for 0, or --stamps end for 1"
    raise sheet.error(0, column, cause)


def _places(labels: list[int], day_s: float, step_s: int) -> list[int]:
    """How many steps after midnight each row starts. Labels count from 0 here."""
    periods, usual = int(day_s // step_s), DAY_S // step_s
    if periods != usual and len(labels) == periods and max(labels) == usual - 1:
        # The labels follow the clock, so they skip or repeat an hour.
        rising = labels[0] < labels[-1]
        order = sorted(range(periods), key=lambda row: (labels[row], row if rising else -row))
        return [int(place) for place in np.argsort(order)]
    hours = f"has {day_s / HOUR_S:g} hours"
    if min(labels) < 0 or max(labels) >= periods:
        raise ValueError(f"{hours}, which its rows do not fit; check --timezone and --stamps")
    if periods > usual and len(set(labels)) == usual == max(labels) + 1:
        raise ValueError(f"{hours}, but rows for only 24; add the row, or check --timezone")
    return labels
