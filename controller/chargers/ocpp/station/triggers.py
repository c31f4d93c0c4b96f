"""Asking a charger for meter values that it has not sent by itself.

A reading is asked for in two cases. Early in a session, it shows which phases the car uses and
whether the charger keeps to its limit. Later, it replaces a periodic reading that is overdue.
Some chargers accept a trigger and then send nothing, so a trigger counts as answered only if a
reading follows it. A charger that has ignored several is left alone, but for a rare new try.
"""

from collections import deque
from dataclasses import dataclass

from controller.chargers.ocpp.station.backoff import Backoff
from controller.model.events import ConnectorRead, Status

FLOWING_A = 1
EARLY_READINGS = 3
"""For each session, until one shows current."""
ANSWER_S = 5
"""A triggered reading comes within this time of the trigger's reply."""
JUDGED, IGNORED = 6, 3
"""Not three in a row, because a periodic reading may by chance look like an answer."""
SUSPENDED = (Status.SUSPENDED_EV, Status.SUSPENDED_EVSE, Status.FINISHING, Status.FAULTED)


@dataclass(slots=True)
class _Session:
    heard_at: float
    """When a reading last came or was asked for."""
    early_left: int = EARLY_READINGS
    flowing: bool = False
    answer_due: float | None = None
    """The time by which the last trigger's reading should have come."""


class Triggers:
    """Decides when to ask. It does no I/O and reads no clock."""

    def __init__(self, now: float) -> None:
        self._sessions: dict[int, _Session] = {}
        self._answered: deque[bool] = deque(maxlen=JUDGED)
        self._retry = Backoff(now)

    @property
    def are_ignored(self) -> bool:
        return self._answered.count(False) >= IGNORED

    @property
    def are_answered(self) -> bool:
        return bool(self._answered) and all(self._answered)

    def begin_session(self, connector: int, now: float) -> None:
        self._sessions[connector] = _Session(now)

    def hear(self, reading: ConnectorRead, now: float) -> None:
        session = self._session(reading.connector.number, now)
        if session.answer_due is not None:
            self._judge(session, answered=now <= session.answer_due)
        has_current = any(abs(each or 0) >= FLOWING_A for each in reading.current_a)
        session.heard_at, session.flowing = now, has_current or bool(reading.power_kw)
        if has_current:
            session.early_left = 0

    def wants_early(self, connector: int) -> bool:
        return connector not in self._sessions or self._sessions[connector].early_left > 0

    def take_early(self, connector: int, now: float) -> bool:
        """Whether to ask for an early reading now. If so, it is counted."""
        session = self._session(connector, now)
        if not (session.early_left and self._is_worth_asking(session, now)):
            return False
        session.early_left -= 1
        return True

    def take_overdue(self, connector: int, status: Status | None, gap_s: float, now: float) -> bool:
        """Whether to ask now, where `gap_s` is the longest time allowed between two readings."""
        session = self._session(connector, now)
        if 0 <= now - session.heard_at < gap_s or (status in SUSPENDED and not session.flowing):
            return False
        return self._is_worth_asking(session, now)

    def note_sent(self, connector: int, now: float) -> None:
        session = self._session(connector, now)
        session.heard_at, session.answer_due = now, float("inf")

    def note_reply(self, connector: int, now: float) -> None:
        session = self._session(connector, now)
        if session.answer_due is not None:
            session.answer_due = now + ANSWER_S

    def _session(self, connector: int, now: float) -> _Session:
        return self._sessions.setdefault(connector, _Session(now))

    def _is_worth_asking(self, session: _Session, now: float) -> bool:
        if session.answer_due is not None and now > session.answer_due:
            self._judge(session, answered=False)
        return not self.are_ignored or self._retry.take(now)

    def _judge(self, session: _Session, *, answered: bool) -> None:
        session.answer_due = None
        if answered and self.are_ignored:
            self._answered.clear()
        self._answered.append(answered)
