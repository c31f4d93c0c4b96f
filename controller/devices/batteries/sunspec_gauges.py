"""Where a SunSpec device shows its battery's state of charge and power."""

import struct
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from controller.devices.meters.modbus_meter import decode
from controller.devices.meters.register_maps import SUNSPEC_INVERTERS, RegisterMap
from controller.devices.sunspec import Model, scaled, signed, unsigned

STRINGS = 160
"""The model of an inverter's DC inputs, which marks it as having panels too."""
STRINGS_HEAD, STRING_LENGTH, MOST_STRINGS = 8, 20, 5


class Gauge(NamedTuple):
    model: int
    length: int
    """How many registers it needs, counted from the model's first point."""
    read: Callable[[list[int]], float | None]


def _soc(model: int, at: int, factor_at: int) -> Gauge:
    def read(points: list[int]) -> float | None:
        percent = scaled(unsigned(points[at]), points[factor_at])
        return None if percent is None else round(percent / 100, 6)

    return Gauge(model, factor_at + 1, read)


def _inverter_kw(layout: RegisterMap, points: list[int]) -> float | None:
    given_kw = decode(layout, dict(enumerate(points)))["power_kw"][0]
    return None if given_kw is None else -given_kw


def _bank_kw(points: list[int]) -> float | None:
    given_w = scaled(signed(points[45]), points[61])
    return None if given_w is None else -given_w / 1000


def _strings_kw(points: list[int]) -> float | None:
    """Fronius lists charge and discharge as two more inputs."""
    watts = {}
    for at in range(STRINGS_HEAD, len(points) - STRING_LENGTH + 1, STRING_LENGTH):
        name = struct.pack(">8H", *points[at + 1 : at + 9]).replace(b"\0", b" ").lower().split()
        watts[name[0] if name else b""] = scaled(unsigned(points[at + 11]), points[2])
    taken_w, given_w = watts.get(b"stcha"), watts.get(b"stdischa")
    return None if taken_w is None and given_w is None else ((taken_w or 0) - (given_w or 0)) / 1000


SOC = (_soc(713, 2, 6), _soc(802, 9, 54), _soc(124, 6, 20))
BANK = Gauge(802, 62, _bank_kw)
INVERTERS = tuple(
    Gauge(id, layout.blocks[-1].stop, partial(_inverter_kw, layout))
    for id, layout in sorted(SUNSPEC_INVERTERS.items(), reverse=True)
)


def power_gauges(models: Mapping[int, Model], control: int | None) -> tuple[Gauge, ...]:
    """The ways to read the power, best first. Discharge is negative."""
    if control == 704:
        return (*INVERTERS, BANK)
    if STRINGS in models:
        count = min(models[STRINGS].length, STRINGS_HEAD + MOST_STRINGS * STRING_LENGTH)
        return (Gauge(STRINGS, count, _strings_kw), BANK)
    return (BANK, *INVERTERS)
