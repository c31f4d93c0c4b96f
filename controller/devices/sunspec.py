"""Finds and reads the models that a SunSpec device offers, whatever they are used for."""

from typing import NamedTuple

from controller.devices.device import LinkError
from controller.devices.modbus import NoSuchRegisterError, Unit
from controller.model.errors import InputError

BASES = (40000, 0, 50000)
MARKER = [0x5375, 0x6E53]  # "SunS"
END_IDS = (0xFFFF, 0)
MAX_MODELS = 100
LAST_REGISTER = 0xFFFF
MAX_EXPONENT = 10


class Model(NamedTuple):
    id: int
    address: int
    """The address of its first point, which follows the id and the length."""
    length: int


async def discover(unit: Unit) -> list[Model]:
    """The models in the device's own order. Raises LinkError."""
    for base in BASES:
        if await _pair(unit, base) == MARKER:
            return await _walk(unit, base + len(MARKER))
    raise LinkError(f"no SunSpec marker at {', '.join(map(str, BASES))}")


async def points_of(unit: Unit, model: Model, count: int) -> list[int]:
    """Read a model's first registers. Raises LinkError."""
    # With its header: a setting or an update can move the models while we are connected.
    id, _, *points = await unit.read("holding", model.address - 2, count + 2)
    if id != model.id:
        raise LinkError(f"SunSpec model {model.id} has moved")
    return points


def signed(word: int) -> int | None:
    """Returns None for a point that the device does not implement."""
    return None if word == 0x8000 else int.from_bytes(word.to_bytes(2), signed=True)


def unsigned(word: int) -> int | None:
    return None if word == 0xFFFF else word


def factor(word: int) -> float | None:
    """What a scale factor multiplies by. Raises InputError."""
    exponent = signed(word)
    if exponent is not None and abs(exponent) > MAX_EXPONENT:
        raise InputError("scale factor", f"{exponent} is not possible")
    return None if exponent is None else 10.0**exponent


def scaled(figure: int | None, factor_word: int) -> float | None:
    times = factor(factor_word)
    return None if figure is None or times is None else figure * times


async def _walk(unit: Unit, address: int) -> list[Model]:
    models: list[Model] = []
    while len(models) < MAX_MODELS and address < LAST_REGISTER:
        header = await _pair(unit, address)
        # Not every device closes its list with the end marker.
        if header is None or header[0] in END_IDS:
            break
        models.append(Model(header[0], address + 2, header[1]))
        address += 2 + header[1]
    return models


async def _pair(unit: Unit, address: int) -> list[int] | None:
    try:
        return await unit.read("holding", address, 2)
    except NoSuchRegisterError:
        return None
