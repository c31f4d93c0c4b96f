"""Numbers in a table, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Sequence
from functools import partial

from controller.files.table import Sheet

UNKNOWN = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \xa0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""1,234 is a little over one, or over a thousand."""


def read_numbers(sheet: Sheet, columns: Sequence[str]) -> dict[str, list[float]]:
    """The columns' values, NaN where a cell is empty."""
    read = partial(_number, mark=_decimal_mark(sheet, columns))
    return {column: sheet.convert(column, read) for column in columns}


def _decimal_mark(sheet: Sheet, columns: Sequence[str]) -> str | None:
    """The file's decimal mark, going by the cells that leave no doubt; None if it has both."""
    sure, doubtful = set[str](), set[str]()
    for column in columns:
        for cell in sheet.columns[column]:
            marks = [mark for mark in re.findall("[.,]", cell)[-1:] if cell.count(mark) == 1]
            (doubtful if EITHER.fullmatch(cell) else sure).update(marks)
    seen = sure or (doubtful if sheet.separator == ";" else set()) or {"."}
    return seen.pop() if len(seen) == 1 else None


def _number(cell: str, mark: str | None) -> float:
    if cell.casefold() in UNKNOWN:
        return math.nan
    text = cell.replace("\N{MINUS SIGN}", "-")
    if (either := EITHER.fullmatch(text)) and either[1] != mark:
        whole, decimal = text.replace(either[1], ""), text + "0"
        raise ValueError(f'"{cell}" can be read in two ways; write {whole} or {decimal}')
    if not PLAIN.fullmatch(text):
        if not (grouped := GROUPED.fullmatch(text)):
            raise ValueError(f'"{cell}" is not a number')
        text = text.replace(grouped[1], "")
    value = float(text.replace(",", "."))
    if abs(value) >= 1e9:
        raise ValueError(f'"{cell}" is too large')
    return value
