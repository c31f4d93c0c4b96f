"""The queue of statements to send by e-mail, with what became of each. It holds no address.

How it works: a statement is queued in the transaction that closes its month, so a month that was
closed without a mail server is never sent by itself. Just before its message goes out it is marked
as unconfirmed, and the server's answer then replaces that mark. Only a waiting statement is sent,
so a crash at any moment leaves either one more try, or a doubt that a person settles.
"""

import json
import sqlite3
from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple

from controller.model.json_fields import Json
from controller.model.residents import ResidentRegister
from controller.model.site import Site
from controller.model.times import DAY_S
from controller.texts.text import Text, from_data, to_data

State = Literal["waiting", "unconfirmed", "sent", "failed", "dismissed"]
OLDEST_S = 366 * DAY_S
"""A month that ended longer ago is closed only to catch up, and is sent only when asked."""
NO_ANSWER = Text("fairamp was stopped or restored, and has no record of the mail server's answer")


class Delivery(NamedTuple):
    month: str
    resident: str
    state: State
    attempts: int = 0
    tried_at: float | None = None
    cause: str | None = None
    """Why the last try failed."""


def addressees(bill: Json, register: ResidentRegister) -> dict[str, bool]:
    """Everyone whose statement has any line, and whether they have an address."""
    people = [register.people.get(each["id"]) for each in bill["residents"] if each["lines"]]
    return {each.id: bool(each.own_email) for each in people if each and not each.erased}


def is_mailed_at_closing(site: Site, age_s: float) -> bool:
    return bool(site.mail and site.mail.statements and age_s <= OLDEST_S)


def queue_at_closing(
    db: sqlite3.Connection, site: Site, bill: Json, register: ResidentRegister, age_s: float
) -> None:
    if is_mailed_at_closing(site, age_s):
        reachable = (id for id, has_address in addressees(bill, register).items() if has_address)
        Deliveries(db).queue(bill["month"], reachable)


class Deliveries:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def of_month(self, month: str) -> dict[str, Delivery]:
        return {each.resident: each for each in self._select("month = ?", month)}

    def of_resident(self, resident: str) -> list[Delivery]:
        return self._select("resident = ?", resident)

    def in_states(self, states: Collection[State]) -> list[Delivery]:
        return self._select(f"state IN ({', '.join('?' * len(states))})", *states)

    def queue(self, month: str, residents: Iterable[str]) -> None:
        self._db.executemany(
            "INSERT OR IGNORE INTO statement_mail VALUES (?, ?, 'waiting', 0, NULL, NULL)",
            ((month, each) for each in residents),
        )

    def change(self, new: Delivery, *, was: Collection[State]) -> bool:
        """False if the row is in another state by now, or has been erased."""
        cause = None if new.cause is None else json.dumps(to_data(new.cause))
        cursor = self._db.execute(
            "UPDATE statement_mail SET state = ?3, attempts = ?4, tried_at = ?5, cause = ?6 "
            "WHERE month = ?1 AND resident = ?2 AND state IN (SELECT value FROM json_each(?7))",
            (*new[:-1], cause, json.dumps([*was])),
        )
        return cursor.rowcount > 0

    def _select(self, where: str, *values: str) -> list[Delivery]:
        columns = ", ".join(Delivery._fields)
        query = f"SELECT {columns} FROM statement_mail WHERE {where} ORDER BY month, resident"
        return [_with_cause(Delivery(*row)) for row in self._db.execute(query, values)]


def _with_cause(stored: Delivery) -> Delivery:
    if stored.cause:
        return stored._replace(cause=from_data(json.loads(stored.cause)))
    return stored._replace(cause=NO_ANSWER) if stored.state == "unconfirmed" else stored
