"""A charger's WebSocket, which gets no more than its share of the event loop.

Reading is paused while the charger is past its rate, while it does not read what we send, and
while the library's queue of frames is full. What is not read waits in TCP, so no frame is lost.

The class is handed to the library through its `create_connection` option. It overrides the public
`recv` and `send` and the callbacks of asyncio's protocols. Its one use of the library's internals
is `process_event`, because nothing public tells of pings, pongs and fragments, which must count
towards the rate. pyproject.toml bounds the library's version for that reason.
"""

import asyncio
from collections.abc import Callable
from typing import Any, cast

from websockets.asyncio.server import ServerConnection
from websockets.protocol import Event

from controller.chargers.ocpp.connection.rate_limiter import RateLimiter

FRAMES_PER_S = 500
BYTES_PER_S = 256 * 2**10
BURST_S = 20
"""A charger may be this far ahead of either rate before it is read more slowly."""
READ_BYTES = 2048
"""The most that is read from one socket in one turn of the event loop."""

_NO_BUFFER = memoryview(b"")


class PausableTransport:
    """Wraps a transport so that it reads again only when every cause of a pause has ended."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self.write, self.is_closing = transport.write, transport.is_closing
        self.causes: set[str] = set()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def pause_reading(self, cause: str = "queue") -> None:
        if not self.causes and not self.is_closing():
            self._transport.pause_reading()
        self.causes.add(cause)

    def resume_reading(self, cause: str = "queue") -> None:
        self.causes.discard(cause)
        if not self.causes and not self.is_closing():
            self._transport.resume_reading()


class ChargerSocket(ServerConnection, asyncio.BufferedProtocol):
    stream: PausableTransport

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.heard_at = 0.0
        """The event loop's time when a frame, a ping or a pong last came."""
        self.rate = RateLimiter(BURST_S)
        self.record: Callable[[str, bytes], None] = lambda mark, frame: None
        self.on_flood: Callable[[], None] = lambda: None
        self._loop = asyncio.get_running_loop()
        self._buffer = _NO_BUFFER
        self._frames = 0

    async def recv(self, decode: bool | None = None) -> Any:
        heard_at = self.heard_at
        frame = await super().recv(decode)
        if self.heard_at == heard_at:
            # The frame was already queued. Let other chargers go between two frames of this one.
            await asyncio.sleep(0)
        self.record("<", frame.encode() if isinstance(frame, str) else frame)
        return frame

    async def send(self, message: Any, *, text: bool | None = None) -> None:
        self.record(">", message.encode() if isinstance(message, str) else message)
        await super().send(message, text=text)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.stream = PausableTransport(cast(asyncio.Transport, transport))
        super().connection_made(cast(asyncio.Transport, self.stream))

    def get_buffer(self, sizehint: int) -> memoryview:
        """It is made for each read, since most sockets are idle most of the time."""
        self._buffer = memoryview(bytearray(READ_BYTES))
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        data, self._buffer = bytes(self._buffer[:nbytes]), _NO_BUFFER
        self.data_received(data)

    def data_received(self, data: bytes) -> None:
        self.heard_at, self._frames = self._loop.time(), 0
        super().data_received(data)
        cost_s = max(self._frames / FRAMES_PER_S, len(data) / BYTES_PER_S)
        if (debt_s := self.rate.spend(cost_s, self.heard_at)) and "rate" not in self.stream.causes:
            self.stream.pause_reading("rate")
            self._loop.call_later(debt_s, self.stream.resume_reading, "rate")
            self.on_flood()

    def process_event(self, event: Event) -> None:
        self._frames += 1
        super().process_event(event)

    def pause_writing(self) -> None:
        """Reading stops too, or pongs would pile up for a peer that pings and never reads."""
        super().pause_writing()
        self.stream.pause_reading("unread")

    def resume_writing(self) -> None:
        super().resume_writing()
        self.stream.resume_reading("unread")
