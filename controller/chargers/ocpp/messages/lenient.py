"""Tolerant readers of JSON values. Each takes anything, and gives None for what it cannot use."""

import math
from datetime import UTC, datetime
from typing import Any

MAX_TEXT = 255
MAX_SETTING = 2500
MAX_CONNECTOR = 9999
MAX_REGISTER_WH = 10**12

Fields = dict[str, Any]


def fields(value: object) -> Fields:
    """An object's members, by their names in lower case."""
    if not isinstance(value, dict):
        return {}
    return {name.lower(): member for name, member in value.items()}


def objects(value: object) -> list[Fields]:
    """A list of objects, or a lone object in its place."""
    return [fields(each) for each in (value if isinstance(value, list) else [value]) if each]


def text(value: object) -> str | None:
    if isinstance(value, bool) or not isinstance(value, str | int):
        return None
    # JSON can spell half a surrogate pair, which neither a log nor SQLite takes.
    return str(value)[:MAX_TEXT].encode(errors="replace").decode().strip("\0 \t\r\n") or None


def error_code(*parts: object) -> str | None:
    """A fault's standard code and its vendor's, as one line."""
    codes = [code for code in map(text, parts) if code and word(code) != "noerror"]
    return "".join(each if each.isprintable() else " " for each in " / ".join(codes)) or None


def setting(value: object) -> str | None:
    """A setting's value, which should be a string and may be an empty one."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | int | float):
        return None
    return str(value)[:MAX_SETTING].encode(errors="replace").decode()


def word(value: object) -> str:
    """An enum's member in lower case, or "" if there is none."""
    return value.strip().lower() if isinstance(value, str) else ""


def number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    try:
        result = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        return None
    return result if math.isfinite(result) else None


def within(value: object, least: float, maximum: float) -> float | None:
    found = number(value)
    return found if found is not None and least <= found <= maximum else None


def connector(value: object) -> int | None:
    found = within(value, 0, MAX_CONNECTOR)
    return None if found is None else int(found)


def register_wh(value: object) -> int | None:
    found = within(value, 0, MAX_REGISTER_WH)
    return None if found is None else round(found)


def stamp(value: object) -> float | None:
    """A time. Without an offset it is taken as UTC, which OCPP recommends."""
    if not isinstance(value, str):
        return None
    try:
        moment = datetime.fromisoformat(value.strip().upper())
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        return None
