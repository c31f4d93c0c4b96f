"""What cars give back. The export register is followed by the same rules as the import one.

Here a Session is the session as its export register tells it: `energy_wh` is what came out.
"""

import sqlite3
from collections.abc import Sequence

from controller.ledger import matching
from controller.ledger.register import FROM_ZERO_REACH, advanced, anchored, closed
from controller.ledger.register_gaps import MARGIN, settle
from controller.ledger.session import Session, billed_time
from controller.ledger.tables import NEAR, Tables
from controller.model.events import ConnectorId
from controller.model.reports import Reading, Stop, Transaction
from controller.model.times import quarter_start

COLUMNS = (
    *("read_at", "start_wh", "energy_wh", "register_wh", "opening_wh", "reset_wh", "stray_wh"),
    *("stray_at", "guessed_wh", "settled_wh", "stop_wh", "final"),
)
SELECT = f"SELECT {', '.join(COLUMNS)} FROM export WHERE session = ?"
SAVE = f"INSERT OR REPLACE INTO export VALUES (?{', ?' * len(COLUMNS)})"
TOTAL_WH = "(SELECT energy_wh FROM discharge WHERE session = {} ORDER BY at DESC LIMIT 1)"
"""A subquery, with {} for the session's id. Null if nothing was given back."""


class Discharges:
    """Each method takes a session whose own row has been saved."""

    def __init__(self, db: sqlite3.Connection, tables: Tables) -> None:
        self._db = db
        self._tables = tables
        self._open: dict[ConnectorId, Session] | None = None

    def forget(self) -> None:
        self._open = None

    @property
    def running(self) -> dict[ConnectorId, Session]:
        """By connector, the export register of the last session in which it was read while open."""
        if self._open is None:
            found = filter(None, map(self._load, self._tables.running.values()))
            self._open = {each.place: each for each in found}
        return self._open

    def resume(self, session: Session) -> None:
        """Go on from an entry of another store's `running`."""
        self._put(session.id, session.read_at, session.energy_wh)
        self._save(session)

    def total_wh(self, session: int) -> int:
        return self._db.execute(f"SELECT {TOTAL_WH.format('?')}", (session,)).fetchone()[0] or 0

    def count(
        self,
        session: Session,
        readings: Sequence[Reading],
        now: float,
        frame: Transaction | Stop | None = None,
    ) -> None:
        """`frame` is the one that brought the readings, if it may be a start or an end."""
        exports = tuple(
            Reading(each.stamp, each.export_wh, opening_wh=each.export_opening_wh)
            for each in readings
            if each.has_export
        )
        if not exports:
            return
        stage = "ended" if isinstance(frame, Stop) else frame.stage if frame else "updated"
        event = Transaction(stage, "", None, frame.stamp if frame else None, readings=exports)
        before = self._load(session) or _unread(session)
        self._drop_estimate(before)
        after = self._anchored(before, matching.opening_of(event))
        for reading in () if after.final else exports:
            after = self._advanced(after, reading, now)
        if stage == "ended" and not after.final:
            stop = matching.stop_of(event)
            last = closed(after, Reading(stop.stamp, stop.register_wh), now)
            after = self._sampled(after, last)._replace(stop_wh=stop.register_wh)
        self._save(after)
        if after.first_wh != before.first_wh or stage != "updated" or session.ended_at is not None:
            self._settle(session)

    def prune(self, ended_before: float) -> None:
        """Only the totals stay."""
        old = "session IN (SELECT id FROM session WHERE ended_at < ?)"
        newest = "SELECT max(at) FROM discharge AS other WHERE other.session = discharge.session"
        self._db.execute(f"DELETE FROM discharge WHERE {old} AND at < ({newest})", (ended_before,))
        self._db.execute(f"DELETE FROM export WHERE {old}", (ended_before,))

    def _load(self, session: Session) -> Session | None:
        row = self._db.execute(SELECT, (session.id,)).fetchone()
        return session._replace(**dict(zip(COLUMNS, row, strict=True))) if row else None

    def _save(self, session: Session) -> None:
        self._db.execute(SAVE, (session.id, *(getattr(session, name) for name in COLUMNS)))
        if session.ended_at is None:
            self.running[session.place] = session
        if session.settled_wh:
            total_wh = max(session.energy_wh + session.settled_wh, 0)
            self._db.execute(
                "UPDATE discharge SET energy_wh = min(energy_wh, ?) WHERE session = ?",
                (total_wh, session.id),
            )
            self._put(session.id, max(session.ended_at or 0, session.read_at + 1), total_wh)

    def _drop_estimate(self, session: Session) -> None:
        """It is the one row after the last reading."""
        if session.settled_wh:
            self._db.execute(
                "DELETE FROM discharge WHERE session = ? AND at > ?", (session.id, session.read_at)
            )
            self._put(session.id, session.read_at, session.energy_wh)

    def _anchored(self, session: Session, start_wh: int | None) -> Session:
        after = anchored(session, start_wh)
        if after.energy_wh != session.energy_wh:
            self._db.execute(
                "UPDATE discharge SET energy_wh = max(energy_wh + ?, 0) WHERE session = ?",
                (after.energy_wh - session.energy_wh, session.id),
            )
            self._put(session.id, after.read_at, after.energy_wh)
        return after

    def _advanced(self, session: Session, reading: Reading, now: float) -> Session:
        """Unlike an import register, this one truly stands at zero until it is first used."""
        register_wh = reading.register_wh
        if register_wh == 0 and session.first_wh is None:
            session = session._replace(start_wh=0)
        elif register_wh and session.first_wh == 0 and not session.energy_wh:
            gap_s = billed_time(reading.stamp, now) - session.read_at
            if register_wh > FROM_ZERO_REACH.after(gap_s):  # The zero was a blank.
                session = session._replace(opening_wh=register_wh)
        return self._sampled(session, advanced(session, reading, now))

    def _sampled(self, previous: Session, session: Session) -> Session:
        if session.energy_wh != previous.energy_wh:
            self._add(previous)
            self._add(session)
        return session

    def _add(self, session: Session) -> None:
        """Of each quarter-hour, the first and the last row stay."""
        self._put(session.id, session.read_at, session.energy_wh)
        quarter = session.id, quarter_start(session.read_at)
        self._db.execute(
            "DELETE FROM discharge WHERE session = ? AND at < ? AND at > "
            "(SELECT min(at) FROM discharge WHERE session = ? AND at >= ?)",
            (session.id, session.read_at, *quarter),
        )

    def _put(self, session: int, at: float, energy_wh: int) -> None:
        query = "INSERT OR REPLACE INTO discharge VALUES (?, ?, ?)"
        self._db.execute(query, (session, at, energy_wh))

    def _settle(self, session: Session) -> None:
        """Give its neighbours the rises between them, as after a lost stop."""
        if not session.connector:
            return
        earlier, later = self._tables.around(session.place, session.started_at)
        near = {each.id: own for each in earlier + later if (own := self._load(each))}
        found = settle(near.values(), ())
        for each in earlier[MARGIN - NEAR :] + later[: NEAR - MARGIN]:
            own = near.get(each.id)
            if own and own.settled_wh != found.settled_wh[own.id]:
                self._drop_estimate(own)
                self._save(own._replace(settled_wh=found.settled_wh[own.id]))


def _unread(session: Session) -> Session:
    blank = {name: Session._field_defaults.get(name, session.started_at) for name in COLUMNS}
    return session._replace(**blank)
