"""The rows of a CSV file or an xlsx sheet, as text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any, Literal, NamedTuple

from controller.model.errors import InputError

SEPARATORS = ",;\t|"
HEADER_WITHIN_ROWS = 50
MOST_ROWS = 1_000_000
MOST_XLSX_COLUMNS = 100
LAST_XLSX_ROW = 2**20
MOST_UNPACKED_MB = 250
MOST_WHOLE_PART_MB = 50
"""The parts that are not sheets, such as the texts, are held in memory whole."""
LOOK_ALIKES = (
    {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
    | dict.fromkeys(map(ord, "\xa0\u2007\u2009\u202f\u3000"), ord(" "))
    | dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
)
"""Full-width forms, other spaces, and invisible marks. NFKC would also spoil 1ºA and m³."""


class Row(NamedTuple):
    line: int
    cells: list[str]


class Grid(NamedTuple):
    """One way to split a file into rows: by one separator, as one sheet, or as one JSON list."""

    separator: str
    sheet: str
    top: list[Row]
    rows: Callable[[], Iterator[Row]]
    format: Literal["csv", "xlsx", "json"] = "csv"

    def through(self, change: Callable[[Iterable[Row]], Iterator[Row]]) -> "Grid":
        return self._replace(top=list(change(self.top)), rows=lambda: change(self.rows()))


def plain(text: str) -> str:
    """With ASCII for the characters that only look like it."""
    return text if text.isascii() else text.translate(LOOK_ALIKES).strip()


def plain_rows(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        if "".join(row.cells).isascii():
            yield row
        elif any(cells := list(map(plain, row.cells))):
            yield Row(row.line, cells)


def csv_grids(place: str, text: str) -> list[Grid]:
    top = "".join(islice(_lines(text), 2 * HEADER_WITHIN_ROWS))

    def grid(separator: str) -> Grid:
        first = islice(_csv_rows(place, top, separator, strict=False), HEADER_WITHIN_ROWS)
        return Grid(separator, "", list(first), lambda: _csv_rows(place, text, separator))

    return [grid(separator) for separator in SEPARATORS]


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def _csv_rows(place: str, text: str, separator: str, *, strict: bool = True) -> Iterator[Row]:
    """The rows that are not empty."""
    padded = re.compile(rf'" +(?={re.escape(separator)}|$)', re.MULTILINE)
    text = padded.sub('"', text)
    if '="' in text:  # This formula keeps a spreadsheet from taking an id for a number.
        text = re.sub(rf'(?m)(?:^|(?<={re.escape(separator)}))=(?="[^"\n]*")', "", text)
    lines = _lines(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            check_length(place, line)
            if any(stripped := [cell.strip() for cell in cells]):
                yield Row(line, stripped)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{place}, line {line}", f"is not CSV ({error}); check quotes") from None


def check_length(place: str, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(place, f"has more than {MOST_ROWS:,} rows")


def xlsx_grids(place: str, data: bytes) -> list[Grid]:
    from openpyxl import load_workbook

    with _as_workbook(place):
        _check_unpacked(place, data)
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)

    def grid(sheet: Any) -> Grid:
        sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the rows.
        top = list(islice(_xlsx_rows(place, sheet), HEADER_WITHIN_ROWS))
        return Grid("", sheet.title, top, lambda: _xlsx_rows(place, sheet), "xlsx")

    return [grid(sheet) for sheet in book.worksheets]


def _check_unpacked(place: str, data: bytes) -> None:
    # zipfile never unpacks more than a part declares.
    parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
    whole = [part for part in parts if not part.filename.startswith("xl/worksheets/sheet")]
    for group, most_mb in ((parts, MOST_UNPACKED_MB), (whole, MOST_WHOLE_PART_MB)):
        if sum(part.file_size for part in group) > most_mb * 10**6:
            raise InputError(place, f"unpacks to more than {most_mb} MB; save the sheet as CSV")


@contextmanager
def _as_workbook(place: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in openpyxl in any number of ways.
        raise InputError(place, f"is not a readable xlsx workbook ({error})") from None


def _xlsx_rows(place: str, sheet: Any) -> Iterator[Row]:
    rows, count = _stored_rows(sheet), 0
    while True:
        with _as_workbook(place):
            batch = [(n, list(map(_shown, row))) for n, row in islice(rows, HEADER_WITHIN_ROWS)]
        if not batch:
            return
        for line, cells in batch:
            if any(cells):
                check_length(place, count := count + 1)
                yield Row(line, cells)


def _stored_rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    """One formatted cell may lie a million rows down. openpyxl repeats one tuple up to there."""
    last = None
    for line, row in enumerate(sheet.iter_rows(max_col=MOST_XLSX_COLUMNS), 1):
        if line > LAST_XLSX_ROW:
            raise ValueError("it has more rows than a sheet can have")
        if row is not last:
            yield line, row
        last = row


def _shown(cell: Any) -> str:
    """A cell that shows 45% holds 0.45, unless its format has the sign as mere text."""
    if (value := cell.value) is None:
        return ""
    if type(value) in (int, float) and "%" in (form := cell.number_format):
        scale = 100 if "%" in re.sub(r'"[^"]*"|[\\_*].', "", form) else 1
        return cell_text(round(float(value) * scale, 10)) + "%"
    return cell_text(value)


def cell_text(value: object) -> str:
    if isinstance(value, float):
        # A number is never in doubt, as the text 1.234 would be.
        return str(int(value)) if value.is_integer() else re.sub(r"\.\d{3}$", r"\g<0>0", str(value))
    if isinstance(value, datetime):
        whole = (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
        return whole.removesuffix("T00:00:00")
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
