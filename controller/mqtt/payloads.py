"""Reads commands. Every refusal is an InputError whose place is the key at fault."""

from controller.domain.errors import InputError
from controller.domain.events import CapSet
from controller.domain.json_fields import Fields, future, given, number
from controller.domain.json_text import read_object

MAX_BYTES = 16384
MAX_KW = 1_000_000
MAX_SOURCE_CHARS = 100
DEFAULT_SOURCE = "mqtt"


def read_fields(payload: bytes) -> Fields:
    return read_object(payload, MAX_BYTES)


def read_cap(payload: bytes, now: float) -> CapSet:
    fields = given(read_fields(payload), ("kw", "until", "source"))
    for key in ("kw", "until"):
        if key not in fields:
            raise InputError(key, "is missing")
    source = fields.get("source", DEFAULT_SOURCE)
    if not (isinstance(source, str) and 0 < len(source) <= MAX_SOURCE_CHARS):
        raise InputError("source", f"must be text of 1 to {MAX_SOURCE_CHARS} characters")
    if not source.isprintable():
        raise InputError("source", "must hold only printable characters")
    return CapSet(source, number(fields, "kw", MAX_KW), future(fields, "until", now))
