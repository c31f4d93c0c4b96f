"""An audit entry's detail for a page. The log itself has keys and ISO times."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, tzinfo

from controller.texts import Text, Translator, formatting
from controller.texts.fields import FIELDS
from controller.texts.locales import ENGLISH

ISO = re.compile(r"\d{4}-\d\d(-\d\d(T[\d:.+Z-]+)?)?")
KEYS = {each.message: key for key, each in FIELDS.items()}
ENGLISH_NAMES = {
    "bought_kw": "power bought",
    "capacity_kwh": "battery size",
    "distance_km": "distance",
    "email": "e-mail address",
    "energy_kwh": "energy",
    "floor_soc": "lowest battery level",
    "iban": "IBAN",
    "kwh_per_km": "consumption",
    "mandate_date": "mandate's date",
    "mandate_id": "mandate reference",
    "max_a": "highest current",
    "max_kw": "highest power",
    "safety_kwh": "safety energy",
    "safety_soc": "safety level",
    "soc": "battery level",
    "target_soc": "target battery level",
    "wear_per_kwh": "wear per kWh",
}
"""Where a key with spaces for its underscores will not do. Other languages have their catalogue."""


def in_words(detail: str, words: Translator, zone: tzinfo) -> str:
    def worded(part: object) -> object:
        if not isinstance(part, Text):
            return _date(part, words.language, zone) if isinstance(part, str) else part
        if (key := KEYS.get(part.message)) and words.language == ENGLISH:
            return ENGLISH_NAMES.get(key, key.replace("_", " "))
        match list(part.values.values()):
            case [Text() as name, str(end)] if name == "until" and (last := _last_day(end, zone)):
                return words.gettext("last day {day}", day=worded(last.isoformat()))
        values = {name: worded(each) for name, each in part.values.items()}
        return words.gettext(part.message, **values)

    return str(worded(detail))


def _local(text: str, zone: tzinfo) -> datetime | None:
    if ISO.fullmatch(text):
        with suppress(ValueError, OverflowError):
            when = datetime.fromisoformat(text)
            return when.astimezone(zone) if when.tzinfo else when.replace(tzinfo=zone)
    return None


def _last_day(end: str, zone: tzinfo) -> date | None:
    """Of something that ends at midnight."""
    when = _local(end, zone)
    is_midnight = when and when.time() == time() and when.date() > date.min
    return when.date() - timedelta(days=1) if when and is_midnight else None


def _date(text: str, language: str, zone: tzinfo) -> str:
    """A text that is no month, day or time stays as it is."""
    if first := _local(f"{text}-01", zone) if "T" not in text else None:
        return formatting.month(language, first.year, first.month)
    if not (when := _local(text, zone)):
        return text
    if "T" in text:
        return formatting.moment(language, when.timestamp(), zone)
    return formatting.by_skeleton(language, "yMMMd", when.date())
