"""Sockets that have not yet authenticated.

Anyone can open one, so their number, their request's size and their time are bounded. New sockets
are read only a few at a time, so that many chargers dialling at once do not delay those that are
connected. TLS is started here rather than by the server, so its handshake is bounded too.
"""

import asyncio
import resource
import ssl
from asyncio.sslproto import SSLProtocol
from collections import deque
from contextlib import suppress
from typing import Any, cast

import structlog

from controller.chargers.ocpp.connection.websocket import ChargerSocket
from controller.chargers.ocpp.server.refused_connections import RefusedConnections

HANDSHAKE_S = 20
"""TLS gets this long, since a charger's processor is slow, and the request as long again."""
CLOSE_TIMEOUT_S = 1
MAX_REQUEST_BYTES = 16 * 2**10
SPARE_SOCKETS = 256
"""This many may wait beside one for each listed charger."""
READ_PER_TURN = 2
"""This many new sockets begin to be read in each turn of the event loop."""
READ_PER_S = 100
"""At least this many begin in each second, however slowly a busy loop turns."""
CROWD, CROWD_TURN_S = 50, 0.015
"""While more than CROWD wait, connected chargers get this long between those turns."""
OTHER_FILES = 128
"""Descriptors for the ledger, HTTP, MQTT and meters."""

log = structlog.get_logger()


class PendingSockets:
    def __init__(self, refused: RefusedConnections) -> None:
        self.refused = refused
        self.capacity = SPARE_SOCKETS
        self._waiting: dict[str, dict[IncomingSocket, None]] = {}
        """By address, oldest first."""
        self._count = 0
        self._unread: deque[asyncio.Transport] = deque()

    def set_capacity(self, chargers: int) -> None:
        """Every charger may wait here while its old socket is still open."""
        wanted = 2 * chargers + SPARE_SOCKETS + OTHER_FILES
        files = _allow_files(wanted)
        self.capacity = max(8, files - chargers - OTHER_FILES)
        if files < wanted:
            log.warning("too few open files allowed; raise LimitNOFILE", limit=files, wanted=wanted)

    def enter(self, socket: "IncomingSocket") -> None:
        """When too many wait, the busiest address loses its oldest, so nobody is locked out."""
        self._waiting.setdefault(socket.address, {})[socket] = None
        self._count += 1
        # The pause comes later, since Debian 12's Python undoes one made in connection_made.
        asyncio.get_running_loop().call_soon(self._queue, socket.tcp)
        if self._count > self.capacity:
            busiest = max(self._waiting.values(), key=len)
            oldest = next(iter(busiest))
            oldest.refuse("too many sockets are waiting to authenticate")

    def leave(self, socket: "IncomingSocket") -> None:
        peers = self._waiting.get(socket.address, {})
        if socket in peers:
            del peers[socket]
            self._count -= 1
            if not peers:
                del self._waiting[socket.address]

    def clear(self) -> None:
        for peers in list(self._waiting.values()):
            for socket in list(peers):
                socket.tcp.abort()

    def _queue(self, tcp: asyncio.Transport) -> None:
        tcp.pause_reading()
        if not self._unread:
            loop = asyncio.get_running_loop()
            loop.call_soon(self._read_next, loop.time())
        self._unread.append(tcp)

    def _read_next(self, since: float) -> None:
        loop = asyncio.get_running_loop()
        due = max(READ_PER_TURN, int((loop.time() - since) * READ_PER_S))
        while self._unread and due:
            tcp = self._unread.popleft()
            if not tcp.is_closing():
                tcp.resume_reading()
                due -= 1
        if self._unread:
            wait_s = CROWD_TURN_S if len(self._unread) > CROWD else 0
            loop.call_later(wait_s, self._read_next, loop.time())


class _Tls(SSLProtocol):
    max_size = 16 * 2**10
    """This is one TLS record. asyncio would set 256 KiB aside for every socket."""


class IncomingSocket(ChargerSocket):
    """A socket that counts as pending from its first byte until it is admitted."""

    def __init__(
        self,
        *args: Any,
        pending_sockets: PendingSockets,
        tls: ssl.SSLContext | None,
        **options: Any,
    ) -> None:
        super().__init__(*args, **options)
        self.address = ""
        self._pending = pending_sockets
        self._tls = tls
        self._request_bytes: int | None = 0
        """This is None once the charger has been admitted."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        """With TLS this is called twice: for the TCP connection, and after the handshake."""
        if self.address:
            super().connection_made(transport)
            return
        self.tcp = cast(asyncio.Transport, transport)
        self.address = (transport.get_extra_info("peername") or ["unknown"])[0]
        if self._tls:
            self._start_tls(self._tls)
        else:
            super().connection_made(transport)
        self._pending.enter(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._pending.leave(self)
        if hasattr(self, "stream"):
            super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self._request_bytes is not None:
            self._request_bytes += len(data)
            if self._request_bytes > MAX_REQUEST_BYTES:
                self.refuse(f"a request of more than {MAX_REQUEST_BYTES} bytes")
                return
        super().data_received(data)

    def admit(self) -> None:
        self._request_bytes = None
        self._pending.leave(self)

    def refuse(self, cause: str) -> None:
        self._pending.refused.warn("socket refused", address=self.address, cause=cause)
        self._pending.leave(self)
        self.tcp.abort()

    def _start_tls(self, context: ssl.SSLContext) -> None:
        handshake: asyncio.Future[None] = self._loop.create_future()
        handshake.add_done_callback(self._after_tls_handshake)
        layer = _Tls(
            self._loop,
            self,
            context,
            handshake,
            server_side=True,
            ssl_handshake_timeout=HANDSHAKE_S,
            ssl_shutdown_timeout=CLOSE_TIMEOUT_S,
        )
        self.tcp.set_protocol(layer)
        layer.connection_made(self.tcp)

    def _after_tls_handshake(self, handshake: asyncio.Future[None]) -> None:
        error = handshake.exception()
        if isinstance(error, ssl.SSLError):
            self.refuse(f"TLS: {getattr(error, 'verify_message', error.reason)}")
        elif not hasattr(self, "stream"):
            self._pending.leave(self)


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
