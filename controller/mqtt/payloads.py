"""Reads commands. Every refusal is an InputError whose place is the key at fault."""

from controller.model.json_fields import Fields
from controller.model.json_text import read_object

MAX_BYTES = 16384


def read_fields(payload: bytes) -> Fields:
    return read_object(payload, MAX_BYTES)
