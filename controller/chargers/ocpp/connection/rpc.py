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

from controller.chargers.ocpp.connection.rate_limiter import RateLimiter
from controller.chargers.ocpp.messages.dialect import Answer, Dialect, Request
from controller.chargers.ocpp.station.state import StationState

Reply: TypeAlias = CallResult | CallError

FRAMES_PER_S = 500
BYTES_PER_S = 256 * 2**10
BURST_S = 20
"""A charger may be this far ahead of either rate before it is read more slowly."""
EXPIRED_CALLS_KEPT = 16
READ_BYTES = 2048
"""From one socket in one turn of the loop, however many tiny frames are waiting in it."""


@dataclass(frozen=True, slots=True)
class Timeouts:
    """Real seconds, whatever clock the daemon runs on."""

    boot_s: float = 1
    """For a boot, which a charger that merely reconnects does not send."""
    reply_s: float = 10
    """At least. A charger that is known to be slow gets longer."""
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
        self.rate = RateLimiter(BURST_S)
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
        if (debt_s := self.rate.spend(cost_s, self.heard_at)) and "pace" not in self._holds:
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


@dataclass(slots=True)
class _Sent:
    """A call of ours whose reply has not come."""

    answer: asyncio.Future[Answer | None]
    since: float
    """When it was sent, or when the charger last replied to an earlier call."""
    timer: asyncio.TimerHandle | None = None


class Rpc:
    def __init__(
        self,
        socket: Socket,
        dialect: Dialect,
        station: StationState,
        timeouts: Timeouts,
        on_late_reply: Callable[[], None],
    ) -> None:
        self.socket = socket
        self.reply_lock = asyncio.Lock()
        """Held from a charger's call to our reply, so no call of ours overtakes that reply."""
        self._dialect = dialect
        self._station = station
        self._timeouts = timeouts
        self._on_late_reply = on_late_reply
        self._sent: dict[str, _Sent] = {}
        """Oldest first. Calls that have timed out stay a while, so a late reply can be timed."""
        self._pong: Awaitable[float] | None = None
        self._answers_pings = False

    @property
    def timeout_s(self) -> float:
        return self._station.reply_time.timeout_s(self._timeouts.reply_s)

    async def send(self, request: Request) -> asyncio.Future[Answer | None]:
        """Returns the coming answer, which is None if no reply comes in time."""
        loop, unique_id = self.socket.loop, secrets.token_hex(8)
        sent = _Sent(loop.create_future(), loop.time())
        try:
            async with asyncio.timeout(self.timeout_s), self.reply_lock:
                self._sent[unique_id] = sent
                self._restart_timer(sent)
                await self.socket.send(Call(unique_id, *request).to_json())
        except (TimeoutError, ConnectionClosed):
            settle(sent.answer, None)
        expired = [key for key, each in self._sent.items() if each.answer.done()]
        for key in expired[:-EXPIRED_CALLS_KEPT]:
            del self._sent[key]
        return sent.answer

    def deliver(self, reply: Reply) -> None:
        if reply.unique_id not in self._sent:
            return
        keys = list(self._sent)
        sent = self._sent.pop(reply.unique_id)
        timeout_s = self.timeout_s
        self._station.note_reply(self.socket.loop.time() - sent.since)
        # A charger that handles one call at a time only now begins with the next.
        for key in keys[keys.index(reply.unique_id) + 1 :]:
            self._restart_timer(self._sent[key])
        if sent.timer:
            sent.timer.cancel()
        if not sent.answer.done():
            sent.answer.set_result(self._dialect.answer(reply))
        elif self.timeout_s > timeout_s:
            self._on_late_reply()

    def close(self) -> None:
        for sent in self._sent.values():
            if sent.timer:
                sent.timer.cancel()
            settle(sent.answer, None)

    def _restart_timer(self, sent: _Sent) -> None:
        if sent.timer:
            sent.timer.cancel()
        sent.since = self.socket.loop.time()
        sent.timer = self.socket.loop.call_later(self.timeout_s, settle, sent.answer, None)

    @property
    def silent_s(self) -> float:
        return self.socket.loop.time() - self.socket.heard_at

    @property
    def dead(self) -> bool:
        """A slow charger is also given the time that it needs to reply to the heartbeat."""
        timeouts = self._timeouts
        limit_s = 2 * timeouts.quiet_s + self._station.reply_time.timeout_s(timeouts.quiet_s)
        if not self._answers_pings:
            limit_s = max(limit_s, timeouts.quiet_without_pongs_s)
        return self.silent_s >= limit_s

    async def ping(self) -> None:
        """One at a time, or they would pile up for a charger that never answers them."""
        if self._pong is not None:
            return
        with suppress(TimeoutError, ConnectionClosed):
            async with asyncio.timeout(self._timeouts.quiet_s):
                self._pong = await self.socket.ping()
            asyncio.ensure_future(self._pong).add_done_callback(self._ponged)

    def _ponged(self, pong: asyncio.Future[float]) -> None:
        if not pong.cancelled() and pong.exception() is None:
            self._pong, self._answers_pings = None, True


def settle(future: asyncio.Future[Answer | None], answer: Answer | None) -> None:
    if not future.done():
        future.set_result(answer)
