"""Tables with a row for each day, and a column for each of its intervals.

They become tables with a row for each interval. The columns cover the whole day, so a column's
place gives its time, whether its header names the start, the end or both.
"""

from contextlib import suppress
from datetime import UTC, timedelta, tzinfo
from pathlib import Path

from controller.imports.layouts.content import CLOCK, Column
from controller.imports.tables.clocks import DAY_MINUTES
from controller.imports.tables.finding import Table, body_of
from controller.imports.tables.rows import Row, check_length
from controller.imports.tables.spellings import is_day_first, read_moment
from controller.imports.tables.table import UNKNOWN


def by_day(
    path: Path, table: Table, columns: list[Column], zone: tzinfo | None, dates: str | None
) -> Table | None:
    """None if the table is not of this kind."""
    slots = [each for each in columns if CLOCK.fullmatch(each.header)]
    days = [each for each in columns if each.kind == "date"]
    if len(days) != 1 or not (step := _step_minutes([each.header for each in slots])):
        return None
    # Other figures are about the whole day, such as its total.
    kept = [*days, *(each for each in columns if each.kind == "text" and each not in slots)]
    rows = list(body_of(path, table, [], slots[-1].index + 1))
    check_length(str(path), len(rows) * len(slots))
    day_cells = [row.cells[days[0].index] for row in rows]
    day_first = dates == "day-first" if dates else is_day_first(day_cells)
    body = []
    for (line, cells), day in zip(rows, day_cells, strict=True):
        for n, slot in enumerate(slots):
            value, minutes = cells[slot.index], n * step
            is_padding = not value.strip("0.,") and _is_skipped(day, day_first, minutes, zone)
            if not is_padding and value.casefold() not in UNKNOWN:
                start = "{:02}:{:02}".format(*divmod(minutes, 60))
                body.append(Row(line, [*(cells[each.index] for each in kept), start, value]))
    return table.reshaped([*(each.header for each in kept), "Start", "Value"], body)


def _step_minutes(headers: list[str]) -> int | None:
    if len(headers) not in (24, 48, 96):
        return None
    step = DAY_MINUTES // len(headers)
    clocks = [header.split(":") for header in headers]
    minutes = [int(clock[0]) * 60 + int(clock[1][:2]) for clock in clocks]
    shifts = {(each - n * step) % DAY_MINUTES for n, each in enumerate(minutes)}
    return step if shifts in ({0}, {step}) else None


def _is_skipped(day: str, day_first: bool | None, minutes: int, zone: tzinfo | None) -> bool:
    """Spring's lost hour has its columns too, and zeros in them."""
    with suppress(ValueError):  # The reading of the times names the row.
        start = read_moment(day, day_first) + timedelta(minutes=minutes)
        start = start.replace(tzinfo=zone or UTC)
        return start.replace(fold=1).timestamp() < start.timestamp()
    return False
