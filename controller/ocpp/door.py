"""The handshake: who is knocking, and whether they may come in."""

import base64
import hashlib
import hmac
from contextlib import suppress
from urllib.parse import unquote

from controller.domain.site import Charger


def charger_id(path: str) -> str:
    return unquote(path.partition("?")[0].rstrip("/").rpartition("/")[2])


def objection(
    charger: Charger | None, authorization: list[str], *, require_password: bool
) -> str | None:
    """Why a charger is kept out, for the log, or None if it may come in."""
    if charger is None:
        return "not listed in the site file"
    if charger.password is None:
        return "it has no password in the site file" if require_password else None
    given = _credentials(authorization)
    if given is None:
        return "it sent no Basic credentials"
    # Comparing "id:password" whole ties the user to the path, and allows colons in both.
    user = f"{charger.id}:".encode()
    matches = [_same(given, user + key) for key in _keys(charger.password.get_secret_value())]
    return None if any(matches) else "wrong user or password"


def _credentials(authorization: list[str]) -> bytes | None:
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
    """In constant time. Hashing first hides the length too."""
    return hmac.compare_digest(hashlib.sha256(one).digest(), hashlib.sha256(other).digest())
