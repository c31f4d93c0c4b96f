"""Which columns hold a row's times."""

from typing import NamedTuple

from controller.imports.layouts.content import Column
from controller.imports.tables.headers import name_of
from controller.imports.tables.naming import Places

SERIES_TIMES = ("time", "end", "hour_ending", "hour", "date")


class Stamp(NamedTuple):
    """A column of times, with the column of dates that it needs if it has only the clock."""

    time: Column
    date: Column | None = None

    @property
    def edge(self) -> str | None:
        return _edge(self.time) or (_edge(self.date) if self.date else None)

    def places(self, name: str, date_name: str) -> Places:
        return {name: [self.time.index]} | ({date_name: [self.date.index]} if self.date else {})


def _edge(column: Column) -> str | None:
    edges = column.senses & {"start", "end"}
    return next(iter(edges)) if len(edges) == 1 else None


def stamps_in(columns: list[Column]) -> list[Stamp]:
    dates = [each for each in columns if each.kind == "date"]
    stamps = [Stamp(each) for each in columns if each.kind == "moment"]
    for clock in columns:
        if dates and clock.kind == "clock" and "duration" not in clock.senses:
            own = [each for each in dates if _edge(each) == _edge(clock)]
            left = [each for each in dates if each.index < clock.index]
            stamps.append(Stamp(clock, own[0] if len(own) == 1 else (left or dates[:1])[-1]))
    # One that never changes is about the export, such as the start of its period.
    stamps = [each for each in stamps if not each.time.is_constant] or stamps
    return stamps or [Stamp(each) for each in dates]


def _only(stamps: list[Stamp], edge: str | None) -> Stamp | None:
    # The same instant may be given twice: beside each column of values, or also in UTC.
    copies = {(s.time.header, s.time.cells): s for s in reversed(stamps) if s.edge == edge}
    if len(found := list(copies.values())) > 1:
        found = [each for each in found if "utc" in name_of(each.time.header).split("_")]
    return found[0] if len(found) == 1 else None


def _series_edges(stamps: list[Stamp]) -> tuple[Stamp | None, Stamp | None]:
    """Beside an end, a time with no label is the start if one row begins where another ends."""
    start, plain, end = (_only(stamps, edge) for edge in ("start", None, "end"))
    if any(each.edge == "start" for each in stamps):
        return start, end if start else None
    is_chained = plain and end and not set(plain.time.cells).isdisjoint(end.time.cells)
    return plain if is_chained or not any(each.edge for each in stamps) else None, end


def is_start(places: Places, columns: list[Column]) -> bool:
    """Whether the time in use is said to be a start, by its header or by an end beside it."""
    start, end = _series_edges(stamps_in(columns))
    main = next(places[name] for name in SERIES_TIMES if name in places)
    return start is not None and bool(end or start.edge) and main == [start.time.index]


def lacks_time(places: Places, columns: list[Column]) -> bool:
    """Whether the columns that were found by name fall short of a date and a time of day."""
    named = [name for name in SERIES_TIMES if name in places]
    if not named or any(len(places[name]) > 1 for name in named):
        return True
    main = columns[places[named[0]][0]]
    if main.kind == "date":
        return any(each.kind == "clock" or _is_hour(each) for each in columns)
    return "date" not in places and (main.kind == "clock" or _is_hour(main))


def _is_hour(column: Column) -> bool:
    return column.kind == "number" and "hour" in column.senses and len(column.cells[0]) < 5


def series_times(columns: list[Column]) -> Places:
    """An end beside a start is not used: makers disagree on what it is when the clocks change."""
    start, end = _series_edges(stamps_in(columns))
    if not (stamp := start or end):
        return {}
    hours = list(filter(_is_hour, columns))
    if stamp.time.kind == "date" and len(hours) == 1:
        return Stamp(hours[0], stamp.time).places("hour", "date")
    return stamp.places("time" if start else "end", "date")


def durations_in(columns: list[Column]) -> list[Column]:
    return [each for each in columns if "duration" in each.senses and each.cells]


def session_duration(columns: list[Column]) -> Places:
    """How long the car stayed, which is not how long it charged."""
    stays = [each.index for each in durations_in(columns) if "activity" not in each.senses]
    return {"duration": stays} if len(stays) == 1 else {}


def session_times(columns: list[Column]) -> Places:
    stamps, places = stamps_in(columns), Places()
    arrival, departure = _only(stamps, "start"), _only(stamps, "end")
    if (departure or durations_in(columns)) and len(stamps) == 1 + bool(departure):
        arrival = arrival or _only(stamps, None)
    for name, stamp in (("arrival", arrival), ("departure", departure)):
        if stamp:
            places |= stamp.places(name, f"{name}_date")
    return places
