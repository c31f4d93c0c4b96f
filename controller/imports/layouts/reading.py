"""A table of series or of sessions, in whichever layout it comes."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import lru_cache
from pathlib import Path

from controller.imports.layouts import hints, quantities, times
from controller.imports.layouts.content import Column, columns_of
from controller.imports.layouts.days import by_day
from controller.imports.layouts.known import SERIES_LAYOUTS, SESSION_LAYOUTS, Layout
from controller.imports.layouts.registers import by_register
from controller.imports.layouts.words import is_part
from controller.imports.tables.finding import Table, find_table
from controller.imports.tables.headers import SERIES, SESSIONS, Vocabulary, name_of
from controller.imports.tables.naming import (
    Places,
    check_typos,
    given_places,
    named_places,
    settled,
)
from controller.imports.tables.rows import Row
from controller.imports.tables.table import Sheet, sheet_of
from controller.model.errors import InputError
from controller.model.series import COLUMNS
from controller.model.site.read_options import ReadOptions

UNKNOWN_LAYOUT = Layout("", {})


def series_sheet(
    path: Path, content: str | bytes, reading: ReadOptions, zone: tzinfo | None = None
) -> Sheet:
    table = find_table(path, content, SERIES, reading)
    if days := by_day(path, table, columns_of(table), zone, reading.dates):
        table, reading = days, reading.model_copy(update={"stamps": "start"})
    layout = _layout_of(table, SERIES_LAYOUTS)
    table, reading = _without_rows(table, layout.left_out), _options_of(layout, reading)
    told = {name_of(header) for name, header in reading.column.items() if name in COLUMNS}
    is_told = not told.isdisjoint(map(name_of, table.header.cells))
    has_values = is_told or layout.columns.keys() & {*COLUMNS, "surplus"}
    spread = None if has_values else by_register(path, table, columns_of(table))
    table = spread or table
    columns, fixed = columns_of(table), _fixed(path, table, layout, reading)

    places, guessed = _named_wholes(table.header.cells, fixed), Places()
    if times.lacks_time(places | fixed, columns) and (guessed := times.series_times(columns)):
        places = {name: at for name, at in places.items() if name not in times.SERIES_TIMES}
    if not fixed.keys() & COLUMNS and (guessed or not places.keys() & COLUMNS):
        free = _free(columns, places | fixed | guessed)
        guessed |= quantities.series_values(free, has_all_parts=bool(spread))
    places = _with_guesses(path, table, SERIES, places, fixed, guessed)

    free = _free(columns, places)
    if not places.keys() & times.SERIES_TIMES:
        raise InputError(table.place(path), hints.lacks_time(columns))
    if not places.keys() & COLUMNS and not {"indicator", "geo", "value"} <= places.keys():
        exports = [columns[index] for index in places.get("surplus", ())]
        raise InputError(str(path), hints.lacks_values(table, free, exports))
    if not reading.column:
        table.warnings.extend(hints.passed_over(free, set(places)))
    if not reading.stamps and times.is_start(places, columns):
        reading = reading.model_copy(update={"stamps": "start"})
    return _sheet(path, table, places, reading, layout, bool(guessed))


def sessions_sheet(path: Path, content: str | bytes, reading: ReadOptions) -> Sheet:
    table = find_table(path, content, SESSIONS, reading)
    layout = _layout_of(table, SESSION_LAYOUTS)
    reading, columns = _options_of(layout, reading), columns_of(table)
    fixed = _fixed(path, table, layout, reading)
    places, guessed = named_places(table.header.cells, SESSIONS, fixed), Places()
    by_content = times.session_times(columns)
    for name in ("arrival", "departure"):
        pair = {name, f"{name}_date"}
        own = {key: at for key, at in by_content.items() if key in pair}
        if len(own) > len(pair & (places | fixed).keys()):
            places = {key: at for key, at in places.items() if key not in pair}
            guessed |= own
    if "departure" in _missing(places | fixed | guessed):
        guessed |= times.session_duration(columns)
    if "energy_kwh" not in places | fixed:
        guessed |= quantities.session_energy(_free(columns, places | fixed | guessed))
    if guessed:
        guessed |= quantities.session_parties(_free(columns, places | fixed | guessed))
    places = _with_guesses(path, table, SESSIONS, places, fixed, guessed)
    if missing := _missing(places):
        cause = hints.lacks_in_sessions(missing, _free(columns, places))
        raise InputError(table.place(path), cause)
    return _sheet(path, table, places, reading, layout, bool(guessed))


def _missing(places: Places) -> list[str]:
    present = {name.removesuffix("_date").replace("duration", "departure") for name in places}
    return [name for name in SESSIONS.required if name not in present]


def _named_wholes(cells: list[str], fixed: Places) -> Places:
    """A common name ignores what stands in brackets, but "Consumption (night)" is only a part."""
    places = named_places(cells, SERIES, fixed)
    for name in places.keys() & {"load_kw", "pv_kw"}:
        if all(is_part(" ".join(re.findall(r"[(\[].*", cells[at]))) for at in places[name]):
            del places[name]
    return places


def _layout_of(table: Table, layouts: Sequence[Layout]) -> Layout:
    rows = [*(each.cells for each in table.titles), table.header.cells, *table.first_rows[:1]]
    cells = {name_of(cell) for row in rows for cell in row[:1000]}
    for layout in layouts:
        is_marked = all(any(re.fullmatch(mark, cell) for cell in cells) for mark in layout.marks)
        if is_marked and _places_of(layout, table).keys() >= layout.columns.keys():
            return layout
    return UNKNOWN_LAYOUT


def _places_of(layout: Layout, table: Table) -> Places:
    names = list(map(name_of, table.header.cells[:1000]))
    return {
        name: found
        for name, pattern in {**layout.columns, **layout.extras}.items()
        if (found := [index for index, each in enumerate(names) if re.fullmatch(pattern, each)])
    }


def _options_of(layout: Layout, reading: ReadOptions) -> ReadOptions:
    options = ReadOptions.model_validate(layout.options)
    # The layout's unit is that of its own column.
    unit = {name: each for name, each in options.unit.items() if name not in reading.column}
    own = {key: value for key, value in reading if value is not None}
    return options.model_copy(update=own | {"unit": unit | reading.unit})


def _without_rows(table: Table, pattern: str) -> Table:
    @lru_cache(maxsize=1000)
    def is_marked(cell: str) -> bool:
        return cell[:1].isalpha() and bool(re.fullmatch(pattern, name_of(cell)))

    def kept(rows: Iterable[Row]) -> Iterator[Row]:
        return (row for row in rows if not any(map(is_marked, row.cells)))

    if not pattern:
        return table
    rest = replace(table, grid=table.grid.through(kept))
    return rest if rest.first_rows else table


def _fixed(path: Path, table: Table, layout: Layout, reading: ReadOptions) -> Places:
    """The columns that the user names, and those of the layout that they leave alone."""
    try:
        given = given_places(table.header.cells, reading)
    except ValueError as error:
        raise InputError(table.place(path), str(error)) from None
    taken = {index for indices in given.values() for index in indices}
    known = _places_of(layout, table)
    return {name: at for name, at in known.items() if taken.isdisjoint(at)} | given


def _free(columns: list[Column], places: Places) -> list[Column]:
    """A column that is merely called "value" is still free."""
    taken = {index for name, indices in places.items() if name != "value" for index in indices}
    return [each for each in columns if each.index not in taken]


def _with_guesses(
    path: Path, table: Table, words: Vocabulary, named: Places, fixed: Places, guessed: Places
) -> Places:
    guessed = {name: at for name, at in guessed.items() if name not in named | fixed}
    cells, taken = table.header.cells, {index for at in guessed.values() for index in at}
    named = {name: at for name, at in named.items() if taken.isdisjoint(at)}
    try:
        places = settled(cells, named) | guessed | fixed
        for cell in () if fixed else cells:
            # A name that is merely like ours is no slip in another maker's export, nor if its
            # words say that it is something else, as in "PV voltage" or "Load L1".
            is_meant = is_part(cell) or quantities.meaning_of(cell) in ("other", "export")
            check_typos([cell], words, set(named), is_foreign=bool(guessed) or is_meant)
    except ValueError as error:
        raise InputError(table.place(path), str(error)) from None
    return places


def _sheet(
    path: Path, table: Table, places: Places, reading: ReadOptions, layout: Layout, is_guessed: bool
) -> Sheet:
    sheet = sheet_of(path, table, places, reading)
    if layout.title:
        sheet.notes.append(f"the layout is that of {layout.title}")
    return replace(sheet, is_foreign=bool(layout.title) or is_guessed)
