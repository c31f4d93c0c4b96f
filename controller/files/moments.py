"""Columns of times as instants: the order of day and month, the zone, and the clock changes."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import partial
from itertools import chain, pairwise

from controller.domain.times import format_time
from controller.files.numbers import UNKNOWN
from controller.files.spellings import (
    EXAMPLE,
    has_short_year,
    has_time_of_day,
    is_day_first,
    read_moment,
)
from controller.files.table import Sheet

NO_ZONE = "has no UTC offset; give --timezone, such as --timezone Europe/Madrid"


def read_time(text: str, zone: tzinfo) -> float:
    """One instant; a date alone is its midnight. Raises ValueError with the cause."""
    moment = read_moment(text, is_day_first([text]))
    first, second = _instants(moment, zone)
    if first == second or not has_time_of_day(text):
        return first
    if second < first:
        raise ValueError(f'"{text}" does not exist in {zone}: the clocks went forward')
    choices = f"{format_time(first, zone)} or {format_time(second, zone)}"
    raise ValueError(f'"{text}" happens twice in {zone}; write {choices}')


def _instants(moment: datetime, zone: tzinfo | None) -> tuple[float, float]:
    """The same twice, but in order in the repeated hour, and reversed in the skipped one."""
    if moment.tzinfo:
        return (instant := moment.timestamp()), instant
    return moment.replace(tzinfo=zone).timestamp(), moment.replace(tzinfo=zone, fold=1).timestamp()


def date_order(sheet: Sheet, columns: Sequence[str], usual: bool | None = None) -> bool | None:
    """True if the day comes first."""
    if sheet.reading.dates:
        return sheet.reading.dates == "day-first"
    found = is_day_first(chain.from_iterable(sheet.columns[column] for column in columns))
    found = usual if found is None else found
    if found is not None:
        sheet.notes.append(f"dates have the {'day' if found else 'month'} first")
    if short := next(filter(has_short_year, sheet.columns[columns[0]][:1]), None):
        sheet.warnings.append(f'"{short}" is taken to end with its year; --dates confirms it')
    return found


def join(sheet: Sheet, dates: str, clocks: str) -> None:
    """Put the date before each time of day in `clocks` that has none."""
    sheet.columns[clocks] = [
        f"{re.sub(r'[T ]0?0:00(:00)?$', '', date)} {clock}"
        if re.match(r"\d\d?:\d\d", clock)
        else clock
        for date, clock in zip(sheet.columns[dates], sheet.columns[clocks], strict=True)
    ]


def zone_of(sheet: Sheet, column: str, zone: tzinfo | None) -> tzinfo | None:
    """A header such as "time (UTC)" knows best."""
    named = re.search(
        r"(?i)(?<![a-z])(?:UTC|GMT)\s*([+-]\d\d?)?(?::(\d\d))?", sheet.headers[column]
    )
    if not named:
        return zone
    hours, minutes = int(named[1] or 0), int(named[2] or 0)
    if abs(hours) > 14:
        raise sheet.error(0, column, f"{named[0]} is not a UTC offset")
    return timezone(timedelta(hours=hours, minutes=math.copysign(minutes, hours))) if hours else UTC


def read_times(
    sheet: Sheet,
    column: str,
    zone: tzinfo | None,
    day_first: bool | None,
    *,
    in_order: bool = False,
    may_lack: bool = False,
) -> list[float]:
    """A column's instants; NaN for an empty cell that `may_lack` allows.

    `in_order` says that rows follow the clock, so that their order tells the repeated hour.
    """
    cells, zone = sheet.columns[column], zone_of(sheet, column, zone)
    read = partial(_choices, zone=zone, day_first=day_first, may_lack=may_lack)
    choices = sheet.convert(column, read)
    instants = [first for first, _ in choices]
    known = not all(map(math.isnan, instants))
    if known and not any(map(has_time_of_day, cells)) and not sheet.reading.step_minutes:
        raise sheet.error(0, column, f"has no time of day; write it as {EXAMPLE}")
    counts = Counter(first for first, second in choices if first < second)
    rising = sum((b > a) - (b < a) for a, b in pairwise(instants)) >= 0
    seen = Counter[float]()
    for row, (first, second) in enumerate(choices):
        if second < first:
            cause = f"does not exist in {zone}: the clocks went forward; check --timezone"
            raise sheet.error(row, column, f'"{cells[row]}" {cause}')
        if not first < second:
            continue
        seen[first] += 1
        if in_order and counts[first] == 2:
            instants[row] = first if (seen[first] == 1) == rising else second
        elif which := sheet.reading.repeated_hour:
            instants[row] = first if which == "first" else second
        else:
            cause = f"happens twice in {zone}; give --repeated-hour first or --repeated-hour second"
            raise sheet.error(row, column, f'"{cells[row]}" {cause}')
    return instants


def _choices(
    text: str, zone: tzinfo | None, day_first: bool | None, may_lack: bool
) -> tuple[float, float]:
    if may_lack and text.casefold() in UNKNOWN:
        return math.nan, math.nan
    moment = read_moment(text, day_first)
    if not moment.tzinfo and not zone:
        raise ValueError(f'"{text}" {NO_ZONE}')
    first, second = _instants(moment, zone)
    # The very instant of the change has two names, and the end of an interval may bear either.
    if second < first and _instants(moment - timedelta(seconds=1), zone) == (first - 1, first - 1):
        return first, first
    return first, second
