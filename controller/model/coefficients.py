"""Spain's sharing coefficients: each member's part of a plant's generation, fixed in advance."""

import calendar
import re
from dataclasses import dataclass, field
from datetime import datetime, tzinfo

import numpy as np
from numpy.typing import NDArray

from controller.model.series import Floats, Ints
from controller.model.times import HOUR_S

HOURS = 8760
ONE = 10**6
"""The official file has six decimals."""
CUPS = re.compile(r"ES[0-9]{16}[A-Z]{2}([0-9][A-Z])?")
CHECK_LETTERS = "TRWAGMYFPDXBNJZSQVHLCKE"
HOURS_TO_LEAP_DAY = (31 + 28) * 24
FILE_NAME = re.compile(r"[A-Z0-9]+_(2[0-9]{3})\.txt")


def cups_of(text: str) -> str | None:
    """Read a supply point's code (CUPS), which invoices print with spaces."""
    code = "".join(text.split()).upper()
    return code if CUPS.fullmatch(code) else None


def point_of(cups: str) -> str:
    """The code without its optional last two characters, which do not change the supply point."""
    return cups[:20]


def has_check_letters(cups: str) -> bool:
    return cups[18:20] == "".join(CHECK_LETTERS[n] for n in divmod(int(cups[2:18]) % 529, 23))


def year_of(file_name: str) -> int | None:
    match = FILE_NAME.fullmatch(file_name)
    return int(match[1]) if match else None


def hour_numbers(instants: Floats, zone: tzinfo) -> Ints:
    """Each hour's number, counted from 0 at the local new year. 29 February repeats the 28th."""
    numbers = np.zeros(len(instants), np.intp)
    first, last = (datetime.fromtimestamp(at, zone).year for at in (min(instants), max(instants)))
    for year in range(first, last + 1):
        hours = (instants - datetime(year, 1, 1, tzinfo=zone).timestamp()) // HOUR_S
        leaps = calendar.isleap(year) & (hours >= HOURS_TO_LEAP_DAY)
        numbers[hours >= 0] = (hours - 24 * leaps)[hours >= 0]
    return numbers.clip(0, HOURS - 1)


@dataclass(frozen=True)
class Coefficients:
    cups: tuple[str, ...]
    packed: bytes = field(repr=False)
    """The coefficients as bytes, because arrays would not let two sites be compared."""

    @classmethod
    def of(cls, cups: tuple[str, ...], weights: Floats) -> "Coefficients":
        """From weights by member and hour, rounded so that each hour adds up to exactly 1."""
        exact = (weights * ONE / weights.sum(axis=0)).round(6)
        whole = np.floor(exact)
        rank = (whole - exact).argsort(axis=0, kind="stable").argsort(axis=0)
        return cls(cups, (whole + (rank < ONE - whole.sum(axis=0))).astype(np.int32).tobytes())

    @property
    def millionths(self) -> NDArray[np.int32]:
        """The coefficients by member and hour. Constant ones have only one hour."""
        return np.frombuffer(self.packed, np.int32).reshape(len(self.cups), -1)

    @property
    def is_hourly(self) -> bool:
        return len(self.millionths.T) == HOURS

    def row_of(self, cups: str) -> int | None:
        points = [point_of(each) for each in self.cups]
        return points.index(point_of(cups)) if point_of(cups) in points else None

    def share(self, cups: str, hours: Ints) -> Floats:
        """A supply point that takes no part gets zero."""
        if (row := self.row_of(cups)) is None:
            return np.zeros(len(hours))
        shares: Floats = self.millionths[row, hours * self.is_hourly] / ONE
        return shares
