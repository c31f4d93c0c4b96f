"""An installer's spreadsheet. Each row names a charger, a resident, or both."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from controller.imports import roster_cells as cells
from controller.imports.addresses import STAIRWELL
from controller.imports.error_wording import raise_all
from controller.imports.options import check_names
from controller.imports.resident_columns import CHARGER_KEYS, COLUMNS, ROSTER
from controller.imports.resident_rows import (
    TAG_COLUMNS,
    Cells,
    Doubt,
    Page,
    RowReader,
    leave_out,
    names_residents,
    pages_of,
    settling_flags,
    tables_of,
)
from controller.imports.roster_cells import CellError
from controller.imports.tables.naming import check_typos, settled
from controller.imports.tables.table import Sheet
from controller.imports.text import read_content
from controller.model.errors import InputError
from controller.model.names import are_one_person
from controller.model.site.read_options import ReadOptions

MAIN = "main"
READERS: dict[str, Callable[[str], object]] = {
    "phases": cells.phases,
    "max_a": lambda cell: cells.whole(cell, 6, 500),
    "connectors": lambda cell: cells.whole(cell, 1, 32),
    "start": lambda cell: cells.choice(cell, cells.STARTS),
    "access": lambda cell: cells.choice(cell, cells.ACCESSES),
    "circuit_limit_a": cells.amperes,
    "name": cells.name,
}
Tables = dict[str, dict[str, object]]


@dataclass
class Roster:
    """The site file's tables, by id. Several rows about one id are merged, unless they disagree."""

    chargers: Tables = field(default_factory=dict)
    circuits: Tables = field(default_factory=dict)
    residents: Tables = field(default_factory=dict)
    owners: dict[str, tuple[str, str]] = field(default_factory=dict)
    """By folded tag: its resident, and how it was written."""
    warnings: list[str] = field(default_factory=list)

    def add(self, row: Mapping[str, str]) -> None:
        """Raises CellError."""
        row = {column: cell for column, cell in row.items() if cell}
        needs = {"charger": CHARGER_KEYS, "circuit": ("circuit_limit_a",)}
        for id, columns in (needs | {"resident": ("name", *TAG_COLUMNS)}).items():
            if id not in row and (orphan := next((c for c in columns if c in row), None)):
                hint = f"fill that in, or give --column {id}=HEADER"
                raise CellError(orphan, f"has a value, but the row names no {id}; {hint}")
        if "resident" in row:
            _enter(self.residents, row, "resident", ("name", "group"))
            for column in TAG_COLUMNS:
                self._give_tags(row["resident"], column, row.get(column, ""))
        if "circuit" in row:
            _enter(self.circuits, row, "circuit", ("circuit_limit_a",))
        if "charger" in row:
            _enter(self.chargers, row, "charger", (*CHARGER_KEYS, "resident"))

    def tags_of(self, resident: str) -> list[str]:
        return [tag for owner, tag in self.owners.values() if owner == resident]

    def _give_tags(self, resident: str, column: str, cell: str) -> None:
        try:
            tags = cells.tags(cell, takes_words=True)
        except ValueError as error:
            raise CellError(column, str(error)) from None
        for tag in tags:
            owner, _ = self.owners.setdefault(tag.casefold(), (resident, tag))
            if owner != resident:
                raise CellError(column, f'this tag also belongs to "{owner}"')
            self.warnings += filter(None, [cells.tag_warning(resident, tag)])


def _enter(tables: Tables, row: Mapping[str, str], kind: str, columns: tuple[str, ...]) -> None:
    table = tables.setdefault(row[kind], {})
    for column in filter(row.__contains__, columns):
        try:
            value = READERS.get(column, str)(row[column])
        except ValueError as error:
            raise CellError(column, str(error)) from None
        if table.setdefault(column, value) != value:
            raise CellError(column, f'an earlier row says otherwise of {kind} "{row[kind]}"')


def read_roster(paths: list[Path], reading: ReadOptions, ignore: Collection[str] = ()) -> Roster:
    check_names(reading, COLUMNS)
    roster, reader = Roster(), RowReader()
    for path in paths:
        tables = tables_of(path, read_content(path), ROSTER, reading)
        sheets = [_sheet(page, reading) for page in pages_of(tables, ROSTER, reading, ignore)]
        raise_all(path, [error for sheet in sheets for error in _take(roster, sheet, reader)])
    place = ", ".join(map(str, paths))
    for id, circuit in roster.circuits.items():
        if id != MAIN and not circuit:
            cause = f'circuit "{id}" has no rating; give it in a column circuit_limit_a'
            raise InputError(place, cause)
    if not roster.chargers:
        raise InputError(place, "lists no charger; name their column with --column charger=HEADER")
    for key, assumed in (("phases", "L1 L2 L3"), ("max_a", "16")):
        if lacking := [id for id, charger in roster.chargers.items() if key not in charger]:
            some = ", ".join(lacking[:5]) + ", ..." * (len(lacking) > 5)
            roster.warnings.append(f"{key} is taken to be {assumed} for {some}: check the wiring")
    return roster


def _sheet(page: Page, reading: ReadOptions) -> Sheet:
    try:
        settled(page.headings, page.places)
        if not page.is_said:
            read = [cell for n, cell in enumerate(page.headings) if n not in page.ignored]
            check_typos(read, ROSTER, set(page.places))
    except ValueError as error:
        raise InputError(page.table.place(page.path), str(error)) from None
    return page.sheet(reading)


def _take(roster: Roster, sheet: Sheet, reader: RowReader) -> Iterator[InputError]:
    if "charger" not in sheet.columns and not names_residents(sheet):
        cause = "no column names the charger or the resident; give --column charger=HEADER"
        raise InputError(str(sheet.path), cause)
    for column, choices in (("start", cells.STARTS), ("access", cells.ACCESSES)):
        said = {cells.text(cell).casefold() for cell in sheet.columns.get(column, ())} - {""}
        if said and said.isdisjoint(chain(*choices.values())):
            leave_out(sheet, column)  # It may be a date, or a door.
    if sheet.ignored:
        sheet.warnings.append(f"these columns are not used: {', '.join(sheet.ignored)}")
    seen = set()
    for number, (line, row) in enumerate(zip(sheet.lines, reader.rows(sheet), strict=True)):
        try:
            if isinstance(row, CellError):
                raise row
            for doubt in row.doubts:
                _weigh(doubt, sheet, line, row.cells)
            if (charger := row.cells.get("charger")) and charger in seen:
                again = f'line {line} names "{charger}" again; it counts as one charger'
                sheet.warnings.append(again)
            seen.add(charger)
            roster.add(row.cells)
        except CellError as error:
            place = sheet.table.place(sheet.path, line)
            yield (
                sheet.error(number, error.column, str(error))
                if error.column
                else InputError(place, str(error))
            )
    roster.warnings += [f"{sheet.path}: {warning}" for warning in sheet.warnings]


def _weigh(doubt: Doubt, sheet: Sheet, line: int, row: Cells) -> None:
    """Raises CellError for two stairwells. Any other difference is only warned of, because a
    resident has a row for each charger, with its own serial number, remark or level."""
    id = row["resident"]
    if doubt.column in STAIRWELL and not are_one_person(row["name"], doubt.earlier["name"], id):
        raise CellError(doubt.column, doubt.cause)
    other = f"column {sheet.headers[doubt.column]}" if doubt.column else "sheet or file"
    remedy = settling_flags(sheet, doubt.column) or "each flat its own id"
    sheet.warnings.append(
        f'line {line} counts as the same "{id}", although its {other} differs. '
        f"They may be two flats: give {remedy}"
    )
