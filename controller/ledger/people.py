"""The register of residents in the ledger."""

import sqlite3
from dataclasses import astuple

from controller.domain.people import Holding, Person, Register, register_of
from controller.domain.site import Site
from controller.ledger.book import Book, recall

KIND = "register"


def read_register(db: sqlite3.Connection, site: Site) -> Register:
    """The site file stands in until a daemon has entered it. Later edits wait for the daemon."""
    return stored_register(db) if last_seen(db) else register_of(site)


def stored_register(db: sqlite3.Connection) -> Register:
    people = db.execute("SELECT * FROM person ORDER BY rowid")
    return Register(
        {
            id: Person(id, name, language, since, until, bool(erased))
            for id, name, language, since, until, erased in people
        },
        tuple(Holding(*row) for row in db.execute("SELECT * FROM holding ORDER BY rowid")),
    )


def last_seen(db: sqlite3.Connection) -> Register | None:
    """What the site file said when a daemon last read it."""
    if (seen := recall(db, KIND).get("file")) is None:
        return None
    people = {id: Person(id, name) for id, name in seen["people"]}
    return Register(people, tuple(Holding(*each) for each in seen["holdings"]))


def store_seen(book: Book, filed: Register) -> None:
    people = [(each.id, each.name) for each in filed.people.values()]
    holdings = [(each.kind, each.key, each.resident) for each in filed.holdings]
    book.remember(KIND, "file", {"people": people, "holdings": holdings})


def store_register(db: sqlite3.Connection, register: Register) -> None:
    db.execute("DELETE FROM person")
    db.execute("DELETE FROM holding")
    people, holdings = map(astuple, register.people.values()), map(astuple, register.holdings)
    db.executemany("INSERT INTO person VALUES (?, ?, ?, ?, ?, ?)", people)
    db.executemany("INSERT INTO holding VALUES (?, ?, ?, ?, ?)", holdings)
