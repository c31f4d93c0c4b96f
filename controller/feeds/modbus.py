"""Modbus TCP: one connection for all the units at an address, since many devices allow no more."""

import asyncio
import logging
from dataclasses import dataclass
from typing import Literal

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

from controller.feeds import device
from controller.feeds.device import LinkError

# It would log every failed try for ever. The alarm says it once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

Bank = Literal["input", "holding"]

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


class Gateway:
    def __init__(self, host: str, port: int) -> None:
        self.address = f"{host}:{port}"
        self._client = AsyncModbusTcpClient(
            host, port=port, timeout=device.TIMEOUT_S, retries=0, reconnect_delay=0
        )
        self._turn = asyncio.Lock()

    async def read(self, unit: int, bank: Bank, address: int, count: int) -> list[int]:
        client = self._client
        ask = client.read_input_registers if bank == "input" else client.read_holding_registers
        async with self._turn:
            if not client.connected and not await client.connect():
                raise LinkError("cannot connect")
            try:
                reply = await ask(address, count=count, device_id=unit)
            except ModbusException:
                # A late answer must not pass for the next request's.
                self.close()
                raise LinkError(f"no Modbus answer in {device.TIMEOUT_S:g} s") from None
        if reply.isError():
            code = reply.exception_code
            cause = f"register {address}: {EXCEPTIONS.get(code, 'it refuses')} (exception {code})"
            raise NoSuchRegisterError(cause) if code in (1, 2, 3) else LinkError(cause)
        if len(reply.registers) != count:
            raise LinkError(f"register {address}: {len(reply.registers)} came, not {count}")
        return list(reply.registers)

    def close(self) -> None:
        self._client.close()


@dataclass(frozen=True, slots=True)
class Unit:
    gateway: Gateway
    number: int

    def __str__(self) -> str:
        return f"{self.gateway.address} unit {self.number}"

    async def read(self, bank: Bank, address: int, count: int) -> list[int]:
        """Addresses count from 0, as on the wire. Raises LinkError."""
        return await self.gateway.read(self.number, bank, address, count)
