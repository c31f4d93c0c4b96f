"""Rows and named columns, as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from controller.domain.errors import InputError
from controller.files.faults import nearest, raise_all
from controller.files.text import read_text

SEPARATORS = ",;\t|"
HEADER_WITHIN_ROWS = 50

T = TypeVar("T")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """The known columns of a table, still as text."""

    path: Path
    separator: str
    lines: list[int]
    """Where each row stands in the file."""
    columns: dict[str, list[str]]

    def error(self, row: int, column: str, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}, column {column}", cause)

    def convert(self, column: str, read: Callable[[str], T]) -> list[T]:
        """Read every cell of a column. `read` raises ValueError with the cause."""
        values, errors = [], []
        for row, cell in enumerate(self.columns[column]):
            try:
                values.append(read(cell))
            except ValueError as error:
                errors.append(self.error(row, column, str(error)))
        if len(errors) > 3:
            raise InputError(errors[0].place, f"{errors[0].cause} (and {len(errors) - 1} more)")
        raise_all(self.path, errors)
        return values


def read_sheet(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Sheet:
    """Read a table. Other columns are ignored, unless they look like a slip for a known one."""
    text = read_text(path)
    known = [*required, *optional]
    separator, header = _find_header(path, text, known)
    names = [_name(cell) for cell in header.cells]
    _check_header(f"{path}, line {header.line}", names, required, known)
    rows = [
        row
        for row in _rows(path, text, separator)
        if row.line > header.line and not _is_remark(row, names) and row.cells != header.cells
    ]
    width = max(index for index, name in enumerate(names) if name) + 1
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            cause = f"the header has {width} cells, but this row has {len(cells)}"
            hint = "; put decimal commas in quotes" if separator == "," and cells[width:] else ""
            raise InputError(f"{path}, line {line}", cause + hint)
    columns = {
        name: [row.cells[index] for row in rows]
        for index, name in enumerate(names)
        if name in known
    }
    return Sheet(path, separator, [row.line for row in rows], columns)


def _rows(path: Path, text: str, separator: str, *, strict: bool = True) -> Iterator[Row]:
    """The rows that are not empty."""
    padded = re.compile(rf'" +(?={re.escape(separator)}|$)', re.MULTILINE)
    source = io.StringIO(padded.sub('"', text))
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                yield Row(line, stripped)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}", f"is not CSV ({error}); check quotes") from None


def _name(cell: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]{2})", " ", cell)
    return "_".join(re.findall(r"[^\W_]+", words.casefold()))


def _is_remark(row: Row, names: list[str]) -> bool:
    return row.cells[0].startswith("#") and len(row.cells) < len(names)


def _find_header(path: Path, text: str, known: Sequence[str]) -> tuple[str, Row]:
    """The header is the row, under whichever separator, that names the most known columns."""
    top = "\n".join(text.split("\n", HEADER_WITHIN_ROWS)[:HEADER_WITHIN_ROWS])
    candidates = [
        (len({_name(cell) for cell in row.cells}.intersection(known)), separator, row)
        for separator in SEPARATORS
        for row in islice(_rows(path, top, separator, strict=False), HEADER_WITHIN_ROWS)
    ]
    if not candidates:
        raise InputError(str(path), "is empty")
    matches, separator, row = max(candidates, key=lambda candidate: candidate[0])
    if not matches:
        place = f"{path}, line {row.line}"
        raise InputError(place, f"no header row found; the columns are {', '.join(known)}")
    return separator, row


def _check_header(
    place: str, names: list[str], required: Sequence[str], known: Sequence[str]
) -> None:
    absent = [name for name in known if name not in names]
    for name in names:
        if name in known and names.count(name) > 1:
            raise InputError(place, f'the column "{name}" appears twice')
        if name and name not in known and (meant := _meant(name, absent)):
            raise InputError(place, f'unknown column "{name}"; did you mean "{meant}"?')
    if missing := [name for name in required if name in absent]:
        raise InputError(place, f"the header lacks {', '.join(missing)}")


def _meant(name: str, absent: list[str]) -> str | None:
    extended = (each for each in absent if name.startswith(each.removesuffix("_kw") + "_"))
    return nearest(name, absent, cutoff=0.75) or next(extended, None)
