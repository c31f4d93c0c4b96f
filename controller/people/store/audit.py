"""The audit log: who changed what.

A detail that is a Text is stored as JSON behind a mark, so that it can be read in any language.
"""

import json
import sqlite3
from collections import Counter
from typing import NamedTuple

from controller.model.residents import Kind, tail_of
from controller.texts.fields import field_value
from controller.texts.text import Text, from_data, to_data

KEPT = 10_000
"""For each role, so that a busy resident or script cannot push out what an admin did."""
PRUNE_EVERY = 100
INSERT = "INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?, ?)"
MARK = "\N{INFORMATION SEPARATOR TWO}"


class AuditRecord(NamedTuple):
    at: float
    role: str
    who: str
    action: str
    resident: str | None
    detail: str


def thing_words(kind: Kind, key: str) -> str:
    """A tag or a space as the log shows it. A whole tag would let a reader of the log charge."""
    return field_value(kind, f"...{tail_of(key)}" if kind == "tag" else key)


def append(db: sqlite3.Connection, entry: AuditRecord) -> None:
    if entry.detail and (isinstance(entry.detail, Text) or entry.detail.startswith(MARK)):
        entry = entry._replace(detail=MARK + json.dumps(to_data(entry.detail)))
    number = db.execute(INSERT, entry).lastrowid
    if number and number % PRUNE_EVERY == 0:
        db.execute(
            "DELETE FROM audit WHERE id IN (SELECT id FROM (SELECT id, row_number() "
            "OVER (PARTITION BY role ORDER BY id DESC) AS age FROM audit) WHERE age > ?)",
            (KEPT,),
        )


def carry_over(db: sqlite3.Connection, replaced: sqlite3.Connection) -> None:
    """Take from the replaced ledger what the staff and fairamp did, so that no restore hides it.

    No erasure could reach someone who is not in this register, so their entries lose their words.
    """
    query = (
        "SELECT at, role, who, action, resident, detail FROM audit "
        "WHERE role NOT IN ('resident', 'guest') ORDER BY id"
    )
    known = {None, *(id for (id,) in db.execute("SELECT id FROM person"))}
    entries = [AuditRecord(*row) for row in replaced.execute(query)]
    # The reason why a session changed hands also stands in the other resident's entry.
    private = {e.detail for e in entries if e.resident not in known and "session" in e.action}
    present = Counter(row[:4] for row in db.execute(query))
    for each in entries:
        present[each[:4]] -= 1
        if present[each[:4]] < 0:
            resident = each.resident if each.resident in known else None
            detail = "" if each.resident not in known or each.detail in private else each.detail
            db.execute(INSERT, (*each[:4], resident, detail))


def newest(db: sqlite3.Connection, most: int, before: int | None) -> dict[int, AuditRecord]:
    query = "SELECT * FROM audit WHERE id < coalesce(?, 1 << 62) ORDER BY id DESC LIMIT ?"
    entries = {id: AuditRecord(*rest) for id, *rest in db.execute(query, (before, most))}
    return {id: each._replace(detail=detail_of(each.detail)) for id, each in entries.items()}


def detail_of(stored: str) -> str:
    detail: str = from_data(json.loads(stored[1:])) if stored.startswith(MARK) else stored
    return detail
