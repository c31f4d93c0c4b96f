"""CSV that each language's spreadsheets open rightly, and in which text stays text."""

import re
from collections.abc import Iterable
from decimal import Decimal

from controller.texts.formatting import decimal_mark

Cell = str | int | float | Decimal | None
FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
"""Some spreadsheets also take the full-width signs."""
INNER_FORMULA = re.compile(r"(?<=[,;\t\r\n])(?=[\s\"]*[=+\-@])")
"""A spreadsheet set to the other language cuts cells there."""
BYTE_ORDER_MARK = "\ufeff"


def csv_bytes(rows: Iterable[Iterable[Cell]], language: str) -> bytes:
    """Decimal commas go with semicolons. Pass numbers as numbers, never as text."""
    separator, point = (";", ",") if decimal_mark(language) == "," else (",", ".")
    text = "".join(separator.join(_cell(cell, point) for cell in row) + "\r\n" for row in rows)
    # Excel needs the mark to read UTF-8, and scripts are better off without it.
    return (text if text.isascii() else BYTE_ORDER_MARK + text).encode(errors="replace")


def _cell(cell: Cell, point: str) -> str:
    if cell is None:
        return ""
    if not isinstance(cell, str):
        return f"{Decimal(str(cell)):f}".replace(".", point)
    text = INNER_FORMULA.sub("'", f"'{cell}" if FORMULA.match(cell) else cell)
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[",;\t\r\n]', text) else text
