"""The fields of a JSON command. Every refusal is an InputError whose place is the key at fault."""

import reprlib
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from controller.model.errors import InputError
from controller.model.times import parse_time

Fields = Mapping[str, object]
Json = dict[str, Any]
"""A reply that is ready to be encoded as a JSON object."""


def check_keys(fields: Fields, keys: Sequence[str]) -> None:
    for key in fields:
        if key not in keys:
            near = get_close_matches(key, keys, n=1)
            hint = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(keys)}"
            raise InputError(key[:40], f"unknown key; {hint}")


def given(fields: Fields, keys: Sequence[str]) -> Fields:
    """The fields that are not null. Raises InputError for an unknown key."""
    check_keys(fields, keys)
    return {key: value for key, value in fields.items() if value is not None}


def number(fields: Fields, key: str, most: int) -> float:
    value = fields[key]
    # NaN fails every comparison.
    if isinstance(value, bool) or not (isinstance(value, int | float) and 0 <= value <= most):
        raise InputError(key, f"must be a number from 0 to {most}, not {reprlib.repr(value)}")
    return float(value)


def flag(fields: Fields, key: str) -> bool:
    value = fields.get(key, False)
    if not isinstance(value, bool):
        raise InputError(key, f"must be true or false, not {reprlib.repr(value)}")
    return value


def instant(fields: Fields, key: str) -> float:
    text = fields[key]
    try:
        return parse_time(text[:80] if isinstance(text, str) else reprlib.repr(text))
    except ValueError as error:
        raise InputError(key, str(error)) from None


def future(fields: Fields, key: str, now: float) -> float:
    if (found := instant(fields, key)) <= now:
        raise InputError(key, f"{fields[key]} is in the past")
    return found
