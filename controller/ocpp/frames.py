"""OCPP-J framing, which all versions share: bytes to messages, mending what can be mended."""

import json
import re
from typing import Any

from ocpp.exceptions import FormationViolationError, OCPPError, ProtocolError
from ocpp.messages import Call, CallError, CallResult, MessageType

UNKNOWN_ID = "-1"
"""Stands in an error for an id that could not be read."""

_HEAD = re.compile(r'\W*?\[\s*(\d)\s*,\s*"([^"\\]{1,64})"')
_STRING_OR_SPARE_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+"?)|,(?=\s*+[]},])')
_LENIENT = json.JSONDecoder(strict=False)


class UnreadableError(Exception):
    def __init__(self, error: OCPPError, reply_to: str | None) -> None:
        self.error = error
        self.reply_to = reply_to
        """None if the frame was itself a reply, which is never answered."""


def parse(data: bytes) -> Call | CallResult | CallError:
    """Raises UnreadableError. A payload is passed on as it came, and may be anything."""
    text = data.decode(errors="replace")
    try:
        frame = _decode(text)
    except (ValueError, RecursionError) as error:
        head = _HEAD.match(text)
        reply_to = UNKNOWN_ID if head is None else head[2] if head[1] == "2" else None
        cause = str(error) if isinstance(error, ValueError) else "nested too deeply"
        raise UnreadableError(FormationViolationError(f"not JSON: {cause}"), reply_to) from None
    if not isinstance(frame, list) or len(frame) < 2 or not isinstance(frame[1], str | int):
        cause = "a frame is a list that begins with a message type and an id"
        raise UnreadableError(FormationViolationError(cause), UNKNOWN_ID)
    kind, unique_id, third, fourth = [*frame, None, None][:4]
    if kind in (MessageType.CallResult, "3"):
        return CallResult(str(unique_id), third)
    if kind in (MessageType.CallError, "4"):
        return CallError(str(unique_id), third, fourth)
    if kind not in (MessageType.Call, "2"):
        raise UnreadableError(ProtocolError("the message type is not 2, 3 or 4"), str(unique_id))
    if not isinstance(third, str):
        raise UnreadableError(ProtocolError("the call names no action"), str(unique_id))
    return Call(str(unique_id), third, fourth)


def refusal(unique_id: str, error: OCPPError) -> str:
    return str(CallError(unique_id, error.code, error.description, {}).to_json())


def _decode(text: str) -> Any:
    try:
        return _LENIENT.decode(text)
    except ValueError:
        # Firmware that prints JSON by hand leaves spare commas, and padding around the frame.
        mended = _STRING_OR_SPARE_COMMA.sub(lambda match: match[1] or "", text)
        return _LENIENT.raw_decode(mended.lstrip("\ufeff\0 \t\r\n"))[0]
