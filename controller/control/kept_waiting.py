"""Cars that get nothing because room is kept for a connector of which no other alarm tells.

A charger may say that a connector is in use, and report no session there. Its fallback is then kept
free for as long as that lasts, even if no current flows.
"""

from collections.abc import Iterator, Mapping
from math import inf

from controller.model.alarms import Finding, found
from controller.model.events import ConnectorId
from controller.model.reasons import Reason, ReasonCode
from controller.safety.connector import ConnectorState

ALARM_S = 30
"""A charger that has just connected is waited for, and that is no fault."""


class KeptWaiting:
    def __init__(self) -> None:
        self._waiting: dict[ConnectorId, tuple[float, Reason]] = {}

    def review(self, connectors: Mapping[ConnectorId, ConnectorState], now: float) -> float:
        """Call this once the room is shared. Returns when an alarm would open."""
        self._waiting = {
            id: (self._waiting.get(id, (now + ALARM_S,))[0], target.reason)
            for id, connector in connectors.items()
            if (target := connector.target).reason.code is ReasonCode.KEPT_FOR_UNSURE
            and not target.limit_a
            and connector.online
            and connector.transaction is not None
        }
        return min((at for at, _ in self._waiting.values() if at > now), default=inf)

    def findings(self, now: float) -> Iterator[Finding]:
        for id, (at, reason) in self._waiting.items():
            if now >= at:
                yield found("room_kept", id, chargers=reason.named_chargers)
