"""One charger's socket: its share of our time, our calls one by one, and noticing silence."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from ocpp.messages import Call, CallError, CallResult
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed
from websockets.protocol import Event

from controller.ocpp.dialect import Request
from controller.ocpp.pace import Pace

Reply: TypeAlias = CallResult | CallError

FRAMES_PER_S = 500
BYTES_PER_S = 256 * 2**10
BURST_S = 20
"""A charger may be this far ahead of either rate before it is read more slowly."""
READ_BYTES = 2048
"""From one socket in one turn of the loop, however many tiny frames are waiting in it."""


@dataclass(frozen=True, slots=True)
class Patience:
    """Real seconds, whatever clock the daemon runs on."""

    boot_s: float = 1
    """For a boot, which a charger that merely reconnects does not send."""
    reply_s: float = 10
    setup_s: float = 2
    """For the reply to a set-up call, when a limit waits behind it."""
    quiet_s: float = 10
    """Silence brings a ping after this, a call after twice and the end after three times this."""
    quiet_without_pongs_s: float = 90
    """The end for a charger that has never answered a ping. Longer than a heartbeat."""


class Socket(ServerConnection, asyncio.BufferedProtocol):
    """Reads no faster than is fair. What is not read waits in TCP, so no frame is lost."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.heard_at = 0.0
        """When it last heard anything: a frame, a ping or a pong."""
        self.pace = Pace(BURST_S)
        self.record: Callable[[str, bytes], None] = lambda mark, frame: None
        self.on_flood: Callable[[], None] = lambda: None
        self._buffer = memoryview(bytearray(READ_BYTES))
        self._frames = 0
        self._holds: set[str] = set()

    async def recv(self, decode: bool | None = None) -> Any:
        if self.recv_messages.frames:
            await asyncio.sleep(0)  # Other chargers go between two frames of this one.
        frame = await super().recv(decode)
        self.record("<", frame.encode() if isinstance(frame, str) else frame)
        return frame

    async def send(self, message: Any, *, text: bool | None = None) -> None:
        self.record(">", message.encode() if isinstance(message, str) else message)
        await super().send(message, text=text)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self.recv_messages.pause = partial(self._hold, "queue")
        self.recv_messages.resume = partial(self._release, "queue")

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(bytes(self._buffer[:nbytes]))

    def data_received(self, data: bytes) -> None:
        self.heard_at, self._frames = self.loop.time(), 0
        super().data_received(data)
        cost_s = max(self._frames / FRAMES_PER_S, len(data) / BYTES_PER_S)
        if (debt_s := self.pace.spend(cost_s, self.heard_at)) and "pace" not in self._holds:
            self._hold("pace")
            self.loop.call_later(debt_s, self._release, "pace")
            self.on_flood()

    def process_event(self, event: Event) -> None:
        self._frames += 1
        super().process_event(event)

    def pause_writing(self) -> None:
        """Pongs would pile up for a peer that pings and never reads."""
        super().pause_writing()
        self._hold("unread")

    def resume_writing(self) -> None:
        super().resume_writing()
        self._release("unread")

    def _hold(self, cause: str) -> None:
        if not self._holds and not self.transport.is_closing():
            self.transport.pause_reading()
        self._holds.add(cause)

    def _release(self, cause: str) -> None:
        self._holds.discard(cause)
        if not self._holds and not self.transport.is_closing():
            self.transport.resume_reading()


class Wire:
    def __init__(self, socket: Socket, patience: Patience) -> None:
        self.socket = socket
        self.turn = asyncio.Lock()
        """Held from a charger's call to our reply, so no call of ours overtakes that reply."""
        self._patience = patience
        self._awaited: tuple[str, asyncio.Future[Reply | None]] | None = None
        self._pong: Awaitable[float] | None = None
        self._answers_pings = False

    async def call(self, request: Request) -> Reply | None:
        """None if no reply came."""
        unique_id = secrets.token_hex(8)
        reply: asyncio.Future[Reply | None] = self.socket.loop.create_future()
        self._awaited = unique_id, reply
        try:
            async with asyncio.timeout(self._patience.reply_s):
                async with self.turn:
                    await self.socket.send(Call(unique_id, *request).to_json())
                return await reply
        except (TimeoutError, ConnectionClosed):
            return None
        finally:
            self._awaited = None

    def deliver(self, reply: Reply) -> None:
        """A reply that nobody waits for any more is dropped."""
        if self._awaited and self._awaited[0] == reply.unique_id and not self._awaited[1].done():
            self._awaited[1].set_result(reply)

    def give_up(self) -> None:
        """Stop waiting for the reply to the call in flight."""
        if self._awaited and not self._awaited[1].done():
            self._awaited[1].set_result(None)

    @property
    def silent_s(self) -> float:
        return self.socket.loop.time() - self.socket.heard_at

    @property
    def dead(self) -> bool:
        if self._answers_pings:
            return self.silent_s >= 3 * self._patience.quiet_s
        return self.silent_s >= self._patience.quiet_without_pongs_s

    async def ping(self) -> None:
        """One at a time, or they would pile up for a charger that never answers them."""
        if self._pong is not None:
            return
        with suppress(TimeoutError, ConnectionClosed):
            async with asyncio.timeout(self._patience.quiet_s):
                self._pong = await self.socket.ping()
            asyncio.ensure_future(self._pong).add_done_callback(self._ponged)

    def _ponged(self, pong: asyncio.Future[float]) -> None:
        if not pong.cancelled() and pong.exception() is None:
            self._pong, self._answers_pings = None, True
