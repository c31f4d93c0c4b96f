"""Sockets that have not yet proved who they are: few, small and short-lived."""

import asyncio
import resource
import ssl
from asyncio.sslproto import SSLProtocol
from collections import deque
from contextlib import suppress
from typing import Any, cast

import structlog

from controller.ocpp.knocks import Knocks
from controller.ocpp.wire import Socket

HANDSHAKE_S = 20
"""For TLS, which takes a charger's small processor some seconds, and again for the request."""
FAREWELL_S = 1
MAX_REQUEST_BYTES = 16 * 2**10
SPARE_SEATS = 256
"""Beside one for each listed charger."""
CALLED_PER_TURN = 2
"""Of the event loop, so that a crowd at the door does not delay those inside."""
CALLED_PER_S = 100
"""At least, however slowly a busy loop turns."""
CROWD, CROWD_TURN_S = 50, 0.015
"""While more than a crowd waits, the loop is left to those inside for this long between calls."""
OTHER_FILES = 128
"""Descriptors for the ledger, HTTP, MQTT and meters."""

log = structlog.get_logger()


class Lobby:
    def __init__(self, knocks: Knocks) -> None:
        self.knocks = knocks
        self.seats = SPARE_SEATS
        self._waiting: dict[str, dict[Visitor, None]] = {}
        """By address, oldest first."""
        self._count = 0
        self._unread: deque[asyncio.Transport] = deque()

    def make_room(self, chargers: int) -> None:
        """Every charger may wait here while its old socket is still open."""
        wanted = 2 * chargers + SPARE_SEATS + OTHER_FILES
        files = _allow_files(wanted)
        self.seats = max(8, files - chargers - OTHER_FILES)
        if files < wanted:
            log.warning("too few open files allowed; raise LimitNOFILE", limit=files, wanted=wanted)

    def enter(self, visitor: "Visitor") -> None:
        """When full, the busiest address loses its oldest socket, so idlers lock nobody out."""
        self._waiting.setdefault(visitor.address, {})[visitor] = None
        self._count += 1
        # Not at once: Debian 12's Python undoes a pause that is made in connection_made.
        visitor.loop.call_soon(self._queue, visitor.line)
        if self._count > self.seats:
            busiest = max(self._waiting.values(), key=len)
            oldest = next(iter(busiest))
            oldest.turn_away("too many sockets are waiting to authenticate")

    def leave(self, visitor: "Visitor") -> None:
        peers = self._waiting.get(visitor.address, {})
        if visitor in peers:
            del peers[visitor]
            self._count -= 1
            if not peers:
                del self._waiting[visitor.address]

    def clear(self) -> None:
        for peers in list(self._waiting.values()):
            for visitor in list(peers):
                visitor.line.abort()

    def _queue(self, line: asyncio.Transport) -> None:
        line.pause_reading()
        if not self._unread:
            loop = asyncio.get_running_loop()
            loop.call_soon(self._call_next, loop.time())
        self._unread.append(line)

    def _call_next(self, since: float) -> None:
        loop = asyncio.get_running_loop()
        due = max(CALLED_PER_TURN, int((loop.time() - since) * CALLED_PER_S))
        while self._unread and due:
            line = self._unread.popleft()
            if not line.is_closing():
                line.resume_reading()
                due -= 1
        if self._unread:
            wait_s = CROWD_TURN_S if len(self._unread) > CROWD else 0
            loop.call_later(wait_s, self._call_next, loop.time())


class _Tls(SSLProtocol):
    max_size = 16 * 2**10
    """One TLS record. asyncio would set 256 KiB aside for every socket."""


class Visitor(Socket):
    """A socket from its first byte. TLS starts here, so that its handshake takes a seat too."""

    def __init__(
        self, *args: Any, lobby: Lobby, tls: ssl.SSLContext | None, **options: Any
    ) -> None:
        super().__init__(*args, **options)
        self.address = ""
        self._lobby = lobby
        self._tls = tls
        self._request_bytes: int | None = 0
        """None once admitted."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        """With TLS this is called twice: for the line, and after the handshake."""
        if self.address:
            super().connection_made(transport)
            return
        self.line = cast(asyncio.Transport, transport)
        self.address = (transport.get_extra_info("peername") or ["unknown"])[0]
        if self._tls:
            self._start_tls(self._tls)
        else:
            super().connection_made(transport)
        self._lobby.enter(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._lobby.leave(self)
        if hasattr(self, "transport"):
            super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self._request_bytes is not None:
            self._request_bytes += len(data)
            if self._request_bytes > MAX_REQUEST_BYTES:
                self.turn_away(f"a request of more than {MAX_REQUEST_BYTES} bytes")
                return
        super().data_received(data)

    def admit(self) -> None:
        self._request_bytes = None
        self._lobby.leave(self)

    def turn_away(self, cause: str) -> None:
        self._lobby.knocks.warn("socket refused", address=self.address, cause=cause)
        self._lobby.leave(self)
        self.line.abort()

    def _start_tls(self, context: ssl.SSLContext) -> None:
        shaken: asyncio.Future[None] = self.loop.create_future()
        shaken.add_done_callback(self._shaken)
        layer = _Tls(
            self.loop,
            self,
            context,
            shaken,
            server_side=True,
            ssl_handshake_timeout=HANDSHAKE_S,
            ssl_shutdown_timeout=FAREWELL_S,
        )
        self.line.set_protocol(layer)
        layer.connection_made(self.line)

    def _shaken(self, shaken: asyncio.Future[None]) -> None:
        error = shaken.exception()
        if isinstance(error, ssl.SSLError):
            self.turn_away(f"TLS: {getattr(error, 'verify_message', error.reason)}")
        elif not hasattr(self, "transport"):
            self._lobby.leave(self)


def _allow_files(wanted: int) -> int:
    """Raise the soft limit if need be. Returns how many of the wanted files may be open."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return wanted
    raised = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, hard))
        return raised
    return soft
