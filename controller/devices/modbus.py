"""Modbus TCP: one connection for all the units at an address, since many devices allow no more."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from controller.devices import device
from controller.devices.device import LinkError
from controller.model.site.meters import Bank

# It would log every failed try for ever. The alarm says it once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

EXCEPTIONS = {
    1: "it does not know this function",
    2: "it has no such register",
    3: "it does not take this request",
    4: "it has failed",
    6: "it is busy",
    10: "the gateway has no path to this unit",
    11: "the unit does not answer the gateway",
}


class NoSuchRegisterError(LinkError):
    """The unit is there, but has nothing at this address."""


def refusal(address: int, code: int) -> LinkError:
    cause = f"register {address}: {EXCEPTIONS.get(code, 'it refuses')} (exception {code})"
    if code in (1, 2, 3):
        return NoSuchRegisterError(cause)
    return LinkError(cause, "silent" if code in (10, 11) else "refused")


class Line(Protocol):
    """A connection on which several units take turns."""

    address: str

    async def read(self, unit: int, bank: Bank, blocks: Sequence[range]) -> list[int]:
        """Read all the blocks in one turn, so that no silent unit makes the first grow old."""


class Gateway:
    def __init__(self, host: str, port: int) -> None:
        self.address = f"{host}:{port}"
        self._client = AsyncModbusTcpClient(
            host, port=port, timeout=device.TIMEOUT_S, retries=0, reconnect_delay=0
        )
        self._lock = asyncio.Lock()

    async def read(self, unit: int, bank: Bank, blocks: Sequence[range]) -> list[int]:
        async with self._lock:
            return [word for block in blocks for word in await self._read(unit, bank, block)]

    async def _read(self, unit: int, bank: Bank, block: range) -> list[int]:
        address, count = block.start, len(block)
        client = self._client
        ask = client.read_input_registers if bank == "input" else client.read_holding_registers
        reply = await self._ask(lambda: ask(address, count=count, device_id=unit), address)
        if len(reply.registers) != count:
            raise LinkError(f"register {address}: {len(reply.registers)} came, not {count}")
        return list(reply.registers)

    async def write(self, unit: int, address: int, words: list[int]) -> None:
        write = self._client.write_registers
        async with self._lock:
            await self._ask(lambda: write(address, words, device_id=unit), address)

    def close(self) -> None:
        self._client.close()

    async def _ask(self, request: Callable[[], Awaitable[ModbusPDU]], address: int) -> ModbusPDU:
        if not self._client.connected and not await self._client.connect():
            raise LinkError("cannot connect", "unreachable")
        try:
            reply = await request()
        except ModbusException:
            # A late answer must not pass for the next request's.
            self.close()
            raise LinkError(f"no Modbus answer in {device.TIMEOUT_S:g} s", "silent") from None
        finally:
            # pymodbus can swallow a cancellation, or turn it into an error of its own.
            if (task := asyncio.current_task()) and task.cancelling():
                self.close()
                raise asyncio.CancelledError
        if reply.isError():
            raise refusal(address, reply.exception_code)
        return reply


_gateways: dict[Hashable, Gateway] = {}
_users: Counter[Hashable] = Counter()


@contextmanager
def gateway_at(host: str, port: int) -> Iterator[Gateway]:
    """The shared connection to an address.

    One hybrid inverter may be the grid meter, the PV meter and a battery at once.
    """
    key = (asyncio.get_running_loop(), host.lower(), port)
    if key not in _gateways:
        _gateways[key] = Gateway(host.lower(), port)
    _users[key] += 1
    try:
        yield _gateways[key]
    finally:
        _users[key] -= 1
        if not _users[key]:
            del _users[key]
            _gateways.pop(key).close()


@dataclass(frozen=True, slots=True)
class Unit:
    line: Line
    number: int

    def __str__(self) -> str:
        return f"{self.line.address} unit {self.number}"

    async def read(self, bank: Bank, address: int, count: int) -> list[int]:
        """Addresses count from 0, as on the wire. Raises LinkError."""
        return await self.line.read(self.number, bank, [range(address, address + count)])


@dataclass(frozen=True, slots=True)
class WritableUnit(Unit):
    line: Gateway

    async def write(self, address: int, words: list[int]) -> None:
        """Raises LinkError."""
        await self.line.write(self.number, address, words)
