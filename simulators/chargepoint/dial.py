"""Opening a socket to a central system."""

from base64 import b64encode
from contextlib import suppress
from dataclasses import dataclass
from ssl import SSLContext, TLSVersion, create_default_context
from typing import Any
from urllib.parse import quote

from websockets.asyncio.client import ClientConnection, connect
from websockets.frames import Frame, Opcode
from websockets.typing import Subprotocol

from simulators.chargepoint.manners import Manners

MANDATORY_CIPHERS = (
    "AES256-GCM-SHA384:AES128-GCM-SHA256:"
    "ECDHE-ECDSA-AES256-GCM-SHA384:ECDHE-ECDSA-AES128-GCM-SHA256"
)


@dataclass(frozen=True, slots=True)
class Address:
    url: str
    charger: str
    password: str | None = None
    tls: SSLContext | None = None
    """None trusts the system's authorities on wss://, and shows no certificate."""


async def dial(address: Address, subprotocol: str, manners: Manners) -> ClientConnection:
    name = quote(address.charger, safe="")
    if manners.handshake.encodes_whole_id:
        name = "".join(f"%{byte:02X}" for byte in address.charger.encode())
    tls: dict[str, Any] = {"ssl": address.tls} if address.tls else {}
    if manners.handshake.mandatory_ciphers and address.url.startswith("wss:"):
        context = tls["ssl"] = address.tls or create_default_context()
        context.maximum_version = TLSVersion.TLSv1_2
        context.set_ciphers(MANDATORY_CIPHERS)
    socket = await connect(
        f"{address.url.rstrip('/')}{manners.handshake.path_prefix}/{name}",
        subprotocols=None if manners.handshake.no_subprotocol else [Subprotocol(subprotocol)],
        additional_headers=_credentials(address, manners),
        compression=None,
        proxy=None,
        ping_interval=None,
        close_timeout=1,
        **tls,
    )
    if not manners.handshake.no_subprotocol and socket.subprotocol != subprotocol:
        await socket.close()
        raise ConnectionError(f"{subprotocol} is not spoken there")
    if manners.link.no_pongs:
        _withhold_pongs(socket)
    return socket


def _credentials(address: Address, manners: Manners) -> dict[str, str]:
    if address.password is None:
        return {}
    # Basic authentication cannot carry a colon in the user's name.
    user = quote(address.charger, safe="") if ":" in address.charger else address.charger
    secret = address.password.encode()
    if manners.handshake.binary_password:
        with suppress(ValueError):
            secret = bytes.fromhex(address.password)
    return {"Authorization": f"Basic {b64encode(user.encode() + b':' + secret).decode()}"}


def _withhold_pongs(socket: ClientConnection) -> None:
    send = socket.protocol.send_frame

    def send_unless_pong(frame: Frame) -> None:
        if frame.opcode is not Opcode.PONG:
            send(frame)

    socket.protocol.send_frame = send_unless_pong  # type: ignore[method-assign]
