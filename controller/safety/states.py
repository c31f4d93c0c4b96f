"""The states of a connector, and what each counts as.

The link to its charger moves by the TRANSITIONS table. The link, the session and the charger's
conduct together give its State, and COUNTING says how the guard treats each state.
"""

from collections import deque
from enum import Enum, auto
from math import inf
from statistics import median
from typing import NamedTuple

FLAPS, FLAP_WINDOW_S, FLAP_MEMORY_S = 4, 180, 300
"""So many new sockets within the window are flapping, until there has been none for a while."""


class State(Enum):
    __hash__ = object.__hash__  # Enum's own is slow, and each step looks every connector up.

    UNHEARD = auto()
    """It has not spoken since the controller started."""
    OFFLINE = auto()
    SYNCING = auto()
    """It is back, and has yet to say what happened while it was away."""
    IDLE = auto()
    NO_SESSION = auto()
    """A car draws, in no session that we know of."""
    LEASED = auto()
    SILENT = auto()
    """It has not answered a lease in its usual time, or has refused it."""
    DISOBEYING = auto()


class LinkEvent(Enum):
    CONNECTED = auto()
    SYNCED = auto()
    LOST = auto()


TRANSITIONS = {
    (State.UNHEARD, LinkEvent.CONNECTED): State.SYNCING,
    (State.OFFLINE, LinkEvent.CONNECTED): State.SYNCING,
    (State.IDLE, LinkEvent.CONNECTED): State.SYNCING,
    (State.SYNCING, LinkEvent.SYNCED): State.IDLE,
    (State.SYNCING, LinkEvent.LOST): State.OFFLINE,
    (State.IDLE, LinkEvent.LOST): State.OFFLINE,
}
"""Any other event leaves the link as it is. An IDLE link is one that works."""


class Counting(NamedTuple):
    """Every state counts as its exposure: the most that any schedule which it may hold allows."""

    is_steered: bool
    """It takes part in the sharing. Otherwise its exposure is kept for it, and the rest shared."""
    keeps_fallback: bool
    """A car may plug in unseen, so its fallback is kept for it on every phase."""


COUNTING = {
    State.UNHEARD: Counting(is_steered=False, keeps_fallback=True),
    State.OFFLINE: Counting(is_steered=False, keeps_fallback=True),
    State.SYNCING: Counting(is_steered=True, keeps_fallback=True),
    State.IDLE: Counting(is_steered=False, keeps_fallback=False),
    State.NO_SESSION: Counting(is_steered=False, keeps_fallback=False),
    State.LEASED: Counting(is_steered=True, keeps_fallback=False),
    State.SILENT: Counting(is_steered=False, keeps_fallback=False),
    State.DISOBEYING: Counting(is_steered=False, keeps_fallback=False),
}


class Link:
    """The link to a connector's charger."""

    def __init__(self, now: float) -> None:
        self.state, self.is_online = State.UNHEARD, False
        self.connected_at, self.lost_at, self.flaps_until = -inf, now, inf
        self.is_flapping = False
        self.unheard_until = -inf
        """When every lease from before the controller's start will have ended."""
        self.reply_s = 0.0
        self._connections: deque[float] = deque(maxlen=FLAPS)
        self._replies_s: deque[float] = deque(maxlen=7)

    def move(self, event: LinkEvent, now: float) -> None:
        was_online = self.is_online
        self.state = TRANSITIONS.get((self.state, event), self.state)
        self.is_online = self.state in (State.SYNCING, State.IDLE)
        if event is LinkEvent.LOST:
            self.lost_at = now
        elif event is LinkEvent.CONNECTED:
            # A boot is announced too, and is no lost connection.
            if not was_online:
                self._connections.append(now)
            self.connected_at, times = now, self._connections
            if self.is_flapping or (len(times) == FLAPS and times[0] > now - FLAP_WINDOW_S):
                self.is_flapping, self.flaps_until = True, now + FLAP_MEMORY_S

    def review(self, now: float) -> bool:
        """Says whether it has just stopped flapping."""
        if now < self.flaps_until:
            return False
        self.is_flapping, self.flaps_until = False, inf
        return True

    def time_reply(self, seconds: float) -> None:
        """The usual time is taken generously, but one late answer does not make a charger slow."""
        self._replies_s.append(seconds)
        self.reply_s = min(max(self._replies_s), 2 * median(self._replies_s))
