"""The accounting: what each report does to the sessions. Synchronous, and reads no clock."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from controller.domain.events import ConnectorId, Need
from controller.domain.reports import Reading, Start, Stop
from controller.domain.times import quarter_start
from controller.ledger.session import (
    Ending,
    Session,
    advanced,
    billed_time,
    energy_at,
    is_dated,
    is_late,
    predates,
)

SELECT = f"SELECT {', '.join(Session._fields)} FROM session"
INSERT = (
    f"INSERT INTO session ({', '.join(Session._fields)}) "
    f"VALUES ({', '.join('?' * len(Session._fields))})"
)


class Started(NamedTuple):
    session: Session
    opened: bool = False
    """False for a repeat, and for a late session from before the running one."""
    displaced: Session | None = None


class Book:
    """Call the methods that write inside `transaction()`."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._transaction_base: int = db.execute("SELECT * FROM ledger").fetchone()[0]
        self._open: dict[ConnectorId, Session] | None = None

    @contextmanager
    def transaction(self, *, durable: bool) -> Iterator[None]:
        """All or nothing. Any commit survives kill -9; a durable one also a power cut."""
        self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        self._db.execute("BEGIN")
        try:
            yield
            self._db.commit()
        except BaseException:
            self._open = None
            self._db.rollback()
            raise

    @property
    def running(self) -> dict[ConnectorId, Session]:
        """The open sessions. Kept in memory, so that a reading costs one statement."""
        if self._open is None:
            self._open = {each.place: each for each in self._select("ended_at IS NULL")}
        return self._open

    def named(self, charger: str, transaction: str, place: ConnectorId | None) -> Session | None:
        """The charger's session of this name. It most likely runs at `place`."""
        likely = self.running.get(place) if place else None
        if likely and likely.transaction_id == transaction:
            return likely
        found = self._select("charger = ? AND transaction_id = ?", charger, transaction)
        return found[0] if found else None

    def start(self, place: ConnectorId, start: Start, resident: str | None, now: float) -> Started:
        if repeated := self._repeated(place, start, now):
            return Started(repeated)
        number = self._db.execute("SELECT coalesce(max(id), 0) + 1 FROM session").fetchone()[0]
        at = billed_time(start.stamp, now)
        session = Session(
            number,
            *place,
            transaction_id=str(self._transaction_base + number),
            tag=start.tag,
            resident=resident,
            start_stamp=start.stamp,
            start_wh=start.register_wh,
            started_at=at,
            read_at=at,
        )
        running = self.running.get(place)
        if running and is_late(start, running, now):
            session = session._replace(ended_at=at, ended_by=Ending.NEXT_START)
            self._db.execute(INSERT, session)
            return Started(session)
        displaced = self._end(running, Ending.NEXT_START, at) if running else None
        self._db.execute(INSERT, session)
        self.running[place] = session
        return Started(session, opened=True, displaced=displaced)

    def read(self, session: Session, readings: Iterable[Reading], now: float) -> Session:
        if session.ended_by == Ending.STOP:
            return session
        before = session
        for reading in readings:
            previous, session = session, advanced(session, reading, now)
            # The readings on either side of each quarter-hour's start are enough to price it.
            if quarter_start(session.read_at) != quarter_start(previous.read_at):
                self._sample(previous)
                self._sample(session)
        if session == before:
            return session
        self._db.execute(
            "UPDATE session SET read_at = ?, energy_wh = ?, opening_wh = ? WHERE id = ?",
            (session.read_at, session.energy_wh, session.opening_wh, session.id),
        )
        if session.ended_at is None:
            self.running[session.place] = session
        elif session.energy_wh > before.energy_wh and session.read_at > session.ended_at:
            session = self._set_end(session._replace(ended_at=session.read_at))
        return session

    def stop(self, charger: str, stop: Stop, now: float) -> Session | None:
        """Returns the session as it was before, or None if the stop fits none and is set aside."""
        if stop.transaction is None:
            session = self._stopped_by(charger, stop, now)
        else:
            session = self.named(charger, stop.transaction, None)
        if session is None:
            self._set_aside(charger, stop, now)
        elif session.ended_by != Ending.STOP:
            last = self.read(session, (*stop.readings, Reading(stop.stamp, stop.register_wh)), now)
            last = last._replace(stop_wh=stop.register_wh)
            self._end(last, Ending.STOP, billed_time(stop.stamp, now))
        return session

    def vacate(self, session: Session, stamp: float | None, now: float) -> None:
        """End a session whose connector is free again although no stop has come."""
        self._end(session, Ending.AVAILABLE, billed_time(stamp, now))

    def reopen(self, session: Session) -> Session | None:
        """Undo `vacate`, unless the connector has had another session since."""
        later = "charger = ? AND connector = ? AND id > ?"
        if session.ended_by != Ending.AVAILABLE or self._select(later, *session.place, session.id):
            return None
        return self._set_end(session._replace(ended_at=None, ended_by=None))

    def store_need(self, session: int, need: Need) -> None:
        self._db.execute(
            "INSERT OR REPLACE INTO need VALUES (?, ?, ?, ?)",
            (session, need.energy_kwh, need.departure, need.charge_now),
        )

    def need(self, session: int) -> Need | None:
        row = self._db.execute(
            "SELECT energy_kwh, departure, charge_now FROM need WHERE session = ?", (session,)
        ).fetchone()
        return Need(row[0], row[1], bool(row[2])) if row else None

    def adopt(self, charger: str, now: float) -> None:
        self._db.execute("INSERT OR IGNORE INTO charger VALUES (?, ?)", (charger, now))

    def adopted(self) -> set[str]:
        """The chargers that have been cleared of another system's profiles."""
        return {charger for (charger,) in self._db.execute("SELECT id FROM charger")}

    def _select(self, where: str, *values: object) -> list[Session]:
        return [Session(*row) for row in self._db.execute(f"{SELECT} WHERE {where}", values)]

    def _repeated(self, place: ConnectorId, start: Start, now: float) -> Session | None:
        same = self._select(
            "charger = ? AND connector = ? AND start_stamp IS ? AND start_wh IS ? AND tag IS ?",
            *place,
            start.stamp,
            start.register_wh,
            start.tag,
        )
        if not is_dated(start.stamp, now) and not start.register_wh:
            # With neither a clock nor a lifetime register, every start looks like the last.
            same = [each for each in same if each.ended_at is None and not each.energy_wh]
        return same[-1] if same else None

    def _stopped_by(self, charger: str, stop: Stop, now: float) -> Session | None:
        """The one session that a stop without an id fits by its tag, time and register."""
        if stop.register_wh is None:
            return None
        at = billed_time(stop.stamp, now)
        newest = "id IN (SELECT max(id) FROM session WHERE charger = ? GROUP BY connector)"
        fitting = [
            session
            for session in self._select(newest, charger)
            if stop.tag in (None, session.tag)
            and not predates(stop.stamp, session, now)
            and (session.ended_by != Ending.STOP or session.stop_wh == stop.register_wh)
            and (energy_wh := energy_at(session, stop.register_wh, at)) is not None
            and energy_wh >= session.energy_wh
        ]
        return fitting[0] if len(fitting) == 1 else None

    def _set_aside(self, charger: str, stop: Stop, now: float) -> None:
        opening_wh = next((r.opening_wh for r in stop.readings if r.opening_wh is not None), None)
        self._db.execute(
            "INSERT INTO unmatched_stop SELECT :charger, :id, :tag, :stamp, :opening, :wh, :now "
            "WHERE NOT EXISTS (SELECT 1 FROM unmatched_stop WHERE charger = :charger "
            "AND stamp IS :stamp AND transaction_id IS :id AND stop_wh IS :wh)",
            {
                "charger": charger,
                "id": stop.transaction,
                "tag": stop.tag,
                "stamp": stop.stamp,
                "opening": opening_wh,
                "wh": stop.register_wh,
                "now": now,
            },
        )

    def _sample(self, session: Session) -> None:
        self._db.execute(
            "INSERT OR REPLACE INTO sample VALUES (?, ?, ?)",
            (session.id, session.read_at, session.energy_wh),
        )

    def _end(self, session: Session, ending: Ending, at: float) -> Session:
        return self._set_end(session._replace(ended_at=max(at, session.read_at), ended_by=ending))

    def _set_end(self, session: Session) -> Session:
        running = self.running
        self._db.execute(
            "UPDATE session SET ended_at = ?, ended_by = ?, stop_wh = ? WHERE id = ?",
            (session.ended_at, session.ended_by, session.stop_wh, session.id),
        )
        if session.ended_at is None:
            running[session.place] = session
        elif session.place in running and running[session.place].id == session.id:
            del running[session.place]
        return session
