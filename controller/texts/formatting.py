"""Numbers, money and dates as each language writes them. The language always comes first."""

from datetime import date, datetime, tzinfo
from decimal import ROUND_HALF_UP, Decimal

MONTHS = {
    "en": "January February March April May June July August September October November December",
    "es": "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre "
    "diciembre",
}
WEEKDAYS = {
    "en": "Monday Tuesday Wednesday Thursday Friday Saturday Sunday",
    "es": "lunes martes miércoles jueves viernes sábado domingo",
}
SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$"}
SPACE = "\N{NO-BREAK SPACE}"


def number(language: str, value: float | Decimal, places: int = 1) -> str:
    """1,234.5 or 1.234,5. A half rounds away from zero."""
    rounded = Decimal(str(value)).quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)
    text = f"{rounded or abs(rounded):,f}"
    return text.translate(str.maketrans(",.", ".,")) if language == "es" else text


def money(language: str, amount: float | Decimal, currency: str = "EUR", places: int = 2) -> str:
    """-€2.50 or -2,50 €."""
    text, symbol = number(language, amount, places), SYMBOLS.get(currency)
    if language == "es" or symbol is None:
        return f"{text}{SPACE}{symbol or currency}"
    return f"-{symbol}{text[1:]}" if text.startswith("-") else f"{symbol}{text}"


def month(language: str, year: int, month_number: int) -> str:
    """January 2026 or enero de 2026."""
    name = MONTHS[language].split()[month_number - 1]
    return f"{name} de {year}" if language == "es" else f"{name} {year}"


def day(language: str, when: date) -> str:
    """5 January 2026 or 5 de enero de 2026."""
    return f"{when.day}{' de' if language == 'es' else ''} {month(language, when.year, when.month)}"


def weekday(language: str, when: date) -> str:
    return WEEKDAYS[language].split()[when.weekday()]


def time_of_day(language: str, instant: float, zone: tzinfo) -> str:
    """07:30 or 7:30."""
    local = datetime.fromtimestamp(instant, zone)
    return f"{local.hour}:{local:%M}" if language == "es" else f"{local:%H:%M}"


def moment(language: str, instant: float, zone: tzinfo) -> str:
    """5 Jan 2026, 07:30 or 5 ene 2026, 7:30."""
    local = datetime.fromtimestamp(instant, zone)
    name = MONTHS[language].split()[local.month - 1][:3]
    return f"{local.day} {name} {local.year}, {time_of_day(language, instant, zone)}"
