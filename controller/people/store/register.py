"""Writes the register of residents, and hands sessions over when it changes in the past."""

import sqlite3
from dataclasses import astuple
from math import inf
from typing import NamedTuple

from controller.ledger.memory import recall
from controller.ledger.residents import PERSON_COLUMNS, person_row, stored_register
from controller.ledger.store import SessionStore
from controller.model.residents import Holding, Person, ResidentRegister
from controller.people.register_changes import handovers

Rows = set[tuple[object, ...]]
KIND = "register"
STARTED_BY = {"tag": "tag = ?", "space": "charger = ? AND coalesce(tag, '') = ''"}


class SessionFacts(NamedTuple):
    """The arguments of `ResidentRegister.owner_of`."""

    tag: str | None
    charger: str
    at: float
    stamped: str | None
    stay: int


def session_facts(db: sqlite3.Connection, id: int) -> SessionFacts | None:
    query = (
        "SELECT tag, charger, started_at, resident, id FROM session WHERE id = ? AND stay IS NULL"
    )
    return next((SessionFacts(*row) for row in db.execute(query, (id,))), None)


def recall_register(store: SessionStore) -> tuple[ResidentRegister, ResidentRegister | None, float]:
    """The register, what the site file said when it was last read, and when both were stored."""
    # Old copies of a row would outlive an erasure in the file's free space.
    store.db.execute("PRAGMA secure_delete = ON")
    return stored_register(store.db), *recall_filed(store.db)


def recall_filed(db: sqlite3.Connection) -> tuple[ResidentRegister | None, float]:
    """What the site file said when it was last read, and when that was stored."""
    if (seen := recall(db, KIND).get("file")) is None:
        return None, -inf
    groups = seen.get("groups", {})
    people = {id: Person(id, name).in_group(groups.get(id)) for id, name in seen["people"]}
    filed = ResidentRegister(people, tuple(Holding(*each) for each in seen["holdings"]))
    return filed, seen["at"]


def store_change(
    store: SessionStore,
    old: ResidentRegister,
    new: ResidentRegister,
    filed: ResidentRegister,
    now: float,
) -> None:
    """Store the register, and hand over the sessions that a back-dated change affects."""
    db = store.db
    db.execute("DELETE FROM person")
    columns, marks = ", ".join(PERSON_COLUMNS), ", ".join("?" * len(PERSON_COLUMNS))
    db.executemany(
        f"INSERT INTO person ({columns}) VALUES ({marks})", map(person_row, new.people.values())
    )
    for table, holdings in (("holding", new.holdings), ("dormant_holding", new.dormant)):
        db.execute(f"DELETE FROM {table}")
        db.executemany(f"INSERT INTO {table} VALUES (?, ?, ?, ?, ?, ?)", map(astuple, holdings))
    guests_before, guests = ({*map(astuple, each.guests.values())} for each in (old, new))
    _store_rows(db, "guest", "id", guests_before, guests)
    _store_rows(db, "assignment", "session", {*old.assignments.items()}, {*new.assignments.items()})
    people = [(each.id, each.name) for each in filed.people.values()]
    held = [(each.kind, each.key, each.resident) for each in filed.holdings]
    groups = {each.id: each.group_at(now) for each in filed.people.values() if each.rate_groups}
    store.remember(KIND, "file", {"people": people, "groups": groups, "holdings": held, "at": now})
    for (kind, key), since, until, resident in handovers(old, new):
        if since < now:
            db.execute(
                f"UPDATE session SET resident = ? WHERE {STARTED_BY[kind]} "
                "AND started_at >= ? AND started_at < ? "
                "AND (resident IS NULL OR resident NOT IN (SELECT id FROM person WHERE erased))",
                (resident, key, since, until),
            )
            store.forget()


def restamp(store: SessionStore, register: ResidentRegister, id: int) -> None:
    """Correct a late session's owner, who was taken to be the tag's present holder."""
    query = "SELECT tag, charger, started_at, resident FROM session WHERE id = ?"
    for tag, charger, start, stamped in store.db.execute(query, (id,)).fetchall():
        if (owner := register.driver_of(tag, charger, start, stamped)) != stamped:
            store.db.execute("UPDATE session SET resident = ? WHERE id = ?", (owner, id))
            store.forget()


def _store_rows(db: sqlite3.Connection, table: str, key: str, old: Rows, new: Rows) -> None:
    """Only what differs is written. `key` is the first column."""
    db.executemany(f"DELETE FROM {table} WHERE {key} = ?", (row[:1] for row in old - new))
    for row in new - old:
        db.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)
