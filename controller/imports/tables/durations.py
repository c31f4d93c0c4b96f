"""One length of time, however it is spelled."""

import re

from controller.imports.error_wording import offer
from controller.imports.tables.headers import name_of

UNITS = {
    86400: "d days? dias? tage",
    3600: "h hrs? hours? horas? heures? stunden? std",
    60: "m mins? minut[eo][sn]?",
    1: "s secs? seconds? segundos? sekunden?",
}
CLOCK = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d))?")
TERM = r"(\d{1,9}(?:[.,]\d+)?) ?([a-z]+) ?"
TERMS = re.compile(rf"(?:pt)?(?:{TERM}){{1,4}}")


def read_duration_s(cell: str, header: str) -> float:
    """The header, or the option in its place, gives a bare number's unit. Raises ValueError."""
    words = name_of(header).split("_")
    if clock := CLOCK.fullmatch(cell):
        hours, minutes, seconds = map(int, clock.groups("0"))
        is_minutes_first = clock[3] is None and "ss" in words and "hh" not in words
        return (hours * 3600 + minutes * 60 + seconds) / (60 if is_minutes_first else 1)
    text = cell.casefold()
    if re.fullmatch(r"\d{1,9}([.,]\d+)?", text):
        if len(units := sorted(set(filter(_seconds_in, words)))) != 1:
            hint = offer("--unit", [f"duration={unit}" for unit in ("h", "min", "s")])
            raise ValueError(f'"{cell}" does not say its unit; give {hint}')
        text += units[0]
    terms = re.findall(TERM, text) if TERMS.fullmatch(text) else []
    if not terms or not all(_seconds_in(unit) for _, unit in terms):
        raise ValueError(f'"{cell}" is not a duration such as 13:30 or 13h 30m')
    return sum(float(count.replace(",", ".")) * _seconds_in(unit) for count, unit in terms)


def _seconds_in(unit: str) -> int:
    return next((s for s, names in UNITS.items() if re.fullmatch(names.replace(" ", "|"), unit)), 0)
