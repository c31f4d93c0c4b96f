"""Finds the table in a file: its header, and the rows of data among titles and totals."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from pathlib import Path

from controller.imports.error_wording import offer
from controller.imports.steps import choose
from controller.imports.tables.headers import NOT_MEANING, Vocabulary, name_of
from controller.imports.tables.records import is_json, json_grids
from controller.imports.tables.rows import (
    HEADER_WITHIN_ROWS,
    Grid,
    Row,
    csv_grids,
    plain_rows,
    xlsx_grids,
)
from controller.imports.tables.spellings import UNIX, is_dated
from controller.model.errors import InputError
from controller.model.site.read_options import ReadOptions

FOOTER = re.compile(r"(grand |sub)?total|(sum|suma|summe|average|mean|source|fuente)\b", re.I)
UNDER_HEADERS = NOT_MEANING | {"", "co2", "fraction", "dd", "mm", "yy", "yyyy", "hh", "ss"}
UNDER_HEADERS |= {"h", "min", "s"}
"""The words of a row that gives each column's unit or format."""


@dataclass(frozen=True)
class Table:
    """A grid in which the header has been found."""

    grid: Grid
    header: Row
    is_dated: bool
    warnings: list[str] = field(default_factory=list)

    @property
    def titles(self) -> list[Row]:
        return [row for row in self.grid.top if row.line < self.header.line]

    @cached_property
    def first_rows(self) -> list[list[str]]:
        """The cells of those that look like data."""
        rows = [row.cells for row in self.grid.top if row.line > self.header.line]
        return [cells for cells in rows if _has_date(cells)] or rows

    def reshaped(self, headers: list[str], body: list[Row]) -> "Table":
        """The same file, with its cells arranged in another way."""
        header = Row(self.header.line, headers)
        top = [*self.titles, header, *body[:HEADER_WITHIN_ROWS]]
        grid = self.grid._replace(top=top, rows=lambda: iter(body))
        return replace(self, grid=grid, header=header)

    def place(self, path: Path, line: int | None = None) -> str:
        """Of a row, or else of the header."""
        if self.grid.format == "json":
            return f"{path}, record {line}" if line else str(path)
        return f"{path}, line {line or self.header.line}"


def find_table(path: Path, content: str | bytes, words: Vocabulary, reading: ReadOptions) -> Table:
    """The header is the row, under whichever separator, that names the most known columns.

    Where no row names two, it is the one above the longest run of dated rows.
    """
    place = str(path)
    if isinstance(content, bytes):
        grids = xlsx_grids(place, content)
    else:
        grids = json_grids(place, content) if is_json(content) else csv_grids(place, content)
    if words.is_dated:  # A list of people is stored as it was typed.
        grids = [grid.through(plain_rows) for grid in grids]
    if reading.sheet and grids and grids[0].sheet:
        try:
            grids = [choose({grid.sheet: grid for grid in grids}, reading.sheet, "--sheet")]
        except ValueError as error:
            raise InputError(place, str(error)) from None
    named = {name_of(header) for header in reading.column.values()}

    def score(grid: Grid, at: int) -> tuple[int, bool, int, int, int]:
        cells = [cell for cell in grid.top[at].cells[:1000] if cell]
        known = {found[0] for cell in cells if (found := words.meaning(cell))}
        count = len(known) + len(named.intersection(map(name_of, cells)))
        run = _dated_run(grid.top[at:]) if words.is_dated else 0
        return count * (count > 1), run > 0, count, run, len(cells)

    scored = [
        (*max((score(grid, at), -at) for at in range(len(grid.top))), grid)
        for grid in grids
        if grid.top
    ]
    if not scored:
        raise InputError(place, "is empty")
    (has_names, has_run, count, *_), at, grid = max(scored, key=lambda each: each[0])
    if has_names:
        rivals = [each.sheet for own, _, each in scored if own[0]]
    else:
        rivals = [each.sheet for own, _, each in scored if own[3] > 1 and own[2] == count]
    if grid.sheet and len(rivals) > 1:
        raise InputError(place, f"has several tables; choose with {offer('--sheet', rivals)}")
    table = Table(grid, grid.top[-at], words.is_dated)
    if not (count or has_run):
        cause = f"no header row found; name the columns {', '.join(words.ours)}"
        raise InputError(table.place(path, max(grid.top[0].line, 0)), f"{cause}, or give --column")
    return table


def _has_date(cells: list[str]) -> bool:
    return any(is_dated(cell) or UNIX.fullmatch(cell) for cell in cells[:100] if cell)


def _dated_run(rows: list[Row]) -> int:
    """How many rows with a date follow the first, if that could be their header."""
    header, *rest = (row.cells for row in rows)
    if _has_date(header) or are_units(header) or sum(map(bool, header)) < 2 - (not header[0]):
        return 0
    rest = rest[1:] if rest and are_units(rest[0]) else rest
    return len(list(takewhile(_has_date, rest)))


def body_of(path: Path, table: Table, remarks: list[str], needed: int) -> Iterator[Row]:
    """The rows of data. Each must have `needed` cells, and is filled up to the header's width.

    An export may give all of its rows fewer or more cells than its header. A single row that
    differs has lost or gained one somewhere, and is refused.
    """
    header, separator = table.header, table.grid.separator
    width = max(index for index, cell in enumerate(header.cells) if cell) + 1
    lengths = Counter(map(len, table.first_rows)) if table.is_dated else Counter()
    usual = lengths.most_common(1)[0][0] if lengths else width
    spill = width if separator else len(header.cells)
    unread = "the rows have more cells than the header, and those are not read"
    for row in table.grid.rows():
        line, cells = row
        if line <= header.line or cells == header.cells:
            continue
        first = next(filter(None, cells))
        if first.startswith("#") and (len(cells) < width or not any(cells[1:])):
            remarks.append(" ".join(cells).strip())
            continue
        if FOOTER.match(first) and not any(re.search(r"\d[-/:.]\d+[-/:.]\d", c) for c in cells):
            table.warnings.append(f'line {line} is left out: "{first[:40]}" is not data')
            continue
        if len(cells) < width or any(cells[spill:]):
            is_split = separator == "," and len(cells) > width and _has_halves(cells)
            if len(cells) != usual or len(cells) < needed or is_split:
                cause = f"the header has {width} cells, but this row has {len(cells)}"
                hint = "; put decimal commas in quotes" * is_split
                raise InputError(table.place(path, line), cause + hint)
            if len(cells) > width and unread not in table.warnings:
                table.warnings.append(unread)
            row = Row(line, cells + [""] * (width - len(cells)))
        yield row


def _has_halves(cells: list[str]) -> bool:
    """Whether two cells may be one number with a decimal comma."""
    return bool(re.search(r"(^|,)[^,:/]*\d,\d+[^,.:/-]*(,|$)", ",".join(cells)))


def are_units(cells: list[str]) -> bool:
    return set(name_of(" ".join(cells)).split("_")) <= UNDER_HEADERS
