"""What the engine learns from: ended sessions, and each supply point's quarter-hours."""

import sqlite3
import struct
import zlib
from collections.abc import Mapping

from controller.domain.history import PastSession, Quarter
from controller.domain.times import DAY_S

DAYS_KEPT = 400
RECORD = struct.Struct("<5d?3d?")
"""A Quarter's fields after its circuit, and then whether its PV is known."""
NEWEST_DAYS = "SELECT DISTINCT day FROM quarters ORDER BY day DESC LIMIT ?"
"""Days are counted and not dated, so a clock far ahead drops nothing."""

Days = dict[tuple[int, str], bytes]
"""By UTC day and circuit. Packed, because a row for each would outgrow the rest of the ledger."""


def key_of(quarter: Quarter) -> tuple[int, str]:
    return int(quarter.start // DAY_S), quarter.circuit


def with_quarter(day: bytes, quarter: Quarter) -> bytes:
    """It replaces one with the same start."""
    q = quarter
    powers = [round(kw, 3) for kw in (q.import_kw, q.export_kw, q.charging_kw, q.pv_kw or 0)]
    prices = [round(price, 6) for price in (q.import_price, q.export_price, q.credit_price)]
    records = [record for record in _records(day) if record[0] != q.start]
    records.append((q.start, *powers, q.metered, *prices, q.pv_kw is not None))
    return zlib.compress(b"".join(RECORD.pack(*record) for record in records))


def quarters_in(day: bytes, circuit: str) -> list[Quarter]:
    return [
        Quarter(circuit, at, drawn, fed, cars, pv if has_pv else None, bool(metered), buy, sell, cr)
        for at, drawn, fed, cars, pv, metered, buy, sell, cr, has_pv in _records(day)
    ]


def _records(day: bytes) -> list[tuple[float, ...]]:
    try:
        return list(RECORD.iter_unpack(zlib.decompress(day)))
    except (zlib.error, struct.error):  # A new day, or a damaged one, which must not stop a start.
        return []


class PastTables:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def store(self, sessions: list[PastSession], days: Mapping[tuple[int, str], bytes]) -> None:
        self._db.executemany(
            "UPDATE session SET cut_short = ? WHERE id = ?",
            [(session.cut_short, session.id) for session in sessions],
        )
        self._db.executemany(
            "INSERT OR REPLACE INTO quarters VALUES (?, ?, ?)",
            [(*key, day) for key, day in days.items()],
        )

    def sessions(self, since: float, most: int) -> list[PastSession]:
        """The newest, in the order of their ends."""
        rows = self._db.execute(
            "SELECT resident, started_at, ended_at, energy_wh + settled_wh, cut_short, id "
            "FROM session WHERE ended_at >= ? AND begun AND resident IS NOT NULL "
            "AND (energy_wh + settled_wh > 0 OR cut_short) ORDER BY ended_at DESC, id DESC LIMIT ?",
            (since, most),
        ).fetchall()
        return [
            PastSession(resident, start, end, energy_wh / 1000, bool(cut_short), id)
            for resident, start, end, energy_wh, cut_short, id in reversed(rows)
        ]

    def days(self, newest: int) -> Days:
        rows = self._db.execute(f"SELECT * FROM quarters WHERE day IN ({NEWEST_DAYS})", (newest,))
        return {(day, circuit): packed for day, circuit, packed in rows}

    def prune(self) -> None:
        self._db.execute(f"DELETE FROM quarters WHERE day NOT IN ({NEWEST_DAYS})", (DAYS_KEPT,))
