"""Stores debit files, their debits, and the marks of what was paid."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from controller.ledger import memory

PAYER_NUMBER = "payer_number"
"""The kind in the memory table that keeps an erased resident's number, by their pseudonym."""


class DebitFile(NamedTuple):
    id: str
    """The message id, by which a bank recognises a file that it has had before."""
    number: int
    """It counts all the site's files, in the order in which they were made."""
    month: str
    made_at: float
    collect_on: str
    creditor_name: str
    creditor_iban: str
    creditor_id: str
    withdrawn_at: float | None = None


class Debtor(NamedTuple):
    """The personal part of a debit, as it was when the file was made."""

    name: str
    iban: str
    mandate_id: str
    mandate_date: str
    remittance: str
    """The text on the resident's bank statement."""
    is_new_account: bool = False
    """The mandate's last debit was from another IBAN."""
    former_creditor: tuple[str, str] | None = None
    """The name and identifier under which the mandate was last used, if those have changed."""


class Debit(NamedTuple):
    file: DebitFile
    number: int
    resident: str
    months: list[str]
    cents: int
    packed_debtor: str | None
    paid_at: float | None = None
    returned_at: float | None = None

    @property
    def id(self) -> str:
        """The end-to-end id, which the bank quotes when it returns the debit."""
        return f"{self.file.id}-{self.number}"

    @property
    def debtor(self) -> Debtor | None:
        """None after an erasure."""
        return Debtor(**json.loads(self.packed_debtor)) if self.packed_debtor else None


def packed(debtor: Debtor) -> str:
    return json.dumps(debtor._asdict())


def erase_debtor(db: sqlite3.Connection, resident: str, pseudonym: str) -> None:
    """The amounts stay under the pseudonym, and so do the references that a transfer may quote."""
    memory.remember(db, PAYER_NUMBER, pseudonym, _number_from(resident))
    names = (pseudonym, resident)
    db.execute("UPDATE debit SET resident = ?, debtor = NULL WHERE resident = ?", names)
    for table in ("payment", "debit_notice"):
        db.execute(f"UPDATE OR REPLACE {table} SET resident = ? WHERE resident = ?", names)


def _number_from(resident: str) -> int:
    return int.from_bytes(hashlib.sha256(resident.encode()).digest()) % 10**10


class PaymentTables:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        rows = db.execute("SELECT * FROM debit_file ORDER BY number")
        self.files = {row[0]: DebitFile(*row) for row in rows}
        """By id, oldest first."""

    def payer_number(self, resident: str) -> int:
        """Ten digits that stand for the resident, whose id may be any text."""
        return self._erased_numbers.get(resident, _number_from(resident))

    def debits_in(self, file: DebitFile) -> list[Debit]:
        return self._debits("file", file.id)

    def debits_of(self, resident: str) -> list[Debit]:
        """Oldest first, with those of withdrawn files."""
        return self._debits("resident", resident)

    def payments_of(self, resident: str) -> dict[str, float]:
        """When each month was marked as paid, other than by a debit."""
        query = "SELECT month, paid_at FROM payment WHERE resident = ?"
        return dict(self._db.execute(query, (resident,)))

    def billed(self, month: str) -> list[str]:
        """The residents who have a statement."""
        query = "SELECT resident FROM bill_statement WHERE month = ? ORDER BY resident"
        return [resident for (resident,) in self._db.execute(query, (month,))]

    def months_of(self, resident: str) -> list[str]:
        query = "SELECT month FROM bill_statement WHERE resident = ? ORDER BY month"
        return [month for (month,) in self._db.execute(query, (resident,))]

    def debtors(self) -> list[str]:
        """The residents who have any statement."""
        query = "SELECT DISTINCT resident FROM bill_statement ORDER BY resident"
        return [resident for (resident,) in self._db.execute(query)]

    def first_tracked(self) -> str | None:
        """The first month whose payments anyone has followed."""
        month: str | None = self._db.execute(
            "SELECT min(month) FROM (SELECT month FROM debit_file UNION ALL "
            "SELECT month FROM payment UNION ALL SELECT month FROM debit_notice)"
        ).fetchone()[0]
        return month

    def notice(self, resident: str, month: str) -> int:
        query = "SELECT total(cents) FROM debit_notice WHERE resident = ? AND month = ?"
        return int(self._db.execute(query, (resident, month)).fetchone()[0])

    def put_notice(self, resident: str, month: str, cents: int) -> None:
        """Of two figures the lower stays, since the resident may have seen only that one."""
        self._db.execute(
            "INSERT INTO debit_notice VALUES (?, ?, ?) "
            "ON CONFLICT DO UPDATE SET cents = min(cents, excluded.cents)",
            (resident, month, cents),
        )

    def put_file(self, file: DebitFile) -> None:
        self._db.execute(
            "INSERT INTO debit_file VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) "
            "ON CONFLICT DO UPDATE SET withdrawn_at = excluded.withdrawn_at",
            file,
        )
        self.files[file.id] = file

    def put_debits(self, debits: Iterable[Debit]) -> None:
        self._db.executemany(
            "INSERT INTO debit VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT "
            "DO UPDATE SET paid_at = excluded.paid_at, returned_at = excluded.returned_at",
            (
                (file.id, number, resident, " ".join(months), *rest)
                for file, number, resident, months, *rest in debits
            ),
        )

    def put_payment(self, resident: str, month: str, paid_at: float | None) -> None:
        self._db.execute("DELETE FROM payment WHERE resident = ? AND month = ?", (resident, month))
        if paid_at is not None:
            self._db.execute("INSERT INTO payment VALUES (?, ?, ?)", (resident, month, paid_at))

    @cached_property
    def _erased_numbers(self) -> dict[str, int]:
        return memory.recall(self._db, PAYER_NUMBER)

    def _debits(self, column: str, value: str) -> list[Debit]:
        rows = self._db.execute(f"SELECT * FROM debit WHERE {column} = ?", (value,))
        debits = (
            Debit(self.files[file], number, resident, months.split(), *rest)
            for file, number, resident, months, *rest in rows
        )
        return sorted(debits, key=lambda each: (each.file.number, each.number))
