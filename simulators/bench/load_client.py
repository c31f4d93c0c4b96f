"""An OCPP 1.6 charger light enough that a thousand cost less than the server they measure.

It frames WebSocket itself, accepts every call, and draws what its latest limit allows.
"""

import asyncio
import base64
import json
import struct
import time
from collections.abc import Callable
from typing import Any, cast

from controller.model.times import HOUR_S, format_time

TEXT, CLOSE, PING, PONG = 0x1, 0x8, 0x9, 0xA
VOLTAGE_V = 230
_READING = (
    '{"connectorId":1,"transactionId":%d,"meterValue":[{"timestamp":"%s","sampledValue":['
    '{"value":"%d","measurand":"Energy.Active.Import.Register","unit":"Wh"},'
    '{"value":"%d","measurand":"Power.Active.Import","unit":"W"},'
    '{"value":"%.1f","measurand":"Current.Import","phase":"L1","unit":"A"},'
    '{"value":"%.1f","measurand":"Current.Import","phase":"L2","unit":"A"},'
    '{"value":"%.1f","measurand":"Current.Import","phase":"L3","unit":"A"}]}]}'
)


class Line(asyncio.Protocol):
    """One socket."""

    def __init__(self, on_call: Callable[[str, Any], object]) -> None:
        self.answer: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        """To the handshake, and then to the call in flight."""
        self._on_call = on_call
        self._open = False
        self._data = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail("the server closed the socket")

    def data_received(self, data: bytes) -> None:
        self._data += data
        if not self._open:
            head, complete, rest = self._data.partition(b"\r\n\r\n")
            if not complete:
                return
            if not head.startswith(b"HTTP/1.1 101"):
                self._fail(head.splitlines()[0].decode())
                return
            self._open, self._data = True, rest
            self.answer.set_result(None)
        while len(self._data) >= 2:
            size, start = self._data[1], 2
            if size >= 126:
                start = 4 if size == 126 else 10
                size = int.from_bytes(self._data[2:start])
            if len(self._data) < start + size:
                return
            opcode, body = self._data[0] & 0xF, self._data[start : start + size]
            self._data = self._data[start + size :]
            self._receive(opcode, body)

    def call(self, text: str) -> asyncio.Future[Any]:
        self.answer = asyncio.get_running_loop().create_future()
        if self.transport.is_closing():
            self._fail("the server closed the socket")
        else:
            self._send(TEXT, text.encode())
        return self.answer

    def _receive(self, opcode: int, body: bytes) -> None:
        if opcode != TEXT:
            if opcode in (PING, CLOSE):
                self._send(PONG if opcode == PING else CLOSE, body)
            return
        kind, unique_id, *rest = json.loads(body)
        if kind == 2:
            self._send(TEXT, json.dumps([3, unique_id, self._on_call(*rest)]).encode())
        elif kind == 4:
            self._fail(f"the call was refused: {rest}")
        elif not self.answer.done():
            self.answer.set_result(rest[0])

    def _send(self, opcode: int, body: bytes) -> None:
        # A mask of zeros leaves the body as it is.
        size = len(body)
        length = bytes([0x80 | size]) if size < 126 else struct.pack("!BH", 0xFE, size)
        self.transport.write(bytes([0x80 | opcode]) + length + bytes(4) + body)

    def _fail(self, cause: str) -> None:
        if not self.answer.done():
            self.answer.set_exception(ConnectionError(cause))


class LightCharger:
    def __init__(self, name: str, now: Callable[[], float] = time.time) -> None:
        self.name = name
        self.on_reply: Callable[[float], None] = lambda took_s: None
        self.transaction: int | None = None
        self.register_wh = 1000.0
        self.full_at_wh = 0.0
        self.leases = 0
        self._now = now
        self._line: Line | None = None
        self._calls = 0
        self._limit_a = 0.0
        self._list_version = 0
        self._counted_at = now()

    @property
    def busy(self) -> bool:
        return self._line is not None and not self._line.answer.done()

    async def connect(self, port: int) -> None:
        """Drop the old socket without closing it properly, as a network failure would."""
        self.drop()
        _, line = await asyncio.get_running_loop().create_connection(
            lambda: Line(self._obey), "127.0.0.1", port
        )
        self._line = line
        credentials = base64.b64encode(f"{self.name}:{password_of(self.name)}".encode()).decode()
        line.transport.write(
            f"GET /{self.name} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nUpgrade: websocket\r\n"
            f"Connection: Upgrade\r\nSec-WebSocket-Key: {'A' * 22}==\r\n"
            "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Protocol: ocpp1.6\r\n"
            f"Authorization: Basic {credentials}\r\n\r\n".encode()
        )
        await line.answer

    def drop(self) -> None:
        if self._line:
            self._line.transport.abort()

    async def boot(self) -> None:
        await self._say("BootNotification", chargePointVendor="fairamp", chargePointModel="light")
        await self._status("Available" if self.transaction is None else "Charging")

    async def plug_in(self, need_kwh: float) -> None:
        self._count()
        self.full_at_wh = self.register_wh + 1000 * need_kwh
        reply = await self._say(
            "StartTransaction",
            connectorId=1,
            idTag=tag_of(self.name),
            meterStart=int(self.register_wh),
            timestamp=format_time(self._now()),
        )
        self.transaction = reply["transactionId"]
        await self._status("Charging")

    async def unplug(self) -> None:
        self._count()
        self.full_at_wh, self._limit_a = 0, 0
        transaction, self.transaction = self.transaction, None
        await self._say(
            "StopTransaction",
            transactionId=transaction,
            meterStop=int(self.register_wh),
            timestamp=format_time(self._now()),
        )
        await self._status("Available")

    async def report(self) -> None:
        self._count()
        amps = self.current_a
        figures = (self.register_wh, 3 * VOLTAGE_V * amps, amps, amps, amps)
        stamp = format_time(self._counted_at)
        await self._call("MeterValues", _READING % (self.transaction or 0, stamp, *figures))

    @property
    def current_a(self) -> float:
        return self._limit_a if self.register_wh < self.full_at_wh else 0

    def _count(self) -> None:
        now = self._now()
        if amps := self.current_a:
            drawn_wh = 3 * VOLTAGE_V * amps * (now - self._counted_at) / HOUR_S
            self.register_wh = min(self.register_wh + drawn_wh, self.full_at_wh)
        self._counted_at = now

    def _obey(self, action: str, payload: Any) -> object:
        if action == "GetLocalListVersion":
            return {"listVersion": self._list_version}
        if action == "SendLocalList":
            self._list_version = payload["listVersion"]
        profile = payload.get("csChargingProfiles", {})
        if profile.get("chargingProfilePurpose") == "TxProfile":
            self._count()
            self._limit_a = profile["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"]
            self.leases += 1
        return {} if action == "GetConfiguration" else {"status": "Accepted"}

    async def _status(self, status: str) -> None:
        await self._say("StatusNotification", connectorId=1, errorCode="NoError", status=status)

    async def _say(self, action: str, **payload: object) -> Any:
        return await self._call(action, json.dumps(payload))

    async def _call(self, action: str, payload: str) -> Any:
        assert self._line
        self._calls += 1
        began = time.perf_counter()
        reply = await self._line.call(f'[2,"{self._calls}","{action}",{payload}]')
        self.on_reply(time.perf_counter() - began)
        return reply


def password_of(name: str) -> str:
    return f"password-of-{name}"


def tag_of(name: str) -> str:
    return f"TAG{name}"
