"""OCPP-J 1.6 frames, read strictly against the schemas that the ocpp package ships."""

import json
import math
import re
from collections.abc import Callable
from datetime import datetime
from functools import cache
from importlib.resources import files
from typing import Any

import fastjsonschema
from ocpp.messages import Call, CallError, CallResult, MessageType
from ocpp.v16.enums import Action

Payload = dict[str, Any]

MAX_ID_LENGTH = 36
ACTIONS = frozenset(Action)
ERROR_CODES = frozenset(
    {
        "NotImplemented",
        "NotSupported",
        "InternalError",
        "ProtocolError",
        "SecurityError",
        "FormationViolation",
        "PropertyConstraintViolation",
        "OccurenceConstraintViolation",  # 1.6 spells it so; its errata add the next two.
        "OccurrenceConstraintViolation",
        "FormatViolation",
        "TypeConstraintViolation",
        "GenericError",
    }
)
RFC_3339 = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)")


class InvalidFrame(Exception):
    pass


def read(text: str | bytes) -> Call | CallResult | CallError:
    """Check the envelope. The payload is for `validate`."""
    if not isinstance(text, str):
        raise InvalidFrame("a binary frame")
    try:
        frame = json.loads(text, parse_float=_finite, parse_constant=_finite)
    except (ValueError, RecursionError) as error:
        raise InvalidFrame(f"not JSON: {error}") from None
    match frame:
        case [int(), str(uid), *_] if len(uid) > MAX_ID_LENGTH:
            raise InvalidFrame(f"a message id of over {MAX_ID_LENGTH} characters")
        case [int(2), str(uid), str(action), dict(payload)]:
            return Call(uid, action, payload)
        case [int(3), str(uid), dict(payload)]:
            return CallResult(uid, payload)
        case [int(4), str(uid), str(code), str(cause), dict(details)] if code in ERROR_CODES:
            return CallError(uid, code, cause, details)
    raise InvalidFrame(f"not a CALL, CALLRESULT or CALLERROR: {text[:80]}")


def validate(schema: str, payload: Payload) -> None:
    """`schema` is an action, or an action and "Response"."""
    try:
        _validator(schema)(payload)
    except fastjsonschema.JsonSchemaValueException as error:
        raise InvalidFrame(f"{schema}: {error.message}") from None


def call(uid: str, action: str, payload: Payload) -> str:
    return json.dumps([MessageType.Call, uid, action, payload])


def result(uid: str, payload: Payload) -> str:
    return json.dumps([MessageType.CallResult, uid, payload])


def error(uid: str, code: str, cause: str) -> str:
    return json.dumps([MessageType.CallError, uid, code, cause, {}])


def instant(text: str) -> float:
    return datetime.fromisoformat(text.upper()).timestamp()


@cache
def _validator(schema: str) -> Callable[[Payload], object]:
    text = (files("ocpp.v16") / "schemas" / f"{schema}.json").read_text("utf-8-sig")
    validator: Callable[[Payload], object] = fastjsonschema.compile(
        json.loads(text), formats={"date-time": _is_time}, use_default=False
    )
    return validator


def _is_time(text: str) -> bool:
    try:
        instant(text)
    except ValueError:
        return False
    return RFC_3339.fullmatch(text.upper()) is not None


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a finite number")
    return number
