"""The listening socket, and the one live link of each charger."""

import logging
import os
from collections.abc import Sequence
from http import HTTPStatus
from typing import cast

import structlog
from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.exceptions import NegotiationError
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from controller.domain.errors import InputError
from controller.ocpp import door
from controller.ocpp.dialect import Dialect
from controller.ocpp.link import Host, Limit, Link
from controller.ocpp.v16 import Ocpp16
from controller.ocpp.wire import Patience, Socket

DIALECTS: dict[str, Dialect] = {"ocpp1.6": Ocpp16()}
"""By subprotocol, the preferred one first."""
UNSPOKEN = "ocpp1.6"
"""What a charger speaks that offers no subprotocol."""
MAX_FRAME_BYTES = 4 * 2**20
"""A stop may carry a whole night's samples."""
FAREWELL_S = 1

log = structlog.get_logger()


class CentralSystem:
    def __init__(self, host: Host, patience: Patience) -> None:
        self._host = host
        self._patience = patience
        self._chargers = {charger.id: charger for charger in host.site.chargers}
        self._links: dict[str, Link] = {}
        self._server: Server | None = None
        self.port = host.site.ocpp.port

    @property
    def busy(self) -> bool:
        return any(link.busy for link in self._links.values())

    async def listen(self) -> None:
        address = self._host.site.ocpp
        # At debug level the library would log credentials and tags.
        silent = logging.Logger(__name__, logging.CRITICAL)
        try:
            self._server = await serve(
                self._converse,
                address.host,
                address.port,
                process_request=self._admit,
                select_subprotocol=_choose_subprotocol,
                create_connection=Socket,
                compression=None,
                ping_interval=None,
                close_timeout=FAREWELL_S,
                max_size=MAX_FRAME_BYTES,
                server_header=None,
                logger=silent,
                backlog=max(128, 2 * len(self._chargers)),
            )
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else str(error)
            place = f"[ocpp] {address.host}:{address.port}"
            raise InputError(place, f"cannot listen: {cause}") from None
        self.port = self._server.sockets[0].getsockname()[1]

    async def close(self) -> None:
        if self._server is None:
            return
        self._server.close()
        for link in list(self._links.values()):
            link.close("fairamp is stopping")
        await self._server.wait_closed()

    def send(self, command: Limit) -> bool:
        """False if the charger is not connected."""
        link = self._links.get(command.connector.charger)
        if link is None or link.closed:
            return False
        link.send(command)
        return True

    def _admit(self, socket: ServerConnection, request: Request) -> Response | None:
        name = door.charger_id(request.path)
        cause = door.objection(
            self._chargers.get(name),
            request.headers.get_all("Authorization"),
            require_password=self._host.site.ocpp.require_password,
        )
        if cause is None:
            return None
        log.warning("charger refused", charger=name[:64], cause=cause)
        response = socket.respond(HTTPStatus.UNAUTHORIZED, "Unknown charger or wrong password.\n")
        response.headers["WWW-Authenticate"] = 'Basic realm="fairamp"'
        return response

    async def _converse(self, socket: ServerConnection) -> None:
        name = _name(socket)
        dialect = DIALECTS[(socket.subprotocol or UNSPOKEN).lower()]
        if older := self._links.get(name):
            older.cut("it opened a new socket")
        link = Link(name, cast(Socket, socket), dialect, self._host, self._patience)
        self._links[name] = link
        log.info("charger connected", charger=name, subprotocol=socket.subprotocol)
        try:
            await link.run()
        except Exception:
            log.exception("link failed", charger=name)
        finally:
            link.close(str(socket.protocol.parser_exc or "the socket closed"))
            if self._links.get(name) is link:
                del self._links[name]


def _name(socket: ServerConnection) -> str:
    return door.charger_id(socket.request.path if socket.request else "")


def _choose_subprotocol(
    socket: ServerConnection, offered: Sequence[Subprotocol]
) -> Subprotocol | None:
    if not offered:
        return None
    spelt = {each.lower(): each for each in offered}
    for name in DIALECTS:
        if name in spelt:
            return spelt[name]
    cause = f"it offers {', '.join(offered)[:64]}, and fairamp speaks {', '.join(DIALECTS)}"
    log.warning("charger refused", charger=_name(socket), cause=cause)
    raise NegotiationError(cause)
