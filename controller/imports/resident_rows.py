"""The rows of a spreadsheet that lists residents, each with its resident's id.

Rows with the same id are about one resident, unless something that the id leaves out tells their
flats apart. That may be any column that was not understood, or the sheet on which they stand. So
those are kept for each row, and a row that differs in them from the id's first row has a `doubt`.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from controller.imports import roster_cells as cells
from controller.imports.addresses import STAIRWELL, address_id, has_home_floors
from controller.imports.error_wording import offer
from controller.imports.steps import fold
from controller.imports.tables.finding import Table, find_table
from controller.imports.tables.headers import Vocabulary
from controller.imports.tables.naming import Places, given_places, named_places
from controller.imports.tables.rows import xlsx_grids
from controller.imports.tables.table import Sheet, sheet_of
from controller.model.errors import InputError
from controller.model.site.read_options import ReadOptions
from controller.texts import Text

TAG_COLUMNS = ("tags", "tag_2", "tag_3")
NAME_COLUMNS = ("first_name", "name", "surname", "surname_2")
HOME = frozenset({"flat", "floor"})
UNREAD = "?"
"""Begins the key of a column that was not understood."""
Cells = dict[str, str]


@dataclass(frozen=True)
class Page:
    """A file's table, with what each column is taken to hold."""

    path: Path
    table: Table
    headings: list[str]
    """A column that has none goes by its number."""
    places: Places
    """Several columns under one name are rivals, between which the user must choose."""
    is_said: bool
    """The user has named some of its columns."""
    ignored: list[int]

    def sheet(self, reading: ReadOptions) -> Sheet:
        """Raises InputError."""
        taken = {index for at in self.places.values() for index in at} | {*self.ignored}
        unread = {f"{UNREAD}{n}": [n] for n in range(len(self.headings)) if n not in taken}
        sheet = sheet_of(self.path, self.table, self.places | unread, reading)
        sheet.ignored[:] = filter(None, (self.table.header.cells[n] for (n,) in unread.values()))
        return _tidied(sheet)


class Doubt(NamedTuple):
    """Why a row may be another flat's than an earlier row with the same id."""

    cause: Text
    column: str
    """Empty if the rows differ only in their sheet."""
    earlier: Cells


class Row(NamedTuple):
    cells: Cells
    doubts: list[Doubt]


def tables_of(
    path: Path, content: str | bytes, words: Vocabulary, reading: ReadOptions
) -> list[tuple[Path, Table]]:
    """Chargers and residents often have a sheet each."""
    names = [
        grid.sheet
        for grid in (xlsx_grids(str(path), content) if isinstance(content, bytes) else [])
        if any(words.meaning(cell) for row in grid.top for cell in row.cells if cell)
    ]
    if reading.sheet or len(names) < 2:
        return [(path, find_table(path, content, words, reading))]
    tables = []
    for name in names:
        place, one = Path(f'{path}, sheet "{name}"'), reading.model_copy(update={"sheet": name})
        tables.append((place, find_table(place, content, words, one)))
    return tables


def pages_of(
    tables: list[tuple[Path, Table]],
    words: Vocabulary,
    reading: ReadOptions,
    ignore: Collection[str],
) -> Iterator[Page]:
    """A heading that the user names need be on only one of the tables. Raises InputError."""
    all_headings = [_headings(table) for _, table in tables]
    offered = {fold(heading): heading for headings in all_headings for heading in headings}
    for heading in (*reading.column.values(), *ignore):
        if fold(heading) not in offered:
            choices = ", ".join(offered.values())
            cause = Text('has no "{name}"; known: {choices}', name=heading, choices=choices)
            raise InputError(str(tables[0][0]), cause)
    skipped = set(map(fold, ignore))
    for (path, table), headings in zip(tables, all_headings, strict=True):
        read = ["" if fold(heading) in skipped else heading for heading in headings]
        own = {
            name: h
            for name, h in reading.column.items()
            if fold(h) in map(fold, filter(None, read))
        }
        given = given_places(read, reading.model_copy(update={"column": own}))
        ignored = [n for n, heading in enumerate(read) if not heading]
        yield Page(
            path, table, headings, named_places(read, words, given) | given, bool(given), ignored
        )


def _headings(table: Table) -> list[str]:
    found = table.header.cells
    width = max(n for n, cell in enumerate(found) if cell) + 1
    return [cell or str(n + 1) for n, cell in enumerate(found[:width])]


def leave_out(sheet: Sheet, column: str) -> None:
    sheet.ignored.append(sheet.headers[column])
    del sheet.columns[column]


def names_residents(sheet: Sheet) -> bool:
    return bool(sheet.columns.keys() & {"resident", *HOME})


def has_own_ids(columns: Collection[str]) -> bool:
    """Whether a column gives the ids. Beside a flat and no name, "resident" is who lives there."""
    return HOME.isdisjoint(columns) or {"resident", "name"} <= set(columns)


