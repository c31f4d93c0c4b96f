"""What a treasurer can see and do, whether or not a daemon runs. Everything here blocks."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, timedelta
from math import inf

from controller.billing.payments.collection import Selection, banking_day
from controller.billing.payments.notices import announced
from controller.billing.payments.pain008 import pain008
from controller.billing.payments.statements import Payment, Statements
from controller.billing.payments.store import Debit, DebitFile
from controller.ledger import schema
from controller.model.banking import CURRENCY
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.model.site import Site
from controller.model.site.billing import SepaSection
from controller.model.times import format_time
from controller.texts import Text

FURTHEST_DAYS = 90
EXPORTED = ("name", "iban", "mandate_id", "mandate_date", "remittance")


@contextmanager
def treasury(site: Site, now: float) -> Iterator["Treasury"]:
    """One that reads a consistent snapshot of the ledger."""
    path = site.site.state_dir / schema.FILE_NAME
    with schema.explained(path), closing(schema.connect_to_read(path)) as db:
        db.execute("BEGIN")
        yield Treasury(db, site, now)


def collection_words(collected: Json) -> Text:
    """What the audit log says of the answer of `Treasury.collect`."""
    if not collected["is_new"]:
        return Text("nothing was left to debit")
    file = collected["file"]
    return Text("debit file {id}: {total:.2f}", id=file["id"], total=file["total"])


class Treasury:
    """Make one for each request. Its methods raise InputError."""

    def __init__(self, db: sqlite3.Connection, site: Site, now: float) -> None:
        self.site, self.now = site, now
        self.statements = Statements(db, site, now)
        self.receivables, self.collector = self.statements.receivables, self.statements.collector
        self._tables = self.receivables.tables

    def overview(self, month: str) -> Json:
        """Each statement's payment, the month's files, and what another file would collect."""
        payments = self.statements.of_month(self.closed(month))
        files = [each for each in self._tables.files.values() if each.month == month]
        return {
            "month": month,
            "currency": self.receivables.currency(month),
            "statements": [self._row(who, payment) for who, payment in payments.items()],
            "files": [self._described(each) for each in files],
            "next_file": self._preview(month),
        }

    def balances(self) -> list[Json]:
        """What each resident has open over all closed months, in each currency."""
        receivables, found = self.receivables, defaultdict(list)
        for who in self._tables.debtors():
            for month in receivables.open_months(who):
                found[who, receivables.currency(month)].append(month)
        return [self._balance(*key, months) for key, months in found.items()]

    def collect(self, month: str, collect_on: date | None) -> Json:
        """Make a file of what is still to be debited. Call it inside a transaction.

        If there is nothing, the answer names the month's last file instead.
        """
        sepa, chosen = self._sepa(self.closed(month)), self.collector.select(month)
        if chosen.months:
            day = self._allowed(collect_on) if collect_on else self.collector.usual_day(sepa, month)
            debits = self.collector.debits(sepa, month, chosen, day)
            self._tables.put_file(debits[0].file)
            self._tables.put_debits(debits)
        files = self._tables.files.values()
        standing = [each for each in files if each.month == month and each.withdrawn_at is None]
        return {
            "file": self._described(standing[-1]) if standing else None,
            "is_new": bool(chosen.months),
            "left_out": self._left_out(chosen),
        }

    def xml(self, id: str) -> bytes:
        file = self.file(id)
        if file.withdrawn_at is not None:
            raise InputError(id, Text("has been withdrawn"))
        return pain008(self._tables.debits_in(file), self.site.zone)

    def debits_of(self, resident: str) -> list[Json]:
        """All that the debit files hold about them, for their export."""
        return [
            self._debit(each)
            | {key: getattr(each.debtor, key) for key in EXPORTED}
            | {
                "returned": each.returned_at is not None,
                "withdrawn": each.file.withdrawn_at is not None,
            }
            for each in self._tables.debits_of(resident)
        ]

    def pending_files(self, resident: str) -> list[str]:
        """Those with a debit of theirs that the bank may not have had yet."""
        debits, today = self.receivables.account(resident).debits, self.collector.today.isoformat()
        return [each.file.id for each in debits if each.file.collect_on >= today]

    def file(self, id: str) -> DebitFile:
        if file := self._tables.files.get(id):
            return file
        raise InputError("file", Text("there is no debit file {id!r}", id=id[:40]))

    def closed(self, month: str) -> str:
        if month not in self.receivables.closed_at:
            raise InputError(month, Text("is not closed, and only a closed month is collected"))
        return month

    def _sepa(self, month: str) -> SepaSection:
        if self.site.billing.sepa is None:
            cause = Text("is missing; add the community's account to the site file, and reload it")
            raise InputError("[billing.sepa]", cause)
        if (currency := self.receivables.currency(month)) != CURRENCY:
            cause = Text("was billed in {currency}, and SEPA debits only euros", currency=currency)
            raise InputError(month, cause)
        return self.site.billing.sepa

    def _allowed(self, day: date) -> date:
        first = banking_day(self.collector.today + timedelta(1))
        last = self.collector.today + timedelta(FURTHEST_DAYS)
        if not first <= day <= last:
            cause = Text("must be from {first} to {last}", first=first, last=last)
            raise InputError("collect_on", cause)
        return banking_day(day)

    def _preview(self, month: str) -> Json | None:
        sepa = self.site.billing.sepa
        if sepa is None or self.receivables.currency(month) != CURRENCY:
            return None
        chosen = self.collector.select(month)
        cents = {who: self.collector.cents(who, months) for who, months in chosen.months.items()}
        return {
            "collect_on": self.collector.usual_day(sepa, month).isoformat(),
            "total": sum(cents.values()) / 100,
            "debits": [
                self._named(who) | {"months": months, "amount": cents[who] / 100}
                for who, months in chosen.months.items()
            ],
            "left_out": self._left_out(chosen),
            "to_notify": self._to_notify(cents, month),
        }

    def _to_notify(self, cents: dict[str, int], month: str, file: float = inf) -> list[Json]:
        return [
            self._named(who) | {"amount": amount / 100, "announced": told / 100}
            for who, amount in cents.items()
            if amount > (told := announced(self.receivables, who, month, file))
        ]

    def _balance(self, resident: str, currency: str, months: list[str]) -> Json:
        stages = {month: self.receivables.stage(resident, month) for month in months}
        requested = [month for month in months if stages[month] == "requested"]
        return self._named(resident) | {
            "currency": currency,
            "total": self.collector.cents(resident, months) / 100,
            "requested": self.collector.cents(resident, requested) / 100,
            "has_mandate": not self.collector.mandate_fault(resident),
            "statements": [
                {"month": month, "stage": stage}
                | {"amount": self.receivables.cents(resident, month) / 100}
                for month, stage in stages.items()
            ],
        }

    def _left_out(self, chosen: Selection) -> list[Json]:
        return [self._named(who) | {"reason": reason} for who, reason in chosen.left_out.items()]

    def _named(self, resident: str) -> Json:
        return {"id": resident, "name": self.collector.person(resident).name}

    def _row(self, resident: str, payment: Payment) -> Json:
        debit = self.receivables.standing(resident, payment.month).live_debit
        return self._named(resident) | {
            "amount": payment.amount,
            "status": payment.status,
            "stage": payment.stage,
            "method": payment.method,
            "reference": self.statements.reference(resident, payment.month),
            "debit": debit and self._debit(debit),
        }

    def _debit(self, debit: Debit) -> Json:
        return {
            "id": debit.id,
            "months": debit.months,
            "amount": debit.cents / 100,
            "collect_on": debit.file.collect_on,
            "is_due": self._is_due(debit.file),
        }

    def _is_due(self, file: DebitFile) -> bool:
        return file.collect_on <= self.collector.today.isoformat()

    def _described(self, file: DebitFile) -> Json:
        debits = self._tables.debits_in(file)
        returned = [each for each in debits if each.returned_at is not None]
        paid = [each for each in debits if each.paid_at is not None and each.returned_at is None]
        live = [e for e in debits if e.returned_at is None and file.withdrawn_at is None]
        pending = {each.resident: each.cents for each in live if each.paid_at is None}
        return {
            "id": file.id,
            "made_at": format_time(file.made_at, self.site.zone),
            "collect_on": file.collect_on,
            "total": sum(each.cents for each in debits) / 100,
            "is_due": self._is_due(file),
            "debits": len(debits),
            "paid": len(paid),
            "returned": len(returned),
            "withdrawn": file.withdrawn_at is not None,
            "is_whole": all(each.packed_debtor for each in debits),
            "to_notify": self._to_notify(pending, file.month, file.number),
            "to_settle": [
                self._named(each.resident) | {"amount": each.cents / 100, "billed": billed / 100}
                for each in live
                if (billed := sum(self.receivables.parts(each).values())) != each.cents
            ],
        }
