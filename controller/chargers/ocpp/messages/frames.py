"""OCPP-J framing, which all versions share: it turns bytes into messages.

A frame is first read as JSON, within bounds on its size and depth. If that fails, spare commas and
padding are removed and it is read again. If that fails too and the frame is a stop, its fields are
picked out of the text, because a refused stop would lose the session's last energy.
"""

import json
import re
from typing import Any

from ocpp.exceptions import FormationViolationError, OCPPError, ProtocolError
from ocpp.messages import Call, CallError, CallResult, MessageType

UNKNOWN_ID = "-1"
"""An error carries this id where the call's own could not be read."""
MAX_FRAME_BYTES = 4 * 2**20
"""This is large because a stop may carry a whole night's samples."""
MAX_VALUES = 300_000
"""Real samples never reach this within the largest frame, but empty values, which are slow, do."""
CALL_RESULT_ERROR, SEND = "5", "6"
"""The message types that OCPP 2.1 adds."""
MAX_DEPTH = 32
"""OCPP's own messages are nested at most 14 deep."""

_HEAD = re.compile(r'\W{0,64}?\[\s*(\d)\s*,\s*"([^"\\]{1,64})"')
_STRING_OR_SPARE_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+"?)|,(?=\s*+[]},])')
_STOP = re.compile(
    r'\s*,\s*"(StopTransaction|TransactionEvent(?=.*"eventType"\s*:\s*"Ended"))"', re.I | re.S
)
_STOP_FIELD = re.compile(
    r'"(transactionId|meterStop|idTag|eventType|seqNo|timestamp)"\s*:\s*'
    r'(?:"([^"\\]{1,255})"|(-?[\d.]{1,32})(?=\s*[,}]))',
    re.I,
)
_TOO_DEEP = f"nested more than {MAX_DEPTH} deep"
_LENIENT = json.JSONDecoder(strict=False)


class UnreadableError(Exception):
    def __init__(self, error: OCPPError, reply_to: str | None) -> None:
        self.error = error
        self.reply_to = reply_to
        """None if the frame is of a type that is never answered, such as a reply."""


def parse(data: bytes, *, one_way: bool = False) -> Call | CallResult | CallError:
    """Raises UnreadableError. A payload is passed on as it came, and may be anything.

    `one_way` is for a version that has SEND and CALLRESULTERROR.
    """
    text = data.decode(errors="replace")
    try:
        frame = _bounded(text)
    except (ValueError, RecursionError) as error:
        head = _HEAD.match(text)
        if head and isinstance(error, json.JSONDecodeError) and (stop := _salvaged(head)):
            return stop
        reply_to = UNKNOWN_ID if head is None else head[2] if head[1] == "2" else None
        cause = str(error) if isinstance(error, ValueError) else _TOO_DEEP
        raise UnreadableError(FormationViolationError(f"not JSON: {cause}"), reply_to) from None
    if not isinstance(frame, list) or len(frame) < 2 or not isinstance(frame[1], str | int):
        cause = "a frame is a list that begins with a message type and an id"
        raise UnreadableError(FormationViolationError(cause), UNKNOWN_ID)
    kind, unique_id, third, fourth = [*frame, None, None][:4]
    if kind in (MessageType.CallResult, "3"):
        return CallResult(str(unique_id), third)
    if kind in (MessageType.CallError, "4"):
        return CallError(str(unique_id), third, fourth)
    if one_way and str(kind) == CALL_RESULT_ERROR:
        code = re.sub(r"\W", "", str(third), flags=re.ASCII)[:40]
        raise UnreadableError(ProtocolError(f"it could not use a reply of ours: {code}"), None)
    if one_way and str(kind) == SEND:
        raise UnreadableError(ProtocolError("it sends a stream that we did not open"), None)
    if kind not in (MessageType.Call, "2"):
        raise UnreadableError(ProtocolError("the message type is not 2, 3 or 4"), str(unique_id))
    if not isinstance(third, str):
        raise UnreadableError(ProtocolError("the call names no action"), str(unique_id))
    return Call(str(unique_id), third, fourth)


def refusal(unique_id: str, error: OCPPError) -> str:
    return str(CallError(unique_id, error.code, error.description, {}).to_json())


def _salvaged(head: re.Match[str]) -> Call | None:
    """Returns what can be read of a stop that is cut short or garbled."""
    text = head.string
    if head[1] != "2" or not (stop := _STOP.match(text, head.end())):
        return None
    first_list, payload = text.find("[", stop.end()), dict[str, str]()
    for field in _STOP_FIELD.finditer(text, stop.end()):
        name = field[1].lower()
        # A time after the start of a list may be a sample's.
        if name != "timestamp" or not 0 <= first_list < field.start():
            payload.setdefault(name, field[2] or field[3])
    return Call(head[2], stop[1], payload)


def _bounded(text: str) -> Any:
    brackets = text.count("[") + text.count("{")
    if (
        len(text) > MAX_VALUES
        and max(brackets + text.count(","), text.count('"') // 4) > MAX_VALUES
    ):
        raise ValueError(f"more than {MAX_VALUES} values")
    frame = _decode(text)
    if brackets > MAX_DEPTH and _too_deep(frame):
        raise ValueError(_TOO_DEEP)
    return frame


def _too_deep(frame: object) -> bool:
    level = [frame]
    for _ in range(MAX_DEPTH):
        level = [
            member
            for each in level
            if isinstance(each, list | dict)
            for member in (each.values() if isinstance(each, dict) else each)
            if isinstance(member, (list, dict))
        ]
    return bool(level)


def _decode(text: str) -> Any:
    try:
        return _LENIENT.decode(text)
    except ValueError:
        # Firmware that prints JSON by hand leaves spare commas, and padding around the frame.
        mended = _STRING_OR_SPARE_COMMA.sub(lambda match: match[1] or "", text)
        return _LENIENT.raw_decode(mended.lstrip("\ufeff\0 \t\r\n"))[0]
