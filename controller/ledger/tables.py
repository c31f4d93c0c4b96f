"""The rows of sessions, samples and marks. Synchronous, and reads no clock."""

import sqlite3
from functools import cache
from math import inf

from controller.ledger.register_gaps import MARGIN, GapAllocation, settle, stands_alone
from controller.ledger.session import Session
from controller.model.events import ConnectorId

SELECT = f"SELECT {', '.join(Session._fields)} FROM session"
INSERT = (
    f"INSERT INTO session ({', '.join(Session._fields)}) "
    f"VALUES ({', '.join('?' * len(Session._fields))})"
)
HERE = "charger = ? AND connector = ?"
NEWEST = f"SELECT max(id) FROM session INDEXED BY session_by_start WHERE {HERE}"
NEAR = 16
"""How many sessions on either side a report is compared with, so that history costs nothing."""


@cache
def _update(columns: tuple[str, ...]) -> str:
    return f"UPDATE session SET {', '.join(f'{name} = ?' for name in columns)} WHERE id = ?"


class Tables:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._open: dict[ConnectorId, Session] | None = None
        self._ended: dict[ConnectorId, tuple[Session, ...]] | None = None

    def forget(self) -> None:
        """Call when the rows may differ from what this has seen of them."""
        self._open = self._ended = None

    @property
    def running(self) -> dict[ConnectorId, Session]:
        """The open sessions. Kept in memory, so that a reading costs one statement."""
        if self._open is None:
            self._open = {each.place: each for each in self.select("ended_at IS NULL")}
        return self._open

    @property
    def ended(self) -> dict[ConnectorId, tuple[Session, ...]]:
        """Of each connector's ended sessions, the last to start and the last to be heard of."""
        if self._ended is None:
            self._ended = {}
            ended = f"SELECT id FROM session WHERE {HERE} AND ended_at IS NOT NULL"
            query = f"id = ({ended} ORDER BY started_at DESC, id DESC LIMIT 1) OR id = ({NEWEST})"
            for place in self._db.execute("SELECT DISTINCT charger, connector FROM session"):
                for session in self.select(f"{query} ORDER BY started_at DESC", *place, *place):
                    self._note_ended(session, session)
        return self._ended

    def select(self, where: str, *values: object) -> list[Session]:
        return [Session(*row) for row in self._db.execute(f"{SELECT} WHERE {where}", values)]

    def latest(self, place: ConnectorId) -> Session | None:
        if running := self.running.get(place):
            return running
        found = self.select(f"{HERE} ORDER BY started_at DESC, id DESC LIMIT 1", *place)
        return found[0] if found else None

    def around(
        self, place: ConnectorId, at: float, count: int = NEAR
    ) -> tuple[list[Session], list[Session]]:
        """The sessions that started up to then and after it: the nearest, oldest first."""
        earlier = f"{HERE} AND started_at <= ? ORDER BY started_at DESC, id DESC LIMIT ?"
        later = f"{HERE} AND started_at > ? ORDER BY started_at, id LIMIT ?"
        return self.select(earlier, *place, at, count)[::-1], self.select(later, *place, at, count)

    def near(self, place: ConnectorId, at: float) -> list[Session]:
        """The sessions that a report from then may be about, in the order of their ids."""
        earlier, later = self.around(place, at)
        if len(later) == NEAR:
            later += self.around(place, inf)[0]
        if running := self.running.get(place):
            later.append(running)
        return sorted({*earlier, *later})

    def connectors(self, charger: str) -> list[ConnectorId]:
        """Those of which anything is stored. One look in each index for each."""
        query = (
            "SELECT min(n) FROM ("
            "SELECT min(connector) AS n FROM session WHERE charger = :id AND connector > :last "
            "UNION ALL SELECT min(connector) FROM mark WHERE charger = :id AND connector > :last)"
        )
        found: list[ConnectorId] = []
        while True:
            values = {"id": charger, "last": found[-1].number if found else -1}
            if (number := self._db.execute(query, values).fetchone()[0]) is None:
                return found
            found.append(ConnectorId(charger, number))

    def marks(self, place: ConnectorId, since: float, until: float) -> list[tuple[float, int]]:
        query = f"SELECT at, register_wh FROM mark WHERE {HERE} AND at BETWEEN ? AND ? ORDER BY at"
        return self._db.execute(query, (*place, since, until)).fetchall()

    def next_id(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(id), 0) + 1 FROM session").fetchone()[0])

    def save(self, before: Session | None, session: Session) -> Session:
        """Write a new or changed session, and settle its connector if that may have changed."""
        running = self.running
        if before is None:
            self._db.execute(INSERT, session)
        elif changed := {
            name: new
            for name, old, new in zip(Session._fields, before, session, strict=True)
            if old != new
        }:
            self._db.execute(_update(tuple(changed)), (*changed.values(), session.id))
        else:
            return session
        was_open = before is not None and before.ended_at is None
        if before and was_open:
            del running[before.place]
        if session.ended_at is None:
            running[session.place] = session
        self._note_ended(before, session)
        moved = not before or (before.first_wh, before.begun) != (session.first_wh, session.begun)
        if moved or not was_open or session.ended_at is not None:
            self._settle(session.place, session.started_at)
        return session

    def sample(self, session: Session) -> None:
        # Of a stretch without charging, the two ends say all.
        newest = self._db.execute(
            "SELECT at, energy_wh FROM sample WHERE session = ? AND at < ? "
            "ORDER BY at DESC LIMIT 2",
            (session.id, session.read_at),
        ).fetchall()
        if [wh for _, wh in newest] == [session.energy_wh] * 2:
            self._db.execute(
                "DELETE FROM sample WHERE session = ? AND at = ?", (session.id, newest[0][0])
            )
        self._db.execute(
            "INSERT OR REPLACE INTO sample VALUES (?, ?, ?)",
            (session.id, session.read_at, session.energy_wh),
        )

    def raise_samples(self, session: int, by_wh: int) -> None:
        self._db.execute(
            "UPDATE sample SET energy_wh = max(energy_wh + ?, 0) WHERE session = ?",
            (by_wh, session),
        )

    def mark(self, place: ConnectorId, at: float, register_wh: int) -> None:
        """Note a register outside any session. The first and last two of an idle spell stay."""
        latest = self.latest(place)
        marks = self.marks(place, latest.started_at if latest else 0, inf)
        if marks and (marks[-1][1] == register_wh or marks[-1][0] > at):
            return
        if latest and (at < latest.read_at or (latest.final and latest.last_wh == register_wh)):
            return
        for old in marks[1:-1]:
            self._db.execute(
                f"DELETE FROM mark WHERE {HERE} AND at = ? AND register_wh = ?", (*place, *old)
            )
        self._db.execute(
            "INSERT OR IGNORE INTO mark VALUES (?, ?, ?, ?)", (*place, at, register_wh)
        )
        if latest and not latest.final:
            self._settle(place, latest.started_at)

    def places(self) -> list[ConnectorId]:
        rows = self._db.execute(
            "SELECT charger, connector FROM session UNION SELECT charger, connector FROM mark"
        )
        return [ConnectorId(*row) for row in rows]

    def gap_allocation(self, place: ConnectorId) -> GapAllocation:
        """Of the connector's whole history."""
        if place.number == 0:  # These may each be on another meter.
            return GapAllocation()
        return settle(self.select(HERE, *place), self.marks(place, -inf, inf))

    def _note_ended(self, before: Session | None, session: Session) -> None:
        if self._ended is None or (session.ended_at is None and not (before and before.ended_at)):
            return
        if before:
            others = self._ended.get(before.place, ())
            self._ended[before.place] = tuple(each for each in others if each.id != session.id)
        if session.ended_at is not None:
            others = self._ended.get(session.place, ())
            later = [each for each in others if each.started_at > session.started_at]
            self._ended[session.place] = (*later[:1], session)

    def _settle(self, place: ConnectorId, at: float) -> None:
        """Settle the sessions that a change to one that started then can touch."""
        if place.number == 0:
            return
        count = NEAR
        while True:
            earlier, later = self.around(place, at, count)
            sessions, cut_before, cut_after = (
                earlier + later,
                len(earlier) == count,
                len(later) == count,
            )
            if stands_alone(sessions, cut_before=cut_before, cut_after=cut_after):
                break
            count *= 4
        since = sessions[0].started_at if cut_before else -inf
        until = sessions[-1].started_at if cut_after else inf
        found = settle(sessions, self.marks(place, since, until))
        # Those at a cut lack their neighbours, and keep what they have.
        for session in sessions[MARGIN * cut_before : len(sessions) - MARGIN * cut_after]:
            if (settled_wh := found.settled_wh[session.id]) != session.settled_wh:
                self._db.execute(_update(("settled_wh",)), (settled_wh, session.id))
                if session.ended_at is None:
                    self.running[place] = session._replace(settled_wh=settled_wh)
