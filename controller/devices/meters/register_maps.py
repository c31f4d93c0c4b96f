"""Where each make of meter keeps its values. Addresses count from 0, as on the wire."""

from dataclasses import dataclass
from typing import Literal

Coding = Literal["float", "gavazzi_int32", "sunspec_float", "sunspec_int16"]


@dataclass(frozen=True, slots=True)
class Quantity:
    addresses: tuple[int, ...]
    coding: Coding
    scale: float
    """The factor that gives amperes or kilowatts."""
    exponent_at: int | None = None
    """The register that holds a power of ten to multiply by."""


@dataclass(frozen=True, slots=True)
class RegisterMap:
    blocks: tuple[range, ...]
    """Each block is read in one request."""
    quantities: dict[str, Quantity]
    """Where each value is, by the field names of Places."""


MAPS = {
    "sdm630": RegisterMap(
        (range(0x06, 0x12), range(0x34, 0x36)),
        {
            "current_a": Quantity((0x06, 0x08, 0x0A), "float", 1),
            "phase_power_kw": Quantity((0x0C, 0x0E, 0x10), "float", 1e-3),
            "power_kw": Quantity((0x34,), "float", 1e-3),
        },
    ),
    "em24": RegisterMap(
        (range(0x0C, 0x12), range(0x12, 0x18), range(0x28, 0x2A)),
        {
            "current_a": Quantity((0x0C, 0x0E, 0x10), "gavazzi_int32", 1e-3),
            "phase_power_kw": Quantity((0x12, 0x14, 0x16), "gavazzi_int32", 1e-4),
            "power_kw": Quantity((0x28,), "gavazzi_int32", 1e-4),
        },
    ),
}

# From a model's first point. A value and its exponent share a request, since both may change.
_INTEGER_METER = RegisterMap(
    (range(21),),
    {
        "current_a": Quantity((1, 2, 3), "sunspec_int16", 1, exponent_at=4),
        "phase_power_kw": Quantity((17, 18, 19), "sunspec_int16", 1e-3, exponent_at=20),
        "power_kw": Quantity((16,), "sunspec_int16", 1e-3, exponent_at=20),
    },
)
_FLOAT_METER = RegisterMap(
    (range(34),),
    {
        "current_a": Quantity((2, 4, 6), "sunspec_float", 1),
        "phase_power_kw": Quantity((28, 30, 32), "sunspec_float", 1e-3),
        "power_kw": Quantity((26,), "sunspec_float", 1e-3),
    },
)
_INTEGER_INVERTER = RegisterMap(
    (range(14),), {"power_kw": Quantity((12,), "sunspec_int16", 1e-3, exponent_at=13)}
)
_FLOAT_INVERTER = RegisterMap((range(22),), {"power_kw": Quantity((20,), "sunspec_float", 1e-3)})
_DER = RegisterMap(
    (range(115),), {"power_kw": Quantity((8,), "sunspec_int16", 1e-3, exponent_at=114)}
)

SUNSPEC_METERS = {
    **dict.fromkeys((201, 202, 203, 204), _INTEGER_METER),
    **dict.fromkeys((211, 212, 213, 214), _FLOAT_METER),
}
SUNSPEC_INVERTERS = {
    **dict.fromkeys((101, 102, 103), _INTEGER_INVERTER),
    **dict.fromkeys((111, 112, 113), _FLOAT_INVERTER),
    701: _DER,
}
