"""Named columns out of rows, as people and spreadsheets save them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from controller.imports.error_wording import nearest, raise_all
from controller.imports.steps import choose
from controller.imports.tables.companions import Companion, find_companions
from controller.imports.tables.headers import NOT_MEANING, Vocabulary, name_of
from controller.imports.tables.rows import Grid, Row, csv_grids, xlsx_grids
from controller.model.errors import InputError
from controller.model.site.read_options import ReadOptions

FOOTER = re.compile(r"(grand |sub)?total|(sum|suma|summe|average|mean|source|fuente)\b", re.I)

T = TypeVar("T")


@dataclass(frozen=True)
class Sheet:
    """The known columns of a table, still as text."""

    path: Path
    reading: ReadOptions
    separator: str
    headers: dict[str, str]
    """The file's header for each of our column names."""
    ignored: list[str]
    columns: dict[str, list[str]]
    indices: dict[str, int]
    remarks: list[str]
    """The titles and comments."""
    companions: list[Companion] = field(default_factory=list)
    others: list[int] = field(default_factory=list)
    """A hash of each row's other cells, which tells a repeated row from a different one."""
    lines: list[int] = field(default_factory=list)
    """Where each row stands in the file."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, row: int, column: str, cause: str) -> InputError:
        header = self.headers.get(column, column)
        return InputError(f"{self.path}, line {self.lines[row]}, column {header}", cause)

    def companion(self, kind: str, column: str) -> Companion | None:
        """The first companion to the column's right, or else the nearest to its left."""
        at = self.indices.get(column, 0)
        found = (each for each in self.companions if each.kind == kind and any(each.cells))
        return min(found, key=lambda each: (each.index < at, abs(each.index - at)), default=None)

    def use(self, companion: Companion) -> None:
        if companion.header in self.ignored:
            self.ignored.remove(companion.header)

    def convert(self, column: str, read: Callable[[str], T]) -> list[T]:
        """Read every cell of a column. `read` raises ValueError with the cause."""
        values, errors, count = [], list[InputError](), 0
        for row, cell in enumerate(self.columns[column]):
            try:
                values.append(read(cell))
            except ValueError as error:
                count += 1
                errors += [self.error(row, column, str(error))] if count <= 3 else []
        if count > 3:
            raise InputError(errors[0].place, f"{errors[0].cause} (and {count - 1} more)")
        raise_all(self.path, errors)
        return values


def read_sheet(path: Path, content: str | bytes, words: Vocabulary, reading: ReadOptions) -> Sheet:
    """Read CSV text or an xlsx file. Unknown columns are ignored, unless they look like typos."""
    grids = (
        csv_grids(str(path), content)
        if isinstance(content, str)
        else xlsx_grids(str(path), content)
    )
    grid, header = _find_header(path, grids, words, reading)
    try:
        indices = _indices(header.cells, words, reading)
        if missing := [n for n in words.required if not {n, f"{n}_date"} & indices.keys()]:
            hint = f"name it with --column {missing[0]}=HEADER"
            raise ValueError(f"the header lacks {', '.join(missing)}; {hint}")
    except ValueError as error:
        raise InputError(f"{path}, line {header.line}", str(error)) from None
    sheet = Sheet(
        path,
        reading,
        grid.separator,
        {name: header.cells[index] for name, index in indices.items()},
        [cell for n, cell in enumerate(header.cells) if cell and n not in indices.values()],
        {name: [] for name in indices},
        indices,
        [" ".join(row.cells).strip() for row in grid.top if row.line < header.line],
    )
    how = f'sheet "{grid.sheet}"' if grid.sheet else f"cells parted by {grid.separator!r}"
    sheet.notes.append(f"{how}, with the header on line {header.line}")
    taken = set(indices.values())
    unused = [n for n, cell in enumerate(header.cells) if cell and n not in taken]
    for line, cells in _body(sheet, grid, header):
        if not sheet.lines and _are_units(cells):
            for name, index in indices.items():
                sheet.headers[name] = f"{sheet.headers[name]} {cells[index]}".strip()
            continue
        if not sheet.lines:
            sheet.companions.extend(find_companions(header.cells, cells, taken))
        sheet.lines.append(line)
        sheet.others.append(hash(tuple(cells[index] for index in unused)))
        for companion in sheet.companions:
            companion.cells.append(cells[companion.index] if companion.index < len(cells) else "")
        for name, index in indices.items():
            sheet.columns[name].append(cells[index])
    return sheet


