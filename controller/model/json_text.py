"""Reads JSON that comes from outside, with limits on its size and depth."""

import json

from controller.model.errors import InputError


def read_object(payload: bytes, max_bytes: int) -> dict[str, object]:
    """Every number is a float. Raises InputError."""
    if len(payload) > max_bytes:
        raise InputError("payload", f"has {len(payload)} bytes; the most is {max_bytes}")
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


def encodable(text: str) -> str:
    """JSON can spell half a surrogate pair, which no page or log can hold. Replace those."""
    return text.encode(errors="replace").decode()


def _once(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields: dict[str, object] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(key[:40], "is given twice")
        fields[key] = value
    return fields
