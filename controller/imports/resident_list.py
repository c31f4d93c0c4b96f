"""A manager's spreadsheet of residents, with their tags, spaces, e-mail and bank details."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from controller.imports import roster_cells as cells
from controller.imports.error_wording import MOST_LISTED, offer, suggestion
from controller.imports.options import check_names
from controller.imports.resident_columns import CHARGER_KEYS, COLUMNS, RESIDENTS
from controller.imports.resident_rows import (
    TAG_COLUMNS,
    Cells,
    Page,
    Row,
    RowReader,
    leave_out,
    names_residents,
    pages_of,
    settling_flags,
    tables_of,
)
from controller.imports.tables.finding import Table, find_table
from controller.imports.tables.headers import Vocabulary
from controller.imports.tables.rows import xlsx_grids
from controller.imports.tables.spellings import is_day_first, read_moment
from controller.imports.tables.table import Sheet
from controller.imports.text import content_of
from controller.model.banking import checked_iban, checked_mandate_id
from controller.model.email_address import checked_address
from controller.model.errors import InputError
from controller.model.residents import CONTACT_KEYS
from controller.model.site.read_options import ReadOptions
from controller.texts import Text

MOST_BYTES = 1_000_000
MOST_ROWS = 2000
MOST_COLUMNS = 100
MOST_SPACES_NAMED = 30
FIELDS = ("name", "group", *CONTACT_KEYS)
INSTALLERS = (*CHARGER_KEYS, "circuit_limit_a")


class Fault(NamedTuple):
    text: Text
    flags: str = ""
    """How the command gets past it. A page has controls in their place."""
    is_question: bool = False


class Column(NamedTuple):
    heading: str
    example: str
    holds: str | None


@dataclass
class ListedResident:
    id: str
    place: Text
    """Their first line."""
    fields: dict[str, str] = field(default_factory=dict)
    """Those of FIELDS whose cells are not empty."""
    tags: list[str] = field(default_factory=list)
    spaces: list[str] = field(default_factory=list)


@dataclass
class ResidentList:
    """Several rows about one resident are merged, unless they disagree."""

    name: str
    sheets: list[str] = field(default_factory=list)
    """Those of a workbook, read or not."""
    columns: dict[str, Column] = field(default_factory=dict)
    residents: dict[str, ListedResident] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    """A list that has any must not be imported."""


class _AnyHeading(Vocabulary):
    """With it, the header is the first of the fullest rows."""

    def meaning(self, header: str) -> tuple[str, int]:
        return header, 0


def refusal(name: str, faults: list[Fault]) -> InputError:
    listed = faults[:MOST_LISTED]
    if len(faults) > MOST_LISTED:
        listed.append(Fault(Text("and {count} more", count=len(faults) - MOST_LISTED)))
    lines = [f"{each.text} ({each.flags})" if each.flags else each.text for each in listed]
    sentence = Text.joined("\n", [Text("Nothing was saved."), *(each.text for each in listed)])
    return InputError(name, "\n  ".join(["nothing was saved:", *lines]), sentence)


def read_residents(
    name: str, data: bytes, reading: ReadOptions, ignore: list[str], chargers: Collection[str]
) -> ResidentList:
    """Raises InputError for a file that holds no table. `name` is only for messages."""
    check_names(reading, (*COLUMNS, *CONTACT_KEYS))
    try:
        content = content_of(data, name)
        grids = xlsx_grids(name, content) if isinstance(content, bytes) else []
        found = ResidentList(name, [grid.sheet for grid in grids])
        tables = _tables(Path(name), content, reading, found.sheets)
        pages = list(pages_of(tables, RESIDENTS, reading, ignore))
        if any(len(page.headings) > MOST_COLUMNS for page in pages):
            raise InputError(name, Text("has more than {count} columns", count=MOST_COLUMNS))
        sheets = [sheet for page in pages if (sheet := _sheet(found, page, reading))]
    except InputError as error:
        sentence = Text(
            "That is not a list of residents. It needs a row of headings, such as Flat, Name and "
            "Card, and a row for each resident. Technical detail: {detail}",
            detail=str(error),
        )
        raise InputError(error.place, error.cause, sentence) from None
    if sum(len(each.lines) for each in sheets) > MOST_ROWS:
        raise InputError(name, Text("has more than {count} rows", count=MOST_ROWS))
    reader = RowReader()
    for sheet in filter(names_residents, sheets):
        _take(found, sheet, reader, chargers, is_alone=len(sheets) == 1)
    if not (found.residents or found.faults):
        cause = Text("No row names a flat. Say which column holds the flats")
        found.faults.append(Fault(cause, "--column flat=HEADER"))
    return found


def _tables(
    path: Path, content: str | bytes, reading: ReadOptions, sheets: list[str]
) -> list[tuple[Path, Table]]:
    """Even if no heading is known, so that the user can say what they are."""
    try:
        return tables_of(path, content, RESIDENTS, reading)
    except InputError:
        first = reading.model_copy(update={"sheet": reading.sheet or next(iter(sheets), None)})
        return [(path, find_table(path, content, _AnyHeading((), {}, {}), first))]


def _sheet(found: ResidentList, page: Page, reading: ReadOptions) -> Sheet | None:
    """Note what its columns hold. There is no sheet while two of them are rivals."""
    holds = {
        at[0]: key for key, at in page.places.items() if len(at) == 1 and key not in INSTALLERS
    }
    for n, heading in enumerate(page.headings):
        examples = (row[n] for row in page.table.first_rows if n < len(row) and row[n])
        example = "" if page.places.get("password") == [n] else cells.text(next(examples, ""))[:40]
        found.columns.setdefault(heading, Column(heading, example, holds.get(n)))
    rivals = {key: [page.headings[n] for n in at] for key, at in page.places.items() if at[1:]}
    for key, headings in rivals.items():
        cause = Text(
            "“{first}” and “{second}” seem to hold the same thing. Say what each of them holds",
            first=headings[0],
            second=headings[1],
        )
        found.faults.append(Fault(cause, offer("--column", [f"{key}={h}" for h in headings])))
    return None if rivals else page.sheet(reading)


def _take(
    found: ResidentList,
    sheet: Sheet,
    reader: RowReader,
    chargers: Collection[str],
    *,
    is_alone: bool,
) -> None:
    for column in filter(sheet.columns.__contains__, INSTALLERS):
        leave_out(sheet, column)
    if sheet.ignored:
        found.warnings.append(
            Text("these columns are not used: {columns}", columns=", ".join(sheet.ignored))
        )
    found.warnings += [*_spaces_left_out(sheet, chargers), *sheet.warnings]
    # Every country of the SEPA area writes the day first.
    is_month_first = is_day_first(sheet.columns.get("mandate_date", ())) is False
    order = sheet.reading.dates or ("month-first" if is_month_first else "day-first")
    readers: dict[str, Callable[[str], str]] = {
        "resident": cells.name,
        "name": cells.name,
        "group": str,
        "email": checked_address,
        "iban": checked_iban,
        "mandate_id": checked_mandate_id,
        "mandate_date": partial(_day, order == "day-first"),
    }
    for line, row in zip(sheet.lines, reader.rows(sheet), strict=True):
        place = Text("line {line}", line=line)
        place = place if is_alone else Text.joined(", ", [sheet.table.grid.sheet, place])
        if not isinstance(row, Row):
            errors = [row]
        elif row.doubts:
            errors = [cells.CellError(each.column, each.cause) for each in row.doubts]
        else:
            errors = list(_add(found, place, row.cells, readers, chargers))
        for error in errors:
            header = sheet.headers.get(error.column)
            where = Text.joined(", ", [place, header]) if header else place
            flags = settling_flags(sheet, error.column)
            found.faults.append(Fault(Text.joined(": ", [where, error.cause]), flags))


def _spaces_left_out(sheet: Sheet, chargers: Collection[str]) -> Iterator[Text]:
    """Most lists give every flat its space, though only some spaces have a charger."""
    named = [each for cell in sheet.columns.get("charger", ()) for each in _spaces(cell, chargers)]
    bare = [each[:40] for each in named if each not in chargers and not _misspelt(each, chargers)]
    if not bare:
        return
    column = sheet.headers["charger"]
    if not chargers:
        yield Text(
            "the column {column} is not used, since there are no chargers yet. Adopt them, and "
            "then import this list again",
            column=column,
        )
    elif len(bare) == len(named):
        yield Text(
            "the column {column} is not used, since “{name}” is no charger{hint}",
            column=column,
            name=bare[0],
            hint=suggestion(bare[0], sorted(chargers), curly=True),
        )
    else:
        yield Text(
            "these spaces have no charger, and are left out: {spaces}. Import this list again "
            "when one of them gets a charger",
            spaces=", ".join(bare[:MOST_SPACES_NAMED]) + ", …" * (len(bare) > MOST_SPACES_NAMED),
        )


def _misspelt(space: str, chargers: Collection[str]) -> str | None:
    """The charger that it names but for dashes and leading zeros. P17 is no slip for P07."""

    def parts(name: str) -> list[str]:
        return [each.lstrip("0") for each in re.findall(r"\d+|[^\W\d_]+", name.casefold())]

    return next((id for id in sorted(chargers) if parts(id) == parts(space)), None)


def _spaces(cell: str, chargers: Collection[str]) -> list[str]:
    """Each as the site spells it, if it has that charger."""
    known = {id.casefold(): id for id in chargers}
    cell = cells.text(cell)
    parts = [cell] if cell.casefold() in known else re.split(r"[\s,;/+&]+(?:(?:y|and) )?", cell)
    return [
        part if part in chargers else known.get(part.casefold(), part) for part in parts if part
    ]


def _add(
    found: ResidentList,
    place: Text,
    row: Cells,
    readers: dict[str, Callable[[str], str]],
    chargers: Collection[str],
) -> Iterator[cells.CellError]:
    filled = [column for column in (*FIELDS, *TAG_COLUMNS) if row.get(column)]
    if not (id := row.get("resident")):
        if filled:
            yield cells.CellError(filled[0], Text("has a value, but the row names no flat"))
        return
    resident = found.residents.setdefault(id, ListedResident(id, place))
    for space in _spaces(row.get("charger", ""), chargers):
        if space in chargers:
            resident.spaces.append(space)
        elif meant := _misspelt(space, chargers):
            name, hint = space[:40], Text("; did you mean “{name}”?", name=meant)
            cause = Text("the site has no charger “{name}”{hint}", name=name, hint=hint)
            yield cells.CellError("charger", cause)
    for column in ("resident", *filled):
        try:
            if column in TAG_COLUMNS:
                resident.tags += (tags := cells.tags(row[column], takes_words=False))
                found.warnings += filter(None, (cells.tag_warning(id, tag) for tag in tags))
                continue
            value = readers[column](row[column])
            if column in FIELDS and resident.fields.setdefault(column, value) != value:
                raise ValueError(Text("an earlier row says otherwise of “{id}”", id=id))
        except ValueError as error:
            yield cells.CellError(column, error.args[0])


def _day(day_first: bool, cell: str) -> str:
    try:
        return read_moment(cell, day_first).date().isoformat()
    except ValueError:
        raise ValueError(Text("it must be a date, such as 2026-01-15")) from None
