"""Calendar months, named as in 2026-01, so that their names sort by time."""

import re
from datetime import datetime, timedelta, tzinfo

from controller.model.errors import InputError
from controller.model.residents import Person
from controller.model.tariff_calendar import month_span
from controller.texts import Text


def checked(month: str, place: str = "month") -> str:
    if not re.fullmatch(r"2[0-9]{3}-(0[1-9]|1[0-2])", month):
        raise InputError(place, Text("{text!r} is not a month such as 2026-01", text=month[:40]))
    return month


def month_of(instant: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(instant, zone):%Y-%m}"


def shifted(month: str, by: int) -> str:
    year, index = divmod(int(month[:4]) * 12 + int(month[5:]) - 1 + by, 12)
    return f"{year}-{index + 1:02}"


def span_of(month: str, zone: tzinfo) -> tuple[float, float]:
    return month_span(datetime(int(month[:4]), int(month[5:]), 15, tzinfo=zone).timestamp(), zone)


def noons(month: str, zone: tzinfo) -> list[float]:
    first = datetime(int(month[:4]), int(month[5:]), 1, 12, tzinfo=zone)
    days = (first + timedelta(number) for number in range(31))
    return [day.timestamp() for day in days if day.month == first.month]


def days_here(person: Person, noons: list[float]) -> int:
    """The day of a move counts for whoever lives here at noon."""
    return sum(map(person.lives_here, noons))
