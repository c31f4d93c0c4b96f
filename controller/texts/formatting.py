"""Numbers, money and dates as each language writes them. The language always comes first."""

import re
from datetime import date, datetime, time, tzinfo
from decimal import ROUND_HALF_UP, Decimal
from functools import cache, lru_cache

from controller.texts.locales import ENGLISH, locale_of

SPACE = "\N{NO-BREAK SPACE}"
AS_ONES = str.maketrans("023456789", "111111111")


@cache
def decimal_mark(language: str) -> str:
    if language == ENGLISH:
        return "."
    from babel.numbers import get_decimal_symbol

    return get_decimal_symbol(locale_of(language))


def number(language: str, value: float | Decimal, places: int = 1) -> str:
    """1,234.5 or 1.234,5. A half rounds away from zero."""
    return _written(language, value, places, None)


def money(language: str, amount: float | Decimal, currency: str = "EUR", places: int = 2) -> str:
    """-€2.50 or -2,50 €."""
    return _written(language, amount, places, currency)


def month(language: str, year: int, month_number: int) -> str:
    """January 2026 or enero de 2026."""
    return by_skeleton(language, "yMMMM", date(year, month_number, 1))


def day(language: str, when: date) -> str:
    """5 January 2026 or 5 de enero de 2026."""
    from babel.dates import format_date

    return format_date(when, "long", locale_of(language))


def weekday(language: str, number: int) -> str:
    """Mon or lun, for 0."""
    return str(locale_of(language).days["format"]["abbreviated"][number])


def time_of_day(language: str, instant: float, zone: tzinfo) -> str:
    """07:30 or 7:30."""
    local = datetime.fromtimestamp(instant, zone)
    return _hour_and_minute(language, local.hour, local.minute)


def moment(language: str, instant: float, zone: tzinfo) -> str:
    """5 Jan 2026, 07:30 or 5 ene 2026, 7:30."""
    when = datetime.fromtimestamp(instant, zone).date()
    return f"{_short_day(language, when)}, {time_of_day(language, instant, zone)}"


def by_skeleton(language: str, skeleton: str, when: date) -> str:
    """The fields that a CLDR skeleton such as MMMEd names, in the language's own order."""
    from babel.dates import format_skeleton

    local = when if isinstance(when, datetime) else datetime.combine(when, time())
    return format_skeleton(skeleton, local, locale=locale_of(language))


# Babel is slow, and a month's bill prints the same days and minutes thousands of times.
@lru_cache(maxsize=256)
def _short_day(language: str, when: date) -> str:
    return by_skeleton(language, "yMMMd", when)


@cache
def _hour_and_minute(language: str, hour: int, minute: int) -> str:
    return by_skeleton(language, "Hm", datetime.combine(date(2000, 1, 1), time(hour, minute)))


def _written(language: str, value: float | Decimal, places: int, currency: str | None) -> str:
    """Babel lays out one number of each sign and length. The others only fill in their digits."""
    plain = f"{_rounded(value, places):f}"
    layout = _layout(language, plain.translate(AS_ONES), places, currency)
    return layout.format(*filter(str.isdigit, plain))


@lru_cache(maxsize=256)
def _layout(language: str, ones: str, places: int, currency: str | None) -> str:
    from babel.numbers import format_currency, format_decimal

    locale = locale_of(language)
    if currency is None:
        pattern = _with_places(locale.decimal_formats[None].pattern, places)
        text = format_decimal(Decimal(ones), pattern, locale)
    else:
        pattern = _with_places(locale.currency_formats["standard"].pattern, places)
        text = format_currency(Decimal(ones), currency, pattern, locale, False)
        # Where a currency has no symbol, its code would touch the digits.
        text = re.sub(rf"(?<={currency})(?=\d)", SPACE, text)
    return text.replace("1", "{}")


def _rounded(value: float | Decimal, places: int) -> Decimal:
    """Babel rounds a half to even, and keeps the sign of a zero."""
    rounded = Decimal(str(value)).quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)
    return rounded or abs(rounded)


def _with_places(pattern: str, places: int) -> str:
    return re.sub(r"0\.[0#]+", f"0.{'0' * places}".rstrip("."), pattern)
