"""Reads the register of residents, which decides who owns each session."""

import sqlite3

from controller.model.residents import Holding, Person, ResidentRegister, register_of
from controller.model.site import Site


def read_register(db: sqlite3.Connection, site: Site) -> ResidentRegister:
    """Until a daemon has stored the register, the site file is used in its place."""
    register = stored_register(db)
    return register if register.people else register_of(site)


def stored_register(db: sqlite3.Connection) -> ResidentRegister:
    people = db.execute("SELECT * FROM person ORDER BY rowid")
    return ResidentRegister(
        {
            id: Person(id, name, language, since, until, bool(erased))
            for id, name, language, since, until, erased in people
        },
        tuple(Holding(*row) for row in db.execute("SELECT * FROM holding ORDER BY rowid")),
    )
