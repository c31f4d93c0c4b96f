"""Reads commands. Every refusal is an InputError whose place is the key at fault."""

import reprlib
from difflib import get_close_matches

from controller.domain.errors import InputError
from controller.domain.events import CapSet, Need
from controller.domain.json_text import read_object
from controller.domain.times import parse_time

MAX_BYTES = 16384
MAX_ENERGY_KWH = 1000
MAX_KW = 1_000_000
MAX_SOURCE_CHARS = 100
DEFAULT_SOURCE = "mqtt"


def read_need(payload: bytes, now: float) -> Need:
    fields = _command(payload, ("energy_kwh", "departure", "charge_now"))
    if not fields:
        raise InputError("payload", "give energy_kwh, departure or charge_now")
    charge_now = fields.get("charge_now", False)
    if not isinstance(charge_now, bool):
        raise InputError("charge_now", f"must be true or false, not {_shown(charge_now)}")
    return Need(
        energy_kwh=_optional_number(fields, "energy_kwh", 0, MAX_ENERGY_KWH),
        departure=_future(fields, "departure", now) if "departure" in fields else None,
        charge_now=charge_now,
    )


def read_cap(payload: bytes, now: float) -> CapSet:
    fields = _command(payload, ("kw", "until", "source"))
    for key in ("kw", "until"):
        if key not in fields:
            raise InputError(key, "is missing")
    source = fields.get("source", DEFAULT_SOURCE)
    if not (isinstance(source, str) and 0 < len(source) <= MAX_SOURCE_CHARS):
        raise InputError("source", f"must be text of 1 to {MAX_SOURCE_CHARS} characters")
    if not source.isprintable():
        raise InputError("source", "must hold only printable characters")
    return CapSet(source, _number(fields["kw"], "kw", 0, MAX_KW), _future(fields, "until", now))


def _command(payload: bytes, keys: tuple[str, ...]) -> dict[str, object]:
    """A command's fields. A null counts as left out."""
    fields = read_object(payload, MAX_BYTES)
    for key in fields:
        if key not in keys:
            near = get_close_matches(key, keys, n=1)
            hint = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(keys)}"
            raise InputError(key[:40], f"unknown key; {hint}")
    return {key: value for key, value in fields.items() if value is not None}


def _number(value: object, place: str, least: int, most: int) -> float:
    # NaN fails every comparison.
    if not (isinstance(value, float) and least <= value <= most):
        raise InputError(place, f"must be a number from {least} to {most}, not {_shown(value)}")
    return value


def _optional_number(fields: dict[str, object], key: str, least: int, most: int) -> float | None:
    return None if fields.get(key) is None else _number(fields[key], key, least, most)


def _future(fields: dict[str, object], key: str, now: float) -> float:
    text = fields[key]
    try:
        instant = parse_time(text[:80] if isinstance(text, str) else _shown(text))
    except ValueError as error:
        raise InputError(key, str(error)) from None
    if instant <= now:
        raise InputError(key, f"{text} is in the past")
    return instant


def _shown(value: object) -> str:
    return reprlib.repr(value)