def _find_header(
    path: Path, grids: list[Grid], words: Vocabulary, reading: ReadOptions
) -> tuple[Grid, Row]:
    """The header is the row, under whichever separator, that names the most known columns."""
    named = {name_of(header) for header in reading.column.values()}

    def score(row: Row) -> tuple[int, int]:
        cells = [cell for cell in row.cells[:1000] if cell]
        known = {found[0] for cell in cells if (found := words.meaning(cell))}
        return len(known) + len(named.intersection(map(name_of, cells))), len(cells)

    if reading.sheet and grids and grids[0].sheet:
        try:
            grids = [choose({grid.sheet: grid for grid in grids}, reading.sheet, "--sheet")]
        except ValueError as error:
            raise InputError(str(path), str(error)) from None
    best = [(grid, max(grid.top, key=score)) for grid in grids if grid.top]
    if not best:
        raise InputError(str(path), "is empty")
    sheets = [grid.sheet for grid, row in best if grid.sheet and score(row)[0] > 1]
    if len(sheets) > 1:
        cause = f"has several tables; choose one of {', '.join(sheets)} with --sheet"
        raise InputError(str(path), cause)
    grid, row = max(best, key=lambda pair: score(pair[1]))
    if not score(row)[0]:
        cause = f"no header row found; name the columns {', '.join(words.ours)}"
        raise InputError(f"{path}, line {grid.top[0].line}", f"{cause}, or give --column")
    return grid, row


def _indices(cells: list[str], words: Vocabulary, reading: ReadOptions) -> dict[str, int]:
    """Where each known column stands."""
    offered = {cell: index for index, cell in enumerate(cells) if cell}
    given = {name: choose(offered, header, "--column") for name, header in reading.column.items()}
    found = defaultdict(list)
    for index, cell in enumerate(cells):
        meaning = words.meaning(cell)
        if meaning and index not in given.values() and meaning[0] not in given:
            found[meaning[0]].append((meaning[1], index))
    for name, ranks in found.items():
        rivals = [cells[index] for rank, index in ranks if rank == min(ranks)[0]]
        if len(rivals) > len(set(rivals)):
            raise ValueError(f'the column "{rivals[0]}" appears twice')
        if len(rivals) > 1:
            both = " and ".join(f'"{rival}"' for rival in rivals)
            raise ValueError(f"{both} could each be {name}; choose with --column {name}=HEADER")
    indices = {name: min(ranks)[1] for name, ranks in found.items()} | given
    absent = [name for name in words.ours if name not in indices]
    for cell in offered if not given else ():
        if not words.meaning(cell) and (meant := _meant(name_of(cell), absent)):
            hint = f'did you mean "{meant}"? Rename it, or say which is what with --column'
            raise ValueError(f'unknown column "{cell}"; {hint}')
    return indices


def _meant(name: str, absent: list[str]) -> str | None:
    values = [each for each in absent if "_" in each]
    extended = (each for each in values if name.startswith(each.removesuffix("_kw") + "_"))
    return nearest(name, absent, cutoff=0.8) or next(extended, None)


def _body(sheet: Sheet, grid: Grid, header: Row) -> Iterator[Row]:
    width = max(index for index, cell in enumerate(header.cells) if cell) + 1
    # Cells to the right of a CSV header may be the halves of numbers with a decimal comma.
    spill = width if grid.separator else len(header.cells)
    for row in grid.rows():
        line, cells = row
        if line <= header.line or cells == header.cells:
            continue
        first = next(filter(None, cells))
        if first.startswith("#") and (len(cells) < width or not any(cells[1:])):
            sheet.remarks.append(" ".join(cells).strip())
            continue
        if FOOTER.match(first) and not any(re.search(r"\d[-/:.]\d+[-/:.]\d", c) for c in cells):
            sheet.warnings.append(f'line {line} is left out: "{first[:40]}" is not data')
            continue
        if len(cells) < width or any(cells[spill:]):
            cause = f"the header has {width} cells, but this row has {len(cells)}"
            hint = "; put decimal commas in quotes" * (grid.separator == "," and len(cells) > width)
            raise InputError(f"{sheet.path}, line {line}", cause + hint)
        yield row


def _are_units(cells: list[str]) -> bool:
    return set(name_of(" ".join(cells)).split("_")) <= NOT_MEANING | {"", "co2", "fraction"}
