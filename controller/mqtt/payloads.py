"""Reads what others publish. Every refusal is an InputError whose place is the key at fault."""

import json
import reprlib
from difflib import get_close_matches

from controller.domain.errors import InputError
from controller.domain.events import CapSet, MeterRead, Need
from controller.domain.times import parse_time

MAX_BYTES = 16384
MAX_ENERGY_KWH = 1000
MAX_KW = 1_000_000
MAX_A = 100_000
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


def read_meter(payload: bytes, circuit: str) -> MeterRead:
    """Unknown keys pass, since meters publish more than we need."""
    fields = _object(payload)
    currents = fields.get("current_a")
    if not (isinstance(currents, list) and len(currents) == 3):
        raise InputError("current_a", "must be a list of three currents, [L1, L2, L3]")
    l1, l2, l3 = (_number(current, "current_a", -MAX_A, MAX_A) for current in currents)
    return MeterRead(
        circuit,
        (l1, l2, l3),
        power_kw=_optional_number(fields, "power_kw", -MAX_KW, MAX_KW),
        pv_kw=_optional_number(fields, "pv_kw", -MAX_KW, MAX_KW),
    )


def _command(payload: bytes, keys: tuple[str, ...]) -> dict[str, object]:
    """A command's fields. A null counts as left out."""
    fields = _object(payload)
    for key in fields:
        if key not in keys:
            near = get_close_matches(key, keys, n=1)
            hint = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(keys)}"
            raise InputError(key[:40], f"unknown key; {hint}")
    return {key: value for key, value in fields.items() if value is not None}


def _object(payload: bytes) -> dict[str, object]:
    if len(payload) > MAX_BYTES:
        raise InputError("payload", f"has {len(payload)} bytes; the most is {MAX_BYTES}")
    try:
        # As floats, integers of any length can be compared and shown.
        fields = json.loads(payload.decode("utf-8-sig"), object_pairs_hook=_once, parse_int=float)
    except UnicodeDecodeError as error:
        raise InputError("payload", f"byte {error.start + 1} is not UTF-8") from None
    except json.JSONDecodeError as error:
        raise InputError("payload", f"is not JSON: {error}") from None
    except RecursionError:
        raise InputError("payload", "is nested too deeply") from None
    if not isinstance(fields, dict):
        raise InputError("payload", "must be a JSON object")
    return fields


def _once(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields: dict[str, object] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(key[:40], "is given twice")
        fields[key] = value
    return fields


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
