"""Reads the register of residents, which decides who owns each session."""

import json
import sqlite3
from dataclasses import astuple, fields, replace
from typing import Any

from controller.model.json_fields import Json
from controller.model.residents import Guest, Holding, Person, ResidentRegister, register_of
from controller.model.site import Site

PERSON_COLUMNS = tuple(each.name for each in fields(Person))


def read_register(db: sqlite3.Connection, site: Site) -> ResidentRegister:
    """Until a daemon has stored the register, the site file is used in its place."""
    register = stored_register(db)
    if register.people:
        return register
    return replace(register_of(site), assignments=register.assignments)


def stored_register(db: sqlite3.Connection) -> ResidentRegister:
    rows = db.execute(f"SELECT {', '.join(PERSON_COLUMNS)} FROM person ORDER BY rowid")
    return ResidentRegister(
        {each.id: each for each in map(_person, rows)},
        tuple(Holding(*row) for row in db.execute("SELECT * FROM holding ORDER BY rowid")),
        tuple(Holding(*row) for row in db.execute("SELECT * FROM dormant_holding ORDER BY rowid")),
        {row[0]: Guest(*row) for row in db.execute("SELECT * FROM guest ORDER BY rowid")},
        dict(db.execute("SELECT * FROM assignment")),
    )


def person_row(person: Person) -> list[object]:
    """The values of PERSON_COLUMNS."""
    return [json.dumps(each) if isinstance(each, tuple) else each for each in astuple(person)]


def _person(row: tuple[Any, ...]) -> Person:
    stored = dict(zip(PERSON_COLUMNS, row, strict=True))
    stored["erased"] = bool(stored["erased"])
    for key in ("rate_groups", "entered_for"):
        stored[key] = tuple(map(tuple, json.loads(stored[key])))
    return Person(**stored)


def whose(
    register: ResidentRegister,
    stay: int,
    tag: str | None,
    charger: str,
    at: float,
    stamped: str | None,
) -> Json:
    """The fields with which a list of sessions says whose one is."""
    owner = register.owner_of(tag, charger, at, stamped, stay)
    return {
        "resident": owner,
        "guest": register.is_guest_of(owner, tag, charger, at, stamped),
        "assignment": None if stay not in register.assignments else "given" if owner else "void",
    }
