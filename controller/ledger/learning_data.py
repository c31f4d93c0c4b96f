"""What the engine learns from: ended sessions, and each supply point's quarter-hours."""

import json
import sqlite3
import struct
import zlib
from collections.abc import Mapping
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.ledger.session import Ending
from controller.ledger.stays import END, ENERGY_WH, STAYS, total
from controller.model.history import PastSession, Quarter
from controller.model.times import DAY_S

DAYS_KEPT = 400
RECORD = struct.Struct("<5d?4dB")
"""A Quarter's fields after its circuit. In the last byte, the lowest bit says whether its PV is
known, and the others hold its missing time in steps of MISSING_STEP_S."""
MISSING_STEP_S = 10
COLUMNS = np.dtype(
    [(name, "<f8") for name in ("start", "import_kw", "export_kw", "charging_kw", "pv_kw")]
    + [("metered", "?")]
    + [(name, "<f8") for name in ("import_price", "export_price", "credit_price", "battery_kw")]
    + [("has_pv", "?")]
)
"""The same for whole quarter-hours, for reading a month at once."""
NEWEST_DAYS = "SELECT DISTINCT day FROM quarters ORDER BY day DESC LIMIT ?"
"""Days are counted and not dated, so a clock far ahead drops nothing."""

Days = dict[tuple[int, str], bytes]
"""By UTC day and circuit. Packed, because a row for each would outgrow the rest of the ledger."""


def key_of(quarter: Quarter) -> tuple[int, str]:
    return int(quarter.start // DAY_S), quarter.circuit


def with_quarter(day: bytes, quarter: Quarter) -> bytes:
    """It replaces one with the same start, but a part never replaces a whole."""
    q, steps = quarter, round(quarter.missing_s / MISSING_STEP_S)
    if steps and any(record[0] == q.start and record[-1] <= 1 for record in _records(day)):
        return day
    powers = [round(kw, 3) for kw in (q.import_kw, q.export_kw, q.charging_kw, q.pv_kw or 0)]
    prices = [round(price, 6) for price in (q.import_price, q.export_price, q.credit_price)]
    records = [record for record in _records(day) if record[0] != q.start]
    flags = steps << 1 | (q.pv_kw is not None)
    records.append((q.start, *powers, q.metered, *prices, round(q.battery_kw, 3), flags))
    return zlib.compress(b"".join(RECORD.pack(*record) for record in records))


def quarters_in(day: bytes, circuit: str) -> list[Quarter]:
    quarters = []
    for at, drawn, fed, cars, pv, metered, *rest, flags in _records(day):
        steps, has_pv = divmod(flags, 2)
        rest.append(steps * MISSING_STEP_S)
        pv_kw = pv if has_pv else None
        quarters.append(Quarter(circuit, at, drawn, fed, cars, pv_kw, bool(metered), *rest))
    return quarters


def recorded(db: sqlite3.Connection, circuit: str, start: float, end: float) -> NDArray[Any]:
    """The whole quarter-hours that begin in a span, as COLUMNS. A bill rests on no part of one."""
    days = json.dumps(list(range(int(start // DAY_S), int(end // DAY_S) + 1)))
    query = (
        "SELECT packed FROM quarters WHERE day IN (SELECT value FROM json_each(?)) AND circuit = ?"
    )
    rows = db.execute(query, (days, circuit))
    table = np.frombuffer(b"".join(_unpacked(day) for (day,) in rows), COLUMNS)
    is_whole = table["has_pv"].view(np.uint8) <= 1
    return table[is_whole & (start <= table["start"]) & (table["start"] < end)]


def unbilled_since(db: sqlite3.Connection) -> float:
    """Nothing from here on may be pruned, because its month is not closed."""
    query = "SELECT coalesce((SELECT max(until) FROM bill_month), min(started_at) - ?) FROM session"
    since: float | None = db.execute(query, (32 * DAY_S,)).fetchone()[0]
    return inf if since is None else since


def _records(day: bytes) -> list[tuple[float, ...]]:
    return list(RECORD.iter_unpack(_unpacked(day)))


def _unpacked(day: bytes) -> bytes:
    try:
        records = zlib.decompress(day)
    except zlib.error:  # A new day, or a damaged one, which must not stop a start.
        return b""
    return b"" if len(records) % RECORD.size else records


class LearningTables:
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
            f"SELECT resident, started_at, {END} AS left_at, {total(ENERGY_WH)} AS wh, cut_short, "
            f"id FROM {STAYS} AND ended_at >= ? AND (begun OR ended_by = ?) "
            "AND resident IS NOT NULL AND left_at IS NOT NULL AND (wh > 0 OR cut_short) "
            "ORDER BY left_at DESC, id DESC LIMIT ?",
            (since, Ending.DEFERRED, most),
        ).fetchall()
        return [
            PastSession(resident, start, end, energy_wh / 1000, bool(cut_short), id)
            for resident, start, end, energy_wh, cut_short, id in reversed(rows)
        ]

    def days(self, newest: int) -> Days:
        rows = self._db.execute(f"SELECT * FROM quarters WHERE day IN ({NEWEST_DAYS})", (newest,))
        return {(day, circuit): packed for day, circuit, packed in rows}

    def prune(self) -> None:
        self._db.execute(
            f"DELETE FROM quarters WHERE day NOT IN ({NEWEST_DAYS}) AND (day + 1) * ? <= ?",
            (DAYS_KEPT, DAY_S, unbilled_since(self._db)),
        )