def _tidied(sheet: Sheet) -> Sheet:
    """Without the columns that turn out not to be about the residents."""
    columns = sheet.columns
    for column in columns.keys() & STAIRWELL:
        if not any(map(cells.text, columns[column])):
            del columns[column]
    if "floor" in columns and not has_home_floors(columns):
        _mark_unread(sheet, "floor")
    for column in NAME_COLUMNS:
        if column in columns and not names_residents(sheet):
            leave_out(sheet, column)  # With no resident, it is the charger's.
    if "group" in columns and not _groups_residents(sheet):
        _mark_unread(sheet, "group")
    return sheet


def _mark_unread(sheet: Sheet, column: str) -> None:
    """It is not what its heading seemed to say, so it may yet tell flats apart."""
    sheet.columns[UNREAD + column] = sheet.columns[column]
    sheet.headers[UNREAD + column] = sheet.headers[column]
    leave_out(sheet, column)


def _groups_residents(sheet: Sheet) -> bool:
    """A column of groups may also be about the chargers. Then it does not follow the residents."""
    rows = (row for row in _cells_of(sheet) if isinstance(row, dict))
    pairs = {(row.get("resident"), row["group"]) for row in rows if row["group"]}
    residents = {resident for resident, _ in pairs}
    return all(residents) and len(residents) == len(pairs)


class RowReader:
    """Reads the sheets of one list, and remembers where each id was first seen."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, frozenset[str]], tuple[Sheet, Cells]] = {}

    def rows(self, sheet: Sheet) -> Iterator[Row | cells.CellError]:
        """One for each of the sheet's lines."""
        # A sheet of another kind adds to the same flats. One of the same kind may list others.
        known = frozenset(key for key in sheet.columns if not key.startswith(UNREAD))
        kind = known & {"tags", "charger"} or known
        first: dict[str, tuple[int, Cells]] = {}
        for line, row in zip(sheet.lines, _cells_of(sheet), strict=True):
            if isinstance(row, cells.CellError):
                yield row
            elif not (id := row.get("resident")):
                yield Row(row, [])
            else:
                doubts = list(_doubts(sheet, row, *first.setdefault(id, (line, row))))
                other, earlier = self._seen.setdefault((id, kind), (sheet, row))
                if other is not sheet:
                    cause = Text(
                        "“{id}” is also on {sheet}, and may be another flat there. Give both a "
                        "column Entrance, or put the two rows on one sheet",
                        id=id,
                        sheet=other.table.grid.sheet or other.path.name,
                    )
                    doubts.append(Doubt(cause, "", earlier))
                yield Row(row, doubts)


def _doubts(sheet: Sheet, row: Cells, line: int, earlier: Cells) -> Iterator[Doubt]:
    id = row["resident"]
    is_given = has_own_ids(sheet.columns)
    for column in (key for key in sheet.columns if row[key] != earlier[key]):
        if column in STAIRWELL:
            cause = Text("“{id}” is also in another stairwell; give each their own id", id=id)
            yield Doubt(cause, column, earlier)
        elif column.startswith(UNREAD) or (is_given and column in (*HOME, "door")):
            cause = Text(
                "line {line} is “{id}” too, but differs in this column, so they may be two flats. "
                "Say whether the column is part of the address, or is to be ignored",
                line=line,
                id=id,
            )
            yield Doubt(cause, column, earlier)


def settling_flags(sheet: Sheet, column: str) -> str:
    """What a command can be told of a column that was not understood. Empty for any other."""
    if not column.startswith(UNREAD):
        return ""
    part = next((key for key in ("entrance", "stair") if key not in sheet.columns), "block")
    heading = sheet.headers[column]
    return f"{offer('--column', [f'{part}={heading}'])} or {offer('--ignore', [heading])}"


def _cells_of(sheet: Sheet) -> Iterator[Cells | cells.CellError]:
    columns = {key: _texts(key, found) for key, found in sheet.columns.items()}
    for found in zip(*columns.values(), strict=True):
        row = dict(zip(columns, found, strict=True))
        try:
            if not has_own_ids(columns):
                row.setdefault("name", row.get("resident", ""))
                row["resident"] = address_id(row)
        except cells.CellError as error:
            yield error
            continue
        first, *rest = (row.get(key, "") for key in NAME_COLUMNS)
        parts = rest if {*first.split()} <= {*rest[0].split()} else [first, *rest]
        yield row | {"name": " ".join(filter(None, parts))}


def _texts(column: str, found: list[str]) -> list[str]:
    if column == "password":
        return [cell if cells.text(cell) else "" for cell in found]
    texts = list(map(cells.text, found))
    if column.startswith(UNREAD) and any(texts[:1]):
        # A stairwell is often written once, in a cell that spans its flats.
        for n in range(1, len(texts)):
            texts[n] = texts[n] or texts[n - 1]
    return texts
