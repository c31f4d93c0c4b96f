"""One session, and how a charger's clock and register become its times and its energy."""

from enum import StrEnum
from typing import NamedTuple

from controller.domain.events import ConnectorId
from controller.domain.reports import Reading, Start
from controller.domain.times import DAY_S, HOUR_S

CLOCK_SLACK_S = 300
BACKLOG_S = 366 * DAY_S
"""A report that claims to be older than this is billed at its receipt."""
UNSET_CLOCK_S = 5 * BACKLOG_S
"""A stamp this old comes from a clock that was never set, and orders nothing."""
ROUNDING_WH = 1000
"""A register in whole kWh may read this much under the one that the start gave."""


class Reach(NamedTuple):
    """The most that a session's energy can have risen between two readings."""

    slack_wh: int
    power_w: int

    def after(self, seconds: float) -> float:
        return self.slack_wh + self.power_w * max(seconds, 0) / HOUR_S


# Wide, since a backlog from a charger without a clock shows no time passing.
REGISTER_REACH = Reach(150_000, 400_000)
# Narrow, since a register that merely dips also looks like a count from zero.
FROM_ZERO_REACH = Reach(500, 50_000)


class Ending(StrEnum):
    """Only a stop is final. After the others, late readings and a late stop still count."""

    STOP = "stop"
    AVAILABLE = "available"
    NEXT_START = "next start"


class Session(NamedTuple):
    """A row of the session table."""

    id: int
    charger: str
    connector: int
    transaction_id: str
    tag: str | None
    resident: str | None
    start_stamp: float | None
    start_wh: int | None
    started_at: float
    read_at: float
    energy_wh: int = 0
    opening_wh: int | None = None
    """Where the readings' register began, if the start gave none or zero."""
    stop_wh: int | None = None
    ended_at: float | None = None
    ended_by: str | None = None

    @property
    def place(self) -> ConnectorId:
        return ConnectorId(self.charger, self.connector)


def billed_time(stamp: float | None, now: float) -> float:
    """The charger's time where it is plausible, or else the time of receipt."""
    if stamp is not None and now - BACKLOG_S <= stamp <= now + CLOCK_SLACK_S:
        return stamp
    return now


def is_dated(stamp: float | None, now: float) -> bool:
    return stamp is not None and stamp > now - UNSET_CLOCK_S


def predates(stamp: float | None, session: Session, now: float) -> bool:
    """Whether the charger says that this happened before the session began."""
    # A second's grace, because some frames carry fractions and others do not.
    return stamp is not None and is_dated(stamp, now) and stamp <= session.started_at - 1


def is_late(start: Start, running: Session, now: float) -> bool:
    """Whether a start belongs to a session from before the running one."""
    if start.stamp is None or not predates(start.stamp, running, now):
        return False
    # A clock set back by some hours also gives an early stamp, but the register has moved on.
    moved_on = (start.register_wh or 0) > (running.start_wh or 0)
    return not (moved_on and running.started_at - start.stamp < DAY_S)


def energy_at(session: Session, register_wh: int, at: float) -> int | None:
    """The session's energy by this register, or None if it cannot be true.

    Of the ways in which the register may count, the one nearest to the energy so far wins.
    """
    ways = (
        (session.start_wh, REGISTER_REACH),
        (session.opening_wh, REGISTER_REACH),
        (0, FROM_ZERO_REACH),
    )
    so_far, gap_s = session.energy_wh, at - session.read_at
    credible = [
        register_wh - zero_wh
        for zero_wh, reach in ways
        if zero_wh is not None
        and -ROUNDING_WH < register_wh - zero_wh <= so_far + reach.after(gap_s)
    ]
    return min(credible, key=lambda wh: abs(wh - so_far), default=None)


def advanced(session: Session, reading: Reading, now: float) -> Session:
    """The session after a reading. Neither its energy nor its time runs backwards."""
    unanchored = not session.start_wh and session.opening_wh is None
    if unanchored and reading.opening_wh:
        session, unanchored = session._replace(opening_wh=reading.opening_wh), False
    if reading.register_wh is None:
        return session
    at = billed_time(reading.stamp, now)
    energy_wh = energy_at(session, reading.register_wh, at)
    if energy_wh is None and unanchored:
        return session._replace(opening_wh=reading.register_wh - session.energy_wh)
    if energy_wh is None or energy_wh < session.energy_wh:
        return session
    return session._replace(energy_wh=energy_wh, read_at=max(at, session.read_at))
