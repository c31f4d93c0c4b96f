"""Rows that count a day's hours or shorter periods, also through days of 23 and 25 hours."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import date, tzinfo
from functools import cache

import numpy as np

from controller.imports.tables.moments import NO_ZONE, zone_of
from controller.imports.tables.spellings import read_moment
from controller.imports.tables.table import Sheet
from controller.model.series import Floats
from controller.model.times import DAY_S, HOUR_S, day_span, format_time

HOURS = re.compile(r"(\d\d?)(:\d\d)?h?\s*[-\N{EN DASH}]\s*\d\d?(:\d\d)?h?")
END = re.compile(r"(\d\d?):(\d\d)(?::00)?")
STEP_S_BY_COUNT = {hours * n: 3600 // n for hours in (23, 25) for n in (1, 2, 4)}
"""By the number of rows in a day on which the clocks change."""


def read_periods(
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


def place_changed_days(
    sheet: Sheet, column: str, zone: tzinfo | None, day_first: bool | None
) -> None:
    """Give an offset to the intervals' ends in each whole day of 23 or 25 hours.

    They may count on to 25:00, or be the start's clock plus a step: neither is a time of day.
    """
    cells, rows_by_date = sheet.columns[column], defaultdict(list)
    for row, cell in enumerate(sheet.columns["date"]):
        rows_by_date[cell].append(row)
    for cell, rows in rows_by_date.items():
        step_s = STEP_S_BY_COUNT.get(len(rows))
        clocks = [END.fullmatch(cells[row]) for row in rows] if step_s else []
        if not step_s or not all(clocks) or sheet.companion("zone", column):
            continue
        ends = [(int(each[1]) * 60 + int(each[2])) * 60 for each in clocks if each]
        local = zone_of(sheet, column, zone)
        if not local or any(end % step_s for end in ends):
            continue
        # What does not fit is left to the reading of clock times, which names the row.
        with suppress(ValueError):
            start, end = day_span(read_moment(cell, day_first).date(), local)
            if end - start == len(rows) * step_s:
                places = _places([each // step_s - 1 for each in ends], end - start, step_s)
                for row, place in zip(rows, places, strict=True):
                    cells[row] = format_time(start + (place + 1) * step_s, local)


def _label(cell: str) -> int:
    match = HOURS.fullmatch(cell) or re.fullmatch(r"(\d{1,3})(h|[.,]0)?", cell)
    if not match:
        raise ValueError(f'"{cell}" is not the number of an hour')
    return int(match[1])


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
        return _ranks(labels) if rising else _ranks(labels[::-1])[::-1]
    hours = f"has {day_s / HOUR_S:g} hours"
    if min(labels) < 0 or max(labels) >= periods:
        raise ValueError(f"{hours}, which its rows do not fit; check --timezone and --stamps")
    if periods > usual and len(set(labels)) == usual == max(labels) + 1:
        raise ValueError(f"{hours}, but rows for only 24; add the row, or check --timezone")
    return labels


def _ranks(labels: list[int]) -> list[int]:
    """Order the repeated hour's rows: a label's second use comes after the whole first pass."""
    counts, seen, keys = Counter(labels), set(), []
    last_repeated = max((label for label in labels if counts[label] > 1), default=0)
    for label in labels:
        keys.append((last_repeated, 1 + label) if label in seen else (label, 0))
        seen.add(label)
    order = sorted(range(len(labels)), key=keys.__getitem__)
    return [int(place) for place in np.argsort(order)]
