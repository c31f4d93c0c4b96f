"""Finds the models that a SunSpec device offers, whatever they are then used for."""

from typing import NamedTuple

from controller.feeds.device import LinkError
from controller.feeds.modbus import NoSuchRegisterError, Unit

BASES = (40000, 0, 50000)
MARKER = [0x5375, 0x6E53]  # "SunS"
END_IDS = (0xFFFF, 0)
MAX_MODELS = 100
LAST_REGISTER = 0xFFFF


class Model(NamedTuple):
    id: int
    address: int
    """Of its first point, after the id and the length."""
    length: int


async def discover(unit: Unit) -> list[Model]:
    """In the device's own order. Raises LinkError."""
    for base in BASES:
        if await _pair(unit, base) == MARKER:
            return await _walk(unit, base + len(MARKER))
    raise LinkError(f"no SunSpec marker at {', '.join(map(str, BASES))}")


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
