"""Which charger a handshake names, and whether its password or certificate admits it."""

import base64
import hashlib
import hmac
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import unquote

from controller.chargers.ocpp.connection.websocket import ChargerSocket
from controller.model.site import Charger
from controller.texts import Text

UNLISTED = Text("not listed in the site file")


@dataclass(frozen=True, slots=True, repr=False)
class Credentials:
    """What a socket showed in its handshake."""

    basic: bytes | None
    tls: bool
    certified: tuple[str, ...]
    """The common names of its certificate, which TLS has verified."""


def credentials_of(socket: ChargerSocket) -> Credentials:
    headers = socket.request.headers.get_all("Authorization") if socket.request else []
    extra = socket.stream.get_extra_info
    subject = (extra("peercert") or {}).get("subject", ())
    names = tuple(value for part in subject for key, value in part if key == "commonName")
    return Credentials(_basic_credentials(headers), extra("ssl_object") is not None, names)


def charger_id(path: str) -> str:
    return unquote(path.partition("?")[0].rstrip("/").rpartition("/")[2])


def reason_to_refuse(
    charger: Charger | None, credentials: Credentials, *, require_password: bool
) -> str | None:
    """Why a charger is kept out, for the log, or None if it may come in."""
    if charger is None:
        return UNLISTED
    if credentials.certified == (charger.id,):
        return None
    profile = charger.security_profile
    if profile > 1 and not credentials.tls:
        return Text("security profile {profile} needs TLS", profile=profile)
    if profile == 3:
        return (
            Text("its certificate's CN is not its id")
            if credentials.certified
            else Text("it showed no certificate")
        )
    if charger.password is None:
        return (
            Text("it has no password in the site file") if require_password or profile > 1 else None
        )
    given = credentials.basic
    if given is None:
        return Text("it sent no Basic credentials")
    # Comparing "id:password" whole ties the user to the path, and allows colons in both.
    user = f"{charger.id}:".encode()
    matches = [_same(given, user + key) for key in _keys(charger.password.get_secret_value())]
    return None if any(matches) else Text("wrong user or password")


def _basic_credentials(authorization: list[str]) -> bytes | None:
    if len(authorization) != 1:
        return None
    scheme, _, token = authorization[0].strip().partition(" ")
    try:
        return base64.b64decode(f"{token.strip()}==") if scheme.lower() == "basic" else None
    except ValueError:
        return None


def _keys(password: str) -> list[bytes]:
    """A charger that is given its key in hexadecimal may send the bytes that it spells."""
    keys = [password.encode()]
    with suppress(ValueError):
        keys.append(bytes.fromhex(password) or keys[0])
    return keys


def _same(one: bytes, other: bytes) -> bool:
    """Compares in constant time. Hashing first hides the length too."""
    return hmac.compare_digest(hashlib.sha256(one).digest(), hashlib.sha256(other).digest())
