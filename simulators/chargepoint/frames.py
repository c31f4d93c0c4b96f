"""OCPP-J frames, read strictly against the schemas that the ocpp package ships."""

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from importlib.resources import files
from typing import Any

import fastjsonschema
from ocpp.messages import Call, CallError, CallResult, MessageType
from ocpp.v16.enums import Action as Action16
from ocpp.v21.enums import Action as Action21
from ocpp.v201.enums import Action as Action201

Payload = dict[str, Any]

MAX_ID_LENGTH = 36
COMMON_CODES = frozenset(
    {
        *("NotImplemented", "NotSupported", "InternalError", "ProtocolError", "SecurityError"),
        *("PropertyConstraintViolation", "OccurrenceConstraintViolation", "FormatViolation"),
        *("TypeConstraintViolation", "GenericError"),
    }
)
RFC_3339 = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)")


@dataclass(frozen=True, slots=True)
class Version:
    package: str
    request_suffix: str
    actions: frozenset[str]
    error_codes: frozenset[str]
    format_error: str


VERSIONS = {
    # 1.6 spells two codes so, and its errata add the usual spellings.
    "ocpp1.6": Version(
        "ocpp.v16",
        "",
        frozenset(Action16),
        COMMON_CODES | {"FormationViolation", "OccurenceConstraintViolation"},
        "FormationViolation",
    ),
    "ocpp2.0.1": Version(
        "ocpp.v201",
        "Request",
        frozenset(Action201),
        COMMON_CODES | {"MessageTypeNotSupported", "RpcFrameworkError"},
        "FormatViolation",
    ),
}
VERSIONS["ocpp2.1"] = replace(
    VERSIONS["ocpp2.0.1"], package="ocpp.v21", actions=frozenset(Action21)
)


class InvalidFrame(Exception):
    pass


def read(text: str | bytes, version: Version) -> Call | CallResult | CallError:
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
        case [int(4), str(uid), str(code), str(cause), dict(details)] if (
            code in version.error_codes
        ):
            return CallError(uid, code, cause, details)
    raise InvalidFrame(f"not a CALL, CALLRESULT or CALLERROR: {text[:80]}")


def validate(schema: str, payload: Payload, version: Version) -> None:
    """`schema` is an action, or an action and "Response"."""
    suffix = "" if schema.endswith("Response") else version.request_suffix
    try:
        _validator(version.package, schema + suffix)(payload)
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
def _validator(package: str, schema: str) -> Callable[[Payload], object]:
    text = (files(package) / "schemas" / f"{schema}.json").read_text("utf-8-sig")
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
