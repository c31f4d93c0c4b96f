"""The file of sharing coefficients that Spain's distributors take (RD 244/2019, annex I)."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.imports.tables.rows import Row, csv_grids, xlsx_grids
from controller.imports.text import read_bytes, read_content
from controller.model.coefficients import (
    CUPS,
    HOURS,
    ONE,
    Coefficients,
    cups_of,
    has_check_letters,
    point_of,
    year_of,
)
from controller.model.errors import InputError
from controller.model.series import Floats

FORM = "each line is CUPS;coefficient or CUPS;hour;coefficient, as in ES…;523;0,135464"
NAME = "the self-consumption code (CAU), _, the year and .txt, as in ES…A000_2026.txt"
OFFICIAL_LINE = re.compile(rf"{CUPS.pattern};([0-9]{{1,4}};)?[01](,[0-9]{{1,6}})?".encode())
NUMBER = re.compile(r"\+?([0-9]*[.,]?[0-9]+([eE][-+]?[0-9]{1,2})?)\s*(%?)")
HOUR = re.compile(r"([0-9]{1,4}|[1-9][.,\s'][0-9]{3})([.,]00?)?")
HEADINGS = ("cups", "hora|hour", "coef|beta|β|reparto|share")


class Filed(NamedTuple):
    coefficients: Coefficients
    flaws: list[str]
    """The reasons why a distributor might refuse the file as it is."""


def read_coefficients(path: Path) -> Filed:
    """It also reads the file as a spreadsheet saves it, with headings or a decimal point."""
    members: dict[str, tuple[str, Floats]] = {}
    width = 0
    for line, cells in _rows(path):
        place, width = f"{path}, line {line}", width or len(cells)
        if len(cells) != width or width not in (2, 3):
            raise InputError(place, f"has {len(cells)} fields; {FORM}, and all lines alike")
        if (cups := cups_of(cells[0])) is None:
            raise InputError(place, f'"{cells[0][:40]}" is not a CUPS')
        if point_of(cups) not in members:
            members[point_of(cups)] = cups, np.full(HOURS if width == 3 else 1, np.nan)
        shares, hour = members[point_of(cups)][1], _hour(place, cells[1]) if width == 3 else 0
        if shares[hour] >= 0:
            raise InputError(place, f"repeats {cups}{_in_hour(hour, width == 3)}")
        shares[hour] = _share(place, cells[-1])
    codes, rows = zip(*members.values(), strict=True)
    flaws = list(_flaws(path, codes, table := np.array(rows)))
    return Filed(Coefficients.of(codes, table), flaws)


def official_bytes(coefficients: Coefficients) -> bytes:
    hours = [f"{n + 1};" for n in range(HOURS)] if coefficients.is_hourly else [""]
    return "\r\n".join(
        f"{cups};{hour}{share // ONE},{share % ONE:06}"
        for cups, shares in zip(coefficients.cups, coefficients.millionths.tolist(), strict=True)
        for hour, share in zip(hours, shares, strict=True)
    ).encode()


def year_to_write(path: Path) -> int:
    if (year := year_of(path.name)) is None:
        raise InputError(str(path), f"must be named by {NAME}")
    return year


def write_coefficients(path: Path, coefficients: Coefficients) -> None:
    """It never overwrites a file, since that may be the one that was signed."""
    year_to_write(path)
    try:
        with path.open("xb") as file:
            file.write(official_bytes(coefficients))
    except OSError as error:
        raise InputError(str(path), f"cannot be written: {error.strerror}") from None


def mistyped(codes: tuple[str, ...]) -> Iterator[str]:
    return (
        f"the check letters of {each} are wrong" for each in codes if not has_check_letters(each)
    )


def _rows(path: Path) -> Iterator[Row]:
    """The rows from the first with a CUPS. Headings, if there are any, identify the columns."""
    content, place = read_content(path), str(path)
    grids = csv_grids(place, content) if isinstance(content, str) else xlsx_grids(place, content)
    found = [grid for grid in grids if any(map(_is_entry, grid.top))]
    if not found:
        raise InputError(place, f"has no coefficients; {FORM}")
    if len(found) > 1 and found[0].sheet:
        raise InputError(place, "has coefficients on several sheets; keep one")
    grid = max(found, key=lambda each: sum(bool(cups_of(c)) for r in each.top for c in r.cells))
    columns, has_begun = None, False
    for line, cells in grid.rows():
        if not has_begun:
            has_begun = (
                any(map(NUMBER.fullmatch, cells)) if columns else _is_entry(Row(line, cells))
            )
        filled = [n for n, cell in enumerate(cells) if cell]
        if not has_begun:
            columns = _columns(cells) or columns
        elif not re.match(r"(?i)total|sum", cells[filled[0]]):
            kept = columns or range(filled[0], filled[-1] + 1)
            yield Row(line, [cells[n] if n < len(cells) else "" for n in kept])


def _is_entry(row: Row) -> bool:
    has_code = any(re.search(r"(?i)ES\s*[0-9]", cell) for cell in row.cells)
    return has_code and (any(map(NUMBER.fullmatch, row.cells)) or any(map(cups_of, row.cells[:-1])))


def _columns(headings: list[str]) -> list[int] | None:
    cups, hour, share = (
        [n for n, cell in enumerate(headings) if re.match(f"(?i){name}", cell)] for name in HEADINGS
    )
    return cups + hour + share if len(cups) == len(share) == 1 else None


def _hour(place: str, text: str) -> int:
    match = HOUR.fullmatch(text)
    if match is None or not 1 <= (hour := int(re.sub(r"\D", "", match[1]))) <= HOURS:
        raise InputError(place, f'"{text[:20]}" is not an hour from 1 to {HOURS}')
    return hour - 1


def _share(place: str, text: str) -> float:
    match = NUMBER.fullmatch(text)
    share = float(match[1].replace(",", ".")) / (100 if match[3] else 1) if match else np.inf
    if share > 1:
        raise InputError(place, f'"{text[:20]}" is not a coefficient from 0 to 1')
    return share


def _flaws(path: Path, codes: tuple[str, ...], table: Floats) -> Iterator[str]:
    """Raises InputError for a sum that is off by more than rounding explains."""
    if np.isnan(table).any():
        row, hour = np.argwhere(np.isnan(table))[0]
        raise InputError(str(path), f"{codes[row]} lacks hour {hour + 1}; each needs all {HOURS}")
    off = abs(table.sum(axis=0) - 1) * ONE
    hour, is_hourly = int(off.argmax()), table.shape[1] > 1
    total = f"the coefficients{_in_hour(hour, is_hourly)} add up to {table[:, hour].sum():.6f}"
    if off[hour] > len(codes):
        raise InputError(str(path), f"{total}, and must add up to 1")
    if off[hour] > 0.01:
        yield f"{total}, not to 1"
    if not all(map(OFFICIAL_LINE.fullmatch, read_bytes(path).splitlines())):
        yield f"it is not in the official form: {FORM}"
    if year_of(path.name) is None:
        yield f"its name is not {NAME}"
    yield from mistyped(codes)


def _in_hour(hour: int, is_hourly: bool) -> str:
    return f" in hour {hour + 1}" if is_hourly else ""
