"""Reads a meter or an inverter by its register map."""

import math
import struct
from itertools import chain

from controller.devices.device import LinkError
from controller.devices.meters.readings import Figures, ReadingConverter, Values
from controller.devices.meters.register_maps import (
    MAPS,
    SUNSPEC_INVERTERS,
    SUNSPEC_METERS,
    Coding,
    Quantity,
    RegisterMap,
    own_map,
    width,
)
from controller.devices.modbus import Unit
from controller.devices.sunspec import Model, discover, factor, points_of, signed
from controller.model.errors import InputError

Words = dict[int, int]

OVERFLOW = 0x7FFF
TINY = 1e-20
"""A whole number that is read as a float comes out below this, and would pass for no load."""


class ModbusMeter:
    def __init__(self, meter: ReadingConverter, unit: Unit) -> None:
        self.origin = str(unit)
        self._unit = unit
        own = meter.section.registers
        self._map = own_map(own) if own else MAPS.get(meter.section.format or "")
        # An inverter that also shows the grid's meter has both kinds of model.
        self._wanted = [SUNSPEC_METERS] if meter.circuit else [SUNSPEC_INVERTERS, SUNSPEC_METERS]
        self._found: tuple[Model, RegisterMap] | None = None

    async def read(self) -> Values:
        return await (self._read_map(self._map) if self._map else self._read_sunspec())

    async def _read_map(self, layout: RegisterMap) -> Values:
        found = await self._unit.line.read(self._unit.number, layout.bank, layout.blocks)
        return decode(layout, dict(zip(chain(*layout.blocks), found, strict=True)))

    async def _read_sunspec(self) -> Values:
        model, layout = self._found or self._choose(await discover(self._unit))
        self._found = None  # After any failure, look afresh.
        points = await points_of(self._unit, model, layout.blocks[-1].stop)
        self._found = (model, layout)
        return decode(layout, dict(enumerate(points)))

    def _choose(self, models: list[Model]) -> tuple[Model, RegisterMap]:
        for maps in self._wanted:
            for model in models:
                if model.id in maps and model.length >= maps[model.id].blocks[-1].stop:
                    return model, maps[model.id]
        kind = "meter" if len(self._wanted) == 1 else "inverter or meter"
        ids = ", ".join(str(model.id) for model in models) or "none"
        raise LinkError(f"no SunSpec {kind} among its models: {ids}")


def decode(layout: RegisterMap, words: Words) -> Values:
    values = {
        name: _figures(quantity, words, layout.low_word_first)
        for name, quantity in layout.quantities.items()
    }
    sizes = [abs(figure) for figure in chain(*values.values()) if figure]
    if sizes and all(size < TINY for size in sizes):
        place = f"register {layout.blocks[0].start}"
        raise InputError(place, "the meter sends whole numbers, where this map expects floats")
    return values


def _figures(quantity: Quantity, words: Words, low_word_first: bool) -> Figures:
    times = 1.0 if quantity.exponent_at is None else factor(words[quantity.exponent_at])
    if times is None:
        return [None] * len(quantity.addresses)
    figures = []
    for n, at in enumerate(quantity.addresses):
        own = [words[at + offset] for offset in range(width(quantity.coding))]
        figure = _number(quantity.coding, own[::-1] if low_word_first else own, at)
        if figure is not None and quantity.signs_at:
            figure = abs(figure) * _sign(words, quantity.signs_at[n])
        figures.append(None if figure is None else figure * quantity.scale * times)
    return figures


def _sign(words: Words, at: int) -> int:
    if words[at] not in (0, 1):
        raise InputError(f"register {at}", f"{words[at]} is not a sign, which is 0 or 1")
    return -1 if words[at] else 1


def _number(coding: Coding, words: list[int], at: int) -> float | None:
    """The words come highest first. None means that the meter marks the value as unknown."""
    data = struct.pack(f">{len(words)}H", *words)
    if "float" in coding:
        figure: float = struct.unpack(">f" if len(words) == 2 else ">d", data)[0]
        return None if coding == "sunspec_float32" and math.isnan(figure) else figure
    if coding == "sunspec_int16":
        return signed(words[0])
    if coding == "gavazzi_int32" and words[0] == OVERFLOW:
        raise InputError(f"register {at}", "the meter's input is past its range")
    # Makers mark a value that they lack with the end of its type's range.
    raw, top_bit = int.from_bytes(data), 1 << (8 * len(data) - 1)
    if coding.startswith("uint"):
        return None if raw == 2 * top_bit - 1 else raw
    if coding.startswith("signbit"):
        size = raw % top_bit
        return None if size == top_bit - 1 else -size if raw >= top_bit else size
    return None if raw in (top_bit - 1, top_bit) else int.from_bytes(data, signed=True)
