"""Reads a meter or an inverter by its register map."""

import math
import struct
from collections.abc import Callable

from controller.devices.device import LinkError
from controller.devices.meters.readings import Figures, ReadingConverter, Values
from controller.devices.meters.register_maps import (
    MAPS,
    SUNSPEC_INVERTERS,
    SUNSPEC_METERS,
    Coding,
    Quantity,
    RegisterMap,
)
from controller.devices.modbus import Unit
from controller.devices.sunspec import Model, discover, factor, points_of, signed
from controller.model.errors import InputError

Words = dict[int, int]

OVERFLOW = 0x7FFF


class ModbusMeter:
    def __init__(self, meter: ReadingConverter, unit: Unit) -> None:
        self.origin = str(unit)
        self._unit = unit
        self._map = MAPS.get(meter.section.format or "")
        # An inverter that also shows the grid's meter has both kinds of model.
        self._wanted = [SUNSPEC_METERS] if meter.circuit else [SUNSPEC_INVERTERS, SUNSPEC_METERS]
        self._found: tuple[Model, RegisterMap] | None = None

    async def read(self) -> Values:
        return await (self._read_map(self._map) if self._map else self._read_sunspec())

    async def _read_map(self, layout: RegisterMap) -> Values:
        words: Words = {}
        for block in layout.blocks:
            found = await self._unit.read("input", block.start, len(block))
            words.update(zip(block, found, strict=True))
        return decode(layout, words)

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
    return {name: _figures(quantity, words) for name, quantity in layout.quantities.items()}


def _figures(quantity: Quantity, words: Words) -> Figures:
    times = 1.0 if quantity.exponent_at is None else factor(words[quantity.exponent_at])
    if times is None:
        return [None] * len(quantity.addresses)
    figures = (DECODERS[quantity.coding](words, address) for address in quantity.addresses)
    return [None if each is None else each * quantity.scale * times for each in figures]


def _float(words: Words, at: int) -> float:
    return float(struct.unpack(">f", struct.pack(">HH", words[at], words[at + 1]))[0])


def _sunspec_float(words: Words, at: int) -> float | None:
    return None if math.isnan(figure := _float(words, at)) else figure


def _gavazzi_int32(words: Words, at: int) -> float:
    """The low word comes first."""
    if words[at + 1] == OVERFLOW:
        raise InputError(f"register {at}", "the meter's input is past its range")
    return int.from_bytes(struct.pack(">HH", words[at + 1], words[at]), signed=True)


DECODERS: dict[Coding, Callable[[Words, int], float | None]] = {
    "float": _float,
    "gavazzi_int32": _gavazzi_int32,
    "sunspec_float": _sunspec_float,
    "sunspec_int16": lambda words, at: signed(words[at]),
}
