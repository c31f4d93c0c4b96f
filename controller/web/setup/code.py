"""The one-time code, which proves that whoever sets the garage up can read this machine's log.

A code has 60 random bits, so nobody guesses it from any number of addresses. Wrong tries therefore
hold back only the address that they came from, and never end the code. Once a code is spent there
is a new one, so that another browser can take over from one that was lost.
"""

import hmac
import re
import secrets
from collections.abc import Callable

from controller.people.keys import fresh_token

ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
"""Crockford's base 32, which leaves out the letters that look like digits."""
LOOKALIKES = str.maketrans("OIL", "011")
GROUPS, GROUP_LENGTH = 3, 4


def _fresh() -> str:
    groups = ("".join(secrets.choice(ALPHABET) for _ in range(GROUP_LENGTH)) for _ in range(GROUPS))
    return "-".join(groups)


def plain(typed: str) -> bytes:
    """Case, spaces and dashes do not count."""
    return re.sub(r"[\W_]", "", typed).upper().translate(LOOKALIKES).encode(errors="replace")


class SetupCode:
    def __init__(self, on_spent: Callable[[], None]) -> None:
        self.text = _fresh()
        self._on_spent = on_spent
        self._ticket = fresh_token()

    def spend(self, typed: str) -> str | None:
        """For the right code, a ticket for the browser, which ends the last one."""
        if not hmac.compare_digest(plain(typed), plain(self.text)):
            return None
        self.text, self._ticket = _fresh(), fresh_token()
        self._on_spent()
        return self._ticket

    def admits(self, ticket: str) -> bool:
        return hmac.compare_digest(ticket.encode(errors="replace"), self._ticket.encode())
