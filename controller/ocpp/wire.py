"""One charger's socket: calls of ours, one at a time, and noticing when it has gone silent."""

import asyncio
import secrets
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from ocpp.messages import Call, CallError, CallResult
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from controller.ocpp.dialect import Request

Reply: TypeAlias = CallResult | CallError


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


class Socket(ServerConnection):
    """Notes when it last heard anything: a frame, a ping or a pong."""

    heard_at = 0.0

    def data_received(self, data: bytes) -> None:
        self.heard_at = self.loop.time()
        super().data_received(data)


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
