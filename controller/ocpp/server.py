"""The listening sockets, and the one live link of each charger."""

import asyncio
import logging
import os
import ssl
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from http import HTTPStatus
from typing import Any, NamedTuple, cast

import structlog
from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.exceptions import NegotiationError
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from controller.model.errors import InputError
from controller.model.site import Site
from controller.ocpp import door, lobby, wire
from controller.ocpp.dialects import SUBPROTOCOLS, dialect_for
from controller.ocpp.framelog import FrameLog
from controller.ocpp.frames import MAX_FRAME_BYTES
from controller.ocpp.knocks import Knocks
from controller.ocpp.link import Host, Limit, Link
from controller.ocpp.lobby import Lobby, Visitor
from controller.ocpp.pace import Pace
from controller.ocpp.speaker import ERRAND_BURST_S
from controller.ocpp.wire import Patience
from controller.system.tls import server_context
from controller.texts import Text

ACCEPTS_PER_TURN = 32
CONNECTS_AT_ONCE = 100
CONNECT_EVERY_S = 1
"""For each charger, once it has used up those above."""

log = structlog.get_logger()


class _Guest(NamedTuple):
    link: Link
    proof: door.Proof


class CentralSystem:
    def __init__(self, host: Host, patience: Patience) -> None:
        self._host = host
        self._patience = patience
        self._errands = Pace(ERRAND_BURST_S)
        self._site = host.site
        self._chargers = {charger.id: charger for charger in host.site.chargers}
        self._guests: dict[str, _Guest] = {}
        # By charger, so that a new socket brings no new allowance.
        self._paces: dict[str, Pace] = defaultdict(lambda: Pace(wire.BURST_S))
        self._connects: dict[str, Pace] = defaultdict(
            lambda: Pace(CONNECTS_AT_ONCE * CONNECT_EVERY_S)
        )
        self._knocks = Knocks()
        self._lobby = Lobby(self._knocks)
        self._frames = FrameLog(host.site, host.clock)
        self._logging: asyncio.Task[None] | None = None
        self._servers: list[Server] = []
        self._tls: ssl.SSLContext | None = None
        self.port = host.site.ocpp.port
        self.tls_port: int | None = None
        """The same as `port` where that takes only TLS."""

    @property
    def busy(self) -> bool:
        return any(guest.link.busy for guest in self._guests.values())

    async def listen(self) -> None:
        """Raises InputError."""
        section = self._site.ocpp
        self._tls = _tls_context(self._site)
        second_port = section.tls.port if section.tls else None
        try:
            only_tls = section.tls is not None and second_port is None
            self.port = await self._open(section.port, tls=only_tls)
            if second_port is not None:
                self.tls_port = await self._open(second_port, tls=True)
            elif only_tls:
                self.tls_port = self.port
        except InputError:
            await self.close()
            raise
        self._make_room()
        self._logging = asyncio.create_task(self._frames.run())

    async def close(self) -> None:
        for server in self._servers:
            server.close()
        self._lobby.clear()
        for link in self.links():
            link.close("fairamp is stopping")
        for server in self._servers:
            await server.wait_closed()
        self._frames.close()
        if self._logging:
            await self._logging

    def reload(self, site: Site) -> None:
        """Raises InputError, and then changes nothing. Ports stay as they are."""
        old, self._tls = self._tls, _tls_context(site) or self._tls
        self._site = site
        self._chargers = {charger.id: charger for charger in site.chargers}
        self._frames.reload(site)
        self._make_room()
        distrusted = old and self._tls and not _authorities(old) <= _authorities(self._tls)
        for name, (link, proof) in list(self._guests.items()):
            if distrusted and proof.certified:
                link.cut("an authority was taken out of client_ca")
            elif cause := self._objection(name, proof):
                link.cut(f"after the reload: {cause}")
        for knock in self.knocks():
            if knock["cause"] == door.UNLISTED and knock["id"] in self._chargers:
                self._knocks.forget(knock["id"])

    def knocks(self) -> list[dict[str, Any]]:
        """Chargers that were kept out and have not come in since, the latest first."""
        return self._knocks.listed(self._site.zone)

    def link(self, charger: str) -> Link | None:
        guest = self._guests.get(charger)
        return None if guest is None or guest.link.closed else guest.link

    def links(self) -> list[Link]:
        return [guest.link for guest in self._guests.values() if not guest.link.closed]

    def send(self, command: Limit) -> bool:
        """False if the charger is not connected."""
        link = self.link(command.connector.charger)
        if link:
            link.send(command)
        return link is not None

    async def _open(self, port: int, *, tls: bool) -> int:
        address = self._site.ocpp.host

        def visitor(*args: Any, **options: Any) -> Visitor:
            return Visitor(*args, lobby=self._lobby, tls=self._tls if tls else None, **options)

        try:
            server = await serve(
                self._converse,
                address,
                port,
                process_request=self._admit,
                select_subprotocol=self._choose_subprotocol,
                create_connection=cast(type[Visitor], visitor),
                compression=None,
                ping_interval=None,
                open_timeout=lobby.HANDSHAKE_S,
                close_timeout=lobby.FAREWELL_S,
                max_size=MAX_FRAME_BYTES,
                max_queue=1,
                server_header=None,
                # At debug level the library would log credentials and tags.
                logger=logging.Logger(__name__, logging.CRITICAL),
                backlog=ACCEPTS_PER_TURN,
            )
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else str(error)
            raise InputError(f"[ocpp] {address}:{port}", f"cannot listen: {cause}") from None
        self._servers.append(server)
        return int(server.sockets[0].getsockname()[1])

    def _make_room(self) -> None:
        self._lobby.make_room(len(self._chargers))
        # asyncio takes one figure for both accepts per turn and the kernel's queue.
        for server in self._servers:
            for listener in server.sockets:
                with listener.dup() as twin:
                    twin.listen(self._lobby.seats)

    def _objection(self, name: str, proof: door.Proof) -> str | None:
        required = self._site.ocpp.require_password
        return door.objection(self._chargers.get(name), proof, require_password=required)

    def _admit(self, socket: ServerConnection, request: Request) -> Response | None:
        name = _name(socket)
        if cause := self._objection(name, door.proof_of(socket)):
            self._refuse(socket, cause)
            text = "Unknown charger or wrong credentials.\n"
            response = socket.respond(HTTPStatus.UNAUTHORIZED, text)
            response.headers["WWW-Authenticate"] = 'Basic realm="fairamp"'
            return response
        if not self._connects[name].allows(CONNECT_EVERY_S, socket.loop.time()):
            self._refuse(socket, Text("it reconnects too often"))
            response = socket.respond(HTTPStatus.TOO_MANY_REQUESTS, "Too many connections.\n")
            response.headers["Retry-After"] = str(CONNECT_EVERY_S)
            return response
        return None

    def _choose_subprotocol(
        self, socket: ServerConnection, offered: Sequence[Subprotocol]
    ) -> Subprotocol | None:
        if not offered:
            return None
        spelt = {each.lower(): each for each in offered}
        for name in SUBPROTOCOLS:
            if name in spelt:
                return spelt[name]
        cause = Text("it offers none of {versions}", versions=", ".join(SUBPROTOCOLS))
        self._refuse(socket, cause)
        raise NegotiationError(cause)

    def _refuse(self, socket: ServerConnection, cause: str) -> None:
        headers = socket.request.headers.get_all("Sec-WebSocket-Protocol") if socket.request else []
        offered = [each.strip() for header in headers for each in header.split(",")]
        address = cast(Visitor, socket).address
        self._knocks.note(_name(socket), address, offered, cause, self._host.clock.now())

    async def _converse(self, connection: ServerConnection) -> None:
        socket, name = cast(Visitor, connection), _name(connection)
        self._seat(socket, name)
        if older := self._guests.get(name):
            older.link.cut("it opened a new socket")
        link = Link(
            name, socket, dialect_for(socket.subprotocol), self._host, self._patience, self._errands
        )
        guest = self._guests[name] = _Guest(link, door.proof_of(socket))
        log.info("charger connected", charger=name, subprotocol=socket.subprotocol)
        try:
            await link.run()
        except Exception:
            log.exception("link failed", charger=name)
        finally:
            link.close(str(socket.protocol.parser_exc or "the socket closed"))
            socket.record("#", b"disconnected")
            if self._guests.get(name) is guest:
                del self._guests[name]

    def _seat(self, socket: Visitor, name: str) -> None:
        def on_flood() -> None:
            socket.on_flood = lambda: None
            self._knocks.warn("charger slowed down", charger=name, cause="it sends too much")

        socket.admit()
        socket.pace = self._paces[name]
        socket.on_flood = on_flood
        socket.record = partial(self._frames.note, name)
        socket.record("#", f"connected from {socket.address}, {socket.subprotocol}".encode())
        self._knocks.forget(name)


def _name(socket: ServerConnection) -> str:
    return door.charger_id(socket.request.path if socket.request else "")


def _tls_context(site: Site) -> ssl.SSLContext | None:
    return server_context(site.ocpp.tls, "[ocpp] tls") if site.ocpp.tls else None


def _authorities(context: ssl.SSLContext) -> set[bytes]:
    return set(context.get_ca_certs(binary_form=True))
