"""The record of caps and purchases, and of what was seen while they held."""

import json
import sqlite3
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from math import inf
from typing import Any, Literal, NamedTuple

from controller.model.events import CapSet
from controller.model.purchase import Purchase
from controller.model.times import DAY_S

Channel = Literal["mqtt", "http", "timetable", "file"]
KEPT_S = 2 * 366 * DAY_S
MOST_KEPT = 100_000
"""The limit is per channel, so that a script which floods one pushes out no other's."""


class Signal(NamedTuple):
    id: int
    road: Channel
    who: str
    received_at: float
    asked: CapSet | Purchase
    ended_at: float | None = None
    """It is set if the signal was replaced or withdrawn before its end."""
    ended_by: str | None = None

    @property
    def end(self) -> float:
        return min(self.asked.until, inf if self.ended_at is None else self.ended_at)


@dataclass(slots=True)
class Measurements:
    held_s: float = 0
    """How long the signal held while the daemon was running."""
    metered_s: float = 0
    """The part of that time with a fresh meter reading."""
    grid_kwh: float = 0
    charging_kwh: float = 0
    over_s: float = 0
    over_kwh: float = 0
    peak_kw: float | None = None

    def add(self, more: "Measurements") -> None:
        self.held_s += more.held_s
        self.metered_s += more.metered_s
        self.grid_kwh += more.grid_kwh
        self.charging_kwh += more.charging_kwh
        self.over_s += more.over_s
        self.over_kwh += more.over_kwh
        peaks = [kw for kw in (self.peak_kw, more.peak_kw) if kw is not None]
        self.peak_kw = max(peaks, default=None)


MeasurementsByQuarter = Mapping[tuple[int, float], Measurements]
"""By signal and quarter-hour."""


def store(
    db: sqlite3.Connection, signals: Iterable[Signal], measurements: MeasurementsByQuarter
) -> None:
    """Signals replace their rows, and measurements add to theirs."""
    db.executemany(
        "INSERT OR REPLACE INTO signal VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", map(_row, signals)
    )
    for key, more in measurements.items():
        row = db.execute("SELECT * FROM signal_quarter WHERE signal = ? AND start = ?", key)
        seen = Measurements(*(row.fetchone() or ())[2:])
        seen.add(more)
        db.execute(
            "INSERT OR REPLACE INTO signal_quarter VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*key, *asdict(seen).values()),
        )


def last_id(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT coalesce(max(id), 0) FROM signal").fetchone()[0])


def unended(db: sqlite3.Connection, now: float) -> list[Signal]:
    return _select(db, "ended_at IS NULL AND until > ? ORDER BY id", now)


def last_from_file(db: sqlite3.Connection) -> Signal | None:
    return next(iter(_select(db, "road = 'file' ORDER BY id DESC LIMIT 1")), None)


def between(db: sqlite3.Connection, start: float, end: float, most: int) -> list[Signal]:
    """The signals that overlap the span, oldest first."""
    where = "coalesce(ended_at, until) > ? AND max(start, received_at) < ? ORDER BY id LIMIT ?"
    return _select(db, where, start, end, most)


def purchases(db: sqlite3.Connection, start: float, end: float) -> list[Signal]:
    """The purchases that overlap the span."""
    return _select(db, "purchase IS NOT NULL AND until > ? AND start < ?", start, end)


def quarters_of(db: sqlite3.Connection, signal: Signal) -> dict[float, Measurements]:
    rows = db.execute("SELECT * FROM signal_quarter WHERE signal = ? ORDER BY start", (signal.id,))
    return {start: Measurements(*rest) for _, start, *rest in rows}


def prune(db: sqlite3.Connection, now: float) -> None:
    # Age counts from the newest signal too, so that a clock far ahead cannot empty the record.
    db.execute(
        "DELETE FROM signal WHERE id IN (SELECT id FROM (SELECT id, coalesce(ended_at, until) AS "
        "ended, max(received_at) OVER () AS newest, row_number() OVER (PARTITION BY road ORDER BY "
        "id DESC) AS age FROM signal) WHERE ended < min(:now, newest) - :kept "
        "OR (age > :most AND ended < :now))",
        {"now": now, "kept": KEPT_S, "most": MOST_KEPT},
    )
    db.execute("DELETE FROM signal_quarter WHERE signal NOT IN (SELECT id FROM signal)")


def _row(signal: Signal) -> tuple[object, ...]:
    asked = signal.asked
    if isinstance(asked, CapSet):
        what: tuple[object, ...] = asked.kw, None
    else:
        what = (
            None,
            json.dumps([asked.step_s, asked.bought_kw, asked.deviation_price, asked.covers]),
        )
    return (*signal[:4], asked.source, asked.start, asked.until, *what, *signal[5:])


def _select(db: sqlite3.Connection, where: str, *values: float) -> list[Signal]:
    return [_signal(row) for row in db.execute(f"SELECT * FROM signal WHERE {where}", values)]


def _signal(row: Any) -> Signal:
    id, road, who, received_at, source, start, until, kw, purchase, ended_at, ended_by = row
    asked: CapSet | Purchase
    if purchase is None:
        asked = CapSet(source, kw, until, start)
    else:
        step_s, bought_kw, *terms = json.loads(purchase)
        asked = Purchase(source, start, step_s, tuple(bought_kw), *terms)
    return Signal(id, road, who, received_at, asked, ended_at, ended_by)
