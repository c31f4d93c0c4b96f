"""Times in a table: RFC 3339, or what a spreadsheet made of it."""

import re
from collections.abc import Sequence
from datetime import datetime, tzinfo
from functools import partial

from controller.domain.times import format_time, parse_time
from controller.files.table import Sheet

EXAMPLE = "2026-01-15T07:30:00+01:00"
MOMENT = re.compile(
    r"(?P<a>\d{4}|\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<c>\d{4}|\d\d?)"
    r"(?:(?:T|,?\s+)(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?)\s*(?P<half>[AP]M)?"
    r"\s*(?P<offset>Z|UTC|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)


def read_times(sheet: Sheet, columns: Sequence[str], zone: tzinfo) -> dict[str, list[float]]:
    """The columns' instants. A time without an offset is on the clocks of `zone`."""
    matches = [m for c in columns for cell in sheet.columns[c] if (m := MOMENT.fullmatch(cell))]
    if matches and not any(match["hour"] for match in matches):
        raise sheet.error(0, columns[0], f"has no time of day; write it as {EXAMPLE}")
    read = partial(read_time, zone=zone, day_first=_day_first(matches))
    return {column: sheet.convert(column, read) for column in columns}


def _day_first(matches: list[re.Match[str]]) -> bool | None:
    """Whether 01/02/2026 is in February, going by the file's other dates; None if in doubt."""
    local = [match for match in matches if len(match["a"]) < 4]
    day_first = any(int(match["a"]) > 12 or match["mark"] == "." for match in local)
    month_first = any(int(match["b"]) > 12 for match in local)
    return None if day_first == month_first else day_first


def read_time(text: str, zone: tzinfo, day_first: bool | None = None) -> float:
    """One instant; a date alone is its midnight. Raises ValueError with the cause."""
    if not text:
        raise ValueError("is empty")
    match = MOMENT.fullmatch(text)
    if not match or 4 not in (len(match["a"]), len(match["c"])):
        raise ValueError(f'"{text}" is not a time such as {EXAMPLE}')
    iso = f"{_date(match, day_first)}T{_hour(match):02}{match['rest'] or ':00'}"
    try:
        moment = datetime.fromisoformat(iso + (match["offset"] or "").upper().replace("UTC", "Z"))
    except ValueError as error:
        raise ValueError(f'"{text}" is not a time: {error}') from None
    instant = parse_time(moment.replace(tzinfo=moment.tzinfo or zone).isoformat())
    if moment.tzinfo or not match["hour"]:
        return instant
    second = moment.replace(tzinfo=zone, fold=1).timestamp()
    if second < instant:
        raise ValueError(f'"{text}" does not exist in {zone}: the clocks went forward')
    if second > instant:
        choices = f"{format_time(instant, zone)} or {format_time(second, zone)}"
        raise ValueError(f'"{text}" happens twice in {zone}; write {choices}')
    return instant


def _date(match: re.Match[str], day_first: bool | None) -> str:
    a, b, c = (int(match[part]) for part in "abc")
    if len(match["a"]) == 4:
        return f"{a:04}-{b:02}-{c:02}"
    if day_first is None:
        raise ValueError(f'"{match[0]}" may have the day or the month first; write it as {EXAMPLE}')
    return f"{c:04}-{b:02}-{a:02}" if day_first else f"{c:04}-{a:02}-{b:02}"


def _hour(match: re.Match[str]) -> int:
    hour = int(match["hour"] or 0)
    if not match["half"] or hour > 12:
        return hour
    return hour % 12 + (12 if match["half"].upper() == "PM" else 0)
