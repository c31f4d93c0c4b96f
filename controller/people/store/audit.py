"""The audit log: who changed what."""

import sqlite3
from typing import NamedTuple

KEPT = 10_000
"""For each role, so that a busy resident or script cannot push out what an admin did."""
PRUNE_EVERY = 100


class AuditRecord(NamedTuple):
    at: float
    role: str
    who: str
    action: str
    resident: str | None
    detail: str


def append(db: sqlite3.Connection, entry: AuditRecord) -> None:
    number = db.execute("INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?, ?)", entry).lastrowid
    if number and number % PRUNE_EVERY == 0:
        db.execute(
            "DELETE FROM audit WHERE id IN (SELECT id FROM (SELECT id, row_number() "
            "OVER (PARTITION BY role ORDER BY id DESC) AS age FROM audit) WHERE age > ?)",
            (KEPT,),
        )


def newest(db: sqlite3.Connection, most: int, before: int | None) -> dict[int, AuditRecord]:
    query = "SELECT * FROM audit WHERE id < coalesce(?, 1 << 62) ORDER BY id DESC LIMIT ?"
    return {id: AuditRecord(*rest) for id, *rest in db.execute(query, (before, most))}
