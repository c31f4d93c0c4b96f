"""The chargers that were refused and why, for the installer. The list and the log are bounded."""

import time
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import structlog

from controller.chargers.ocpp.connection.rate_limiter import RateLimiter
from controller.model.times import format_time

MAX_REFUSALS = 1024
MAX_TEXT = 128
MAX_SUBPROTOCOLS = 8
LINES_AT_ONCE = 20
LINE_EVERY_S = 10

log = structlog.get_logger()


@dataclass(slots=True)
class _Refusal:
    first_seen: float
    last_seen: float
    count: int
    address: str
    subprotocols: list[str]
    cause: str


class RefusedConnections:
    def __init__(self) -> None:
        self._refused: dict[str, _Refusal] = {}
        """The refusal that was last repeated longest ago comes first."""
        self._lines = RateLimiter(LINES_AT_ONCE * LINE_EVERY_S)
        self._unlogged = 0

    def note(self, name: str, address: str, offered: list[str], cause: str, now: float) -> None:
        name = _printable(name)
        last = self._refused.pop(name, None)
        self._refused[name] = _Refusal(
            last.first_seen if last else now,
            now,
            last.count + 1 if last else 1,
            address,
            [_printable(each[:32]) for each in offered[:MAX_SUBPROTOCOLS]],
            cause,
        )
        if len(self._refused) > MAX_REFUSALS:
            del self._refused[next(iter(self._refused))]
        if last is None or last.cause != cause:
            self.warn("charger refused", charger=name, address=address, cause=cause)

    def warn(self, event: str, **details: str) -> None:
        if not self._lines.allows(LINE_EVERY_S, time.monotonic()):
            self._unlogged += 1
            return
        log.warning(event, **details, **({"unlogged": self._unlogged} if self._unlogged else {}))
        self._unlogged = 0

    def forget(self, name: str) -> None:
        self._refused.pop(_printable(name), None)

    def listed(self, zone: tzinfo) -> list[dict[str, Any]]:
        """Returns the refusals, the latest first."""
        return [
            {
                "id": name,
                "first_seen": format_time(refusal.first_seen, zone),
                "last_seen": format_time(refusal.last_seen, zone),
                "count": refusal.count,
                "address": refusal.address,
                "subprotocols": refusal.subprotocols,
                "cause": refusal.cause,
            }
            for name, refusal in reversed(self._refused.items())
        ]


def _printable(text: str) -> str:
    """The text comes from an unknown peer, and will be shown on a terminal."""
    return "".join(each if each.isprintable() else "\ufffd" for each in text[:MAX_TEXT])
