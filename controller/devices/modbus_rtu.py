"""Reads registers by Modbus RTU, from the units that share one line.

An RTU reply does not say which request it answers. One that comes late would pass for the next
request's, and give old figures or another register's. pymodbus does not guard against that, so
the frames are handled here:

- What has arrived before a request is sent is thrown away.
- A reply must have the request's unit, function and length, and a right CRC. Other bytes are passed
  over: noise, an adapter's echo, or another unit's late reply.
- A unit that may still owe a reply is first asked for a different number of registers. It answers
  in order, so once that reply is in, no older one is left.
"""

import asyncio
import struct
from collections.abc import Sequence
from typing import NamedTuple

from controller.devices import device
from controller.devices.byte_stream import ByteStream
from controller.devices.crc import crc16
from controller.devices.device import LinkError
from controller.devices.modbus import refusal
from controller.model.site.meters import Bank

FUNCTIONS = {"holding": 3, "input": 4}
EXCEPTION_FLAG = 0x80
CRC_START = 0xFFFF
FRAME_GAP_S = 0.035
"""The silence before a request: three and a half characters at the lowest baud rate."""
LATEST_REPLY_S = 30.0
"""After this a reply is given up, so that a unit which ignores the extra request is read again."""
KEPT_BYTES = 512


class Unanswered(NamedTuple):
    registers: int
    sent_at: float


class RtuLine:
    def __init__(self, stream: ByteStream) -> None:
        self.address = stream.address
        self._stream = stream
        self._lock = asyncio.Lock()
        self._unanswered: dict[int, Unanswered | None] = {}

    async def read(self, unit: int, bank: Bank, blocks: Sequence[range]) -> list[int]:
        async with self._lock:
            await self._stream.open()
            return [word for block in blocks for word in await self._read(unit, bank, block)]

    async def _read(self, unit: int, bank: Bank, block: range) -> list[int]:
        now = asyncio.get_running_loop().time
        # A reload or a restart may have cut a request short, so every unit starts in doubt.
        owed = self._unanswered.setdefault(unit, Unanswered(0, now()))
        if owed and now() < owed.sent_at + LATEST_REPLY_S:
            count = min({2, 4, 6} - {owed.registers, len(block)})
            await self._exchange(unit, FUNCTIONS[bank], block.start, count)
        self._unanswered[unit] = Unanswered(len(block), now())
        reply = await self._exchange(unit, FUNCTIONS[bank], block.start, len(block))
        if reply[1] & EXCEPTION_FLAG:
            # A refusal has no length to be known by, so the unit stays in doubt.
            raise refusal(block.start, reply[2])
        self._unanswered[unit] = None
        return list(struct.unpack(f">{len(block)}H", reply[3:-2]))

    async def _exchange(self, unit: int, function: int, address: int, count: int) -> bytes:
        request = struct.pack(">BBHH", unit, function, address, count)
        request += crc16(request, CRC_START).to_bytes(2, "little")
        await asyncio.sleep(FRAME_GAP_S)
        self._stream.waiting()
        self._stream.send(request)
        heard = b""
        try:
            async with asyncio.timeout(device.TIMEOUT_S):
                while not (reply := _reply_in(heard, unit, function, count)):
                    heard = heard[-KEPT_BYTES:] + await self._stream.receive()
        except TimeoutError:
            # A pulled network cable leaves a connection that looks alive.
            self._stream.close()
            if heard.removeprefix(request):
                cause = "its answer is garbled; check the baud rate, the parity and the wiring"
                raise LinkError(cause, "garbled") from None
            raise LinkError(f"no Modbus answer in {device.TIMEOUT_S:g} s", "silent") from None
        return reply


def _reply_in(heard: bytes, unit: int, function: int, count: int) -> bytes | None:
    lengths = {
        bytes((unit, function, 2 * count)): 5 + 2 * count,
        bytes((unit, function | EXCEPTION_FLAG)): 5,
    }
    for head, length in lengths.items():
        at = -1
        while (at := heard.find(head, at + 1)) >= 0:
            frame = heard[at : at + length]
            # The CRC of a frame that ends in its own CRC is zero.
            if len(frame) == length and crc16(frame, CRC_START) == 0:
                return frame
    return None
