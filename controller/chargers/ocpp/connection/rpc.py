"""Our calls to one charger, matched with their replies, and noticing when it falls silent.

A call's timeout follows the charger's own reply times. It begins anew whenever an earlier call is
answered, because most chargers handle one call at a time. A reply that comes after its timeout is
not used, but it is timed, so that the next timeout is long enough.
"""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from ocpp.messages import Call, CallError, CallResult
from websockets.exceptions import ConnectionClosed

from controller.chargers.ocpp.connection.websocket import ChargerSocket
from controller.chargers.ocpp.messages.dialect import Answer, Dialect, Request
from controller.chargers.ocpp.station.state import StationState

Reply: TypeAlias = CallResult | CallError

EXPIRED_CALLS_KEPT = 16


@dataclass(frozen=True, slots=True)
class Timeouts:
    """All are in real seconds, whatever clock the daemon runs on."""

    boot_s: float = 1
    """How long to wait for a boot, which a charger that merely reconnects does not send."""
    reply_s: float = 10
    """The shortest reply timeout. A charger that is known to be slow gets a longer one."""
    setup_s: float = 2
    """How long a limit waits for the reply to a call of another kind."""
    quiet_s: float = 10
    """A silent charger is pinged after this long, and asked for a heartbeat after twice as long."""
    quiet_without_pongs_s: float = 90
    """The silence allowed if it has never answered a ping. This is longer than a heartbeat."""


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
        socket: ChargerSocket,
        dialect: Dialect,
        station: StationState,
        timeouts: Timeouts,
        on_late_reply: Callable[[], None],
    ) -> None:
        self.socket = socket
        self.reply_lock = asyncio.Lock()
        """Held from a charger's call to our reply, so no call of ours overtakes that reply."""
        self._loop = asyncio.get_running_loop()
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
        loop, unique_id = self._loop, secrets.token_hex(8)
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
        self._station.note_reply(self._loop.time() - sent.since)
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
        sent.since = self._loop.time()
        sent.timer = self._loop.call_later(self.timeout_s, settle, sent.answer, None)

    @property
    def silent_s(self) -> float:
        return self._loop.time() - self.socket.heard_at

    @property
    def dead(self) -> bool:
        """A slow charger is also given the time that it needs to reply to the heartbeat."""
        timeouts = self._timeouts
        limit_s = 2 * timeouts.quiet_s + self._station.reply_time.timeout_s(timeouts.quiet_s)
        if not self._answers_pings:
            limit_s = max(limit_s, timeouts.quiet_without_pongs_s)
        return self.silent_s >= limit_s

    async def ping(self) -> None:
        """Only one ping is out at a time, or they would pile up for a charger that ignores them."""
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
