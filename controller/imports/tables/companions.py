"""Columns that complete another: a time's minutes, AM or PM, zone or length, or a unit."""

import re
from dataclasses import dataclass, field

from controller.imports.tables.headers import name_of
from controller.imports.tables.zones import PLACE
from controller.imports.units import is_unit

HALF = re.compile(r"(?i)[ap]\.? ?m\.?")
ZONE = re.compile(rf"(?i:UTC|GMT)\s*([+-][\d:]+)?|[CE]ES?T|MES?Z|[+-]\d\d:\d\d|{PLACE.pattern}")
BY_HEADER = {
    "half": re.compile(r"(.*_)?(am_?pm|meridiem)"),
    "zone": re.compile(r"(.*_)?(time_?zone|tz|(utc|gmt)_offset|zona_horaria|zeitzone)(_.*)?"),
    "minute": re.compile(r"min|mins|mm|minut[eo][sn]?"),
    "unit": re.compile(r"units?|uom|unit_of_measure(ment)?|unidad(es)?|einheit"),
    "duration": re.compile(r"(duration|duracion|duree|durata|dauer|duur|interval_length)(_.*)?"),
}


@dataclass(frozen=True)
class Companion:
    kind: str
    header: str
    index: int
    cells: list[str] = field(default_factory=list)


def find_companions(headers: list[str], first_row: list[str], taken: set[int]) -> list[Companion]:
    """They are recognised by their header or, as they often have none, by their first cell."""
    found = []
    for index, (header, cell) in enumerate(zip(headers, first_row, strict=False)):
        kinds = [kind for kind, pattern in BY_HEADER.items() if pattern.fullmatch(name_of(header))]
        kinds += [kind for kind, form in (("half", HALF), ("zone", ZONE)) if form.fullmatch(cell)]
        kinds += ["bare unit"] * is_unit(cell)
        if kinds and index not in taken:
            found.append(Companion(kinds[0], header or str(index + 1), index))
    return found
