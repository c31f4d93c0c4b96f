"""The interval that each row of a series table stands for."""

import re
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np

from controller.imports.steps import lengths_s
from controller.imports.tables.clocks import complete_clocks
from controller.imports.tables.durations import read_duration_s
from controller.imports.tables.headers import name_of
from controller.imports.tables.moments import date_order, join, read_times
from controller.imports.tables.periods import HOURS, place_changed_days, read_periods
from controller.imports.tables.spellings import RANGE, has_time_of_day, read_moment
from controller.imports.tables.table import Sheet
from controller.model.series import Floats
from controller.model.times import HOUR_S

CLOCK = re.compile(r"\d\d?(:\d\d.*|\d?(h|[.,]0)?|h?\s*[-\N{EN DASH}]\s*\d\d?h?)")


class Intervals(NamedTuple):
    starts: Floats
    ends: Floats
    stamps: Floats
    """The edge that the file gives, which is when a meter's register was read."""
    doubt: str = ""
    """A warning, where the times are read as starts but look like ends."""


def read_intervals(sheet: Sheet, zone: tzinfo | None) -> Intervals:
    columns = sheet.columns
    if {"year", "month", "date"} <= columns.keys() and len(columns["date"][0]) <= 2:
        parts = zip(columns["year"], columns["month"], columns["date"], strict=True)
        columns["date"] = ["-".join(each) for each in parts]
    present = [name for name in ("time", "end", "hour_ending", "hour", "date") if name in columns]
    column = present[0]
    complete_clocks(sheet, [column, "end"] if present[:2] == ["time", "end"] else [column])
    is_clock = column != "date" and any(map(CLOCK.fullmatch, columns[column][:5]))
    if is_clock and "date" not in columns:
        raise sheet.error(0, column, "has no date; name its column with --column date=HEADER")
    usual = True if "cups" in columns else None
    day_first = date_order(sheet, ["date" if is_clock else column], usual)
    if is_clock and not any(":" in cell for cell in columns[column]):
        starts, ends = read_periods(sheet, column, zone, day_first)
        return Intervals(starts, ends, ends if sheet.reading.stamps == "end" else starts)
    outer = _outer_moments(columns[column], day_first)
    at_end = _stamps_are_ends(sheet, column, outer)
    if is_clock:
        columns[column] = [
            m[1] + (m[2] or ":00") if (m := HOURS.fullmatch(c)) else c for c in columns[column]
        ]
        if at_end:
            place_changed_days(sheet, column, zone, day_first)
        join(sheet, "date", column)
    elif RANGE.fullmatch(columns[column][0]):
        columns[column] = [m[1] if (m := RANGE.fullmatch(c)) else c for c in columns[column]]
    stamps = np.array(read_times(sheet, column, zone, day_first, in_order=True))
    sheet.notes.append(f"times are the intervals' {'ends' if at_end else 'starts'}")
    if column == "time" and "end" in columns and not is_clock and not at_end:
        return Intervals(stamps, _ends(sheet, stamps, zone, day_first), stamps)
    lengths = _lengths_s(sheet, column, -stamps if at_end else stamps)
    if at_end:
        return Intervals(stamps - lengths, stamps, stamps)
    doubt = _doubt(sheet, outer, lengths[stamps.argmin()])
    return Intervals(stamps, stamps + lengths, stamps, doubt)


def _outer_moments(cells: list[str], day_first: bool | None) -> list[datetime]:
    """Those of the first and the last row, the earlier one first."""
    try:
        outer = [
            read_moment(f"2000-01-01 {cell}" if CLOCK.fullmatch(cell) else cell, day_first)
            for cell in (cells[0], cells[-1])
        ]
    except ValueError:
        return []  # A range, or a fault that the reading of all rows names.
    return sorted(outer, key=lambda moment: moment.replace(tzinfo=None))


def _minutes(moments: list[datetime]) -> list[int]:
    return [moment.hour * 60 + moment.minute for moment in moments]


def _stamps_are_ends(sheet: Sheet, column: str, outer: list[datetime]) -> bool:
    if sheet.reading.stamps:
        return sheet.reading.stamps == "end"
    cells = sheet.columns[column]
    if column in ("end", "hour_ending") or any(re.search(r"(^|[ T])24:00", c[:17]) for c in cells):
        return not HOURS.fullmatch(cells[0]) and not RANGE.fullmatch(cells[0])
    if outer and _is_distributors(sheet, column) and not outer[0].tzinfo:
        minutes = set(_minutes(outer))
        return bool(minutes & {15, 30, 60}) or 0 not in minutes
    return False


def _doubt(sheet: Sheet, outer: list[datetime], step_s: float) -> str:
    """A day of intervals that are named by their ends opens one step after midnight."""
    minutes, step = _minutes(outer), round(step_s / 60)
    if sheet.reading.stamps or "end" in sheet.columns or not 0 < step <= 60 or step not in minutes:
        return ""
    is_whole = 0 in minutes and len(sheet.lines) > 23
    if not is_whole and not (minutes[0] == step and (sheet.is_foreign or sheet.reading.column)):
        return ""
    span = "from {:02}:{:02}".format(*divmod(step, 60)) + " to midnight" * is_whole
    return (
        f"the rows run {span}, as the ends of intervals would; they are read as starts unless "
        "you give --stamps end"
    )


def _is_distributors(sheet: Sheet, column: str) -> bool:
    """Spain's distributors name an hour by its end, unless their day begins with 00:00."""
    is_hora = "hora" in name_of(sheet.headers[column]).split("_")
    return is_hora and "cups" in sheet.columns and "end" not in sheet.columns


def _ends(sheet: Sheet, starts: Floats, zone: tzinfo | None, day_first: bool | None) -> Floats:
    if not any(map(has_time_of_day, sheet.columns["end"])) or CLOCK.fullmatch(
        sheet.columns["end"][0]
    ):
        return starts + _lengths_s(sheet, "time", starts)
    ends = np.array(read_times(sheet, "end", zone, day_first, in_order=True))
    ends += ends % 60 == 59  # An end that is written as the interval's last second.
    for row in np.flatnonzero(ends <= starts):
        if not sheet.is_blank(int(row)):
            raise sheet.error(int(row), "end", "must be after the start")
    return ends


def _lengths_s(sheet: Sheet, column: str, stamps: Floats) -> Floats:
    distinct, index = np.unique(stamps, return_inverse=True)
    if minutes := sheet.reading.step_minutes:
        return np.append(np.diff(distinct), np.inf).clip(max=minutes * 60)[index]
    if stated := sheet.companion("duration", column):
        # It may be the duration of anything. That of the rows leads from one row to the next.
        with suppress(ValueError):
            lengths = np.array([read_duration_s(cell, stated.header) for cell in stated.cells])
            slack = np.append(np.diff(distinct), np.nan)[index] - lengths
            if lengths.min() > 0 and not any(slack < 0) and 2 * sum(slack > 0) < len(distinct):
                sheet.use(stated)
                return lengths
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
