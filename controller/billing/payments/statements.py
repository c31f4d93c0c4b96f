"""What a statement says about its payment: whether it is paid, and how to pay it."""

import sqlite3
from datetime import datetime
from typing import Literal, NamedTuple

from controller.billing.payments.collection import Collector
from controller.billing.payments.receivables import Receivables, Stage, Status
from controller.billing.rules.money import fixed
from controller.ledger.residents import read_register
from controller.model.banking import CURRENCY, creditor_reference
from controller.model.json_fields import Json
from controller.model.site import Site
from controller.model.site.billing import SepaSection


class Creditor(NamedTuple):
    name: str
    iban: str
    id: str


class Part(NamedTuple):
    """One month's statement, as another statement mentions it."""

    month: str
    amount: float
    currency: str
    reference: str | None = None
    """Given if it is to be paid by transfer."""


class Payment(NamedTuple):
    """It holds none of the resident's IBAN but its end, since it is printed and mailed."""

    month: str
    status: Status
    stage: Stage
    amount: float
    currency: str
    method: Literal["debit", "transfer"] | None = None
    """How it is to be paid, or was debited. None if there is nothing to pay, or no way is known."""
    day: str | None = None
    """When it was marked as paid, when its debit is due, or the earliest day for that debit."""
    creditor: Creditor | None = None
    account_end: str | None = None
    mandate_id: str | None = None
    debit_amount: float | None = None
    """Of the whole debit, which may collect other months too."""
    reference: str | None = None
    qr: str | None = None
    """The payload of an EPC QR code."""
    debit_parts: tuple[Part, ...] = ()
    """The statements in the debit, if it collects any other than this one."""
    debit_day: str | None = None
    """The earliest day for a debit that is announced, and in no file yet."""
    arrears: tuple[Part, ...] = ()
    """Earlier statements that are open and not in that debit. Only the newest lists them."""

    def as_json(self) -> Json:
        return self._asdict() | {
            "creditor": self.creditor and self.creditor._asdict(),
            "debit_parts": [each._asdict() for each in self.debit_parts],
            "arrears": [each._asdict() for each in self.arrears],
        }


class Statements:
    def __init__(self, db: sqlite3.Connection, site: Site, now: float) -> None:
        self._site = site
        self.receivables = Receivables(db)
        self.collector = Collector(self.receivables, site, read_register(db, site), now)
        self._first_tracked = self.receivables.tables.first_tracked()

    def of_month(self, month: str) -> dict[str, Payment]:
        return {who: self._payment(who, month) for who in self.receivables.tables.billed(month)}

    def of_resident(self, resident: str) -> list[Payment]:
        """Newest first."""
        months = reversed(self.receivables.account(resident).standings)
        return [self._payment(resident, month) for month in months]

    def payment(self, resident: str, month: str) -> Payment | None:
        is_billed = month in self.receivables.account(resident).standings
        return self._payment(resident, month) if is_billed else None

    def reference(self, resident: str, month: str) -> str:
        """What a transfer of that statement is to quote."""
        number = self.receivables.tables.payer_number(resident)
        return creditor_reference(f"{month.replace('-', '')}{number:010}")

    def _payment(self, resident: str, month: str) -> Payment:
        receivables, sepa = self.receivables, self._site.billing.sepa
        standing, stage = receivables.standing(resident, month), receivables.stage(resident, month)
        amount, currency = receivables.cents(resident, month) / 100, receivables.currency(month)
        payment = Payment(month, receivables.status(resident, month), stage, amount, currency)
        is_newest = month == max(receivables.account(resident).standings)
        if debit := standing.live_debit:
            file, debtor = debit.file, debit.debtor
            payment = payment._replace(
                method="debit",
                day=file.collect_on,
                creditor=Creditor(file.creditor_name, file.creditor_iban, file.creditor_id),
                account_end=debtor.iban[-4:] if debtor else None,
                mandate_id=debtor.mandate_id if debtor else None,
                debit_amount=debit.cents / 100,
                debit_parts=self._debit_parts(resident, month, [*receivables.parts(debit)]),
            )
        elif sepa:
            if stage in ("due", "returned"):
                payment = self._with_instructions(payment, sepa, resident)
            if currency == CURRENCY and (stage == "due" or is_newest):
                payment = self._with_notice(payment, sepa, resident)
        if standing.paid_at is not None:
            day = datetime.fromtimestamp(standing.paid_at, self._site.zone).date()
            payment = payment._replace(day=day.isoformat())
        return self._with_arrears(payment, resident) if is_newest else payment

    def _with_instructions(self, payment: Payment, sepa: SepaSection, resident: str) -> Payment:
        if self._is_debited(resident, payment.month):
            return self._with_mandate(payment, sepa, resident)._replace(method="debit")
        reference = self.reference(resident, payment.month)
        qr = _epc_payload(sepa, payment.amount, reference) if payment.currency == CURRENCY else None
        return payment._replace(
            creditor=_creditor(sepa), method="transfer", reference=reference, qr=qr
        )

    def _with_notice(self, payment: Payment, sepa: SepaSection, resident: str) -> Payment:
        """Announce the whole debit that the month's file will hold."""
        if not (months := self.collector.planned(resident, payment.month)):
            return payment
        earliest = self.collector.notice_ends(sepa, payment.month).isoformat()
        return self._with_mandate(payment, sepa, resident)._replace(
            day=earliest if payment.stage == "due" else None,
            debit_day=earliest,
            debit_amount=self.collector.cents(resident, months) / 100,
            debit_parts=self._debit_parts(resident, payment.month, months),
        )

    def _with_mandate(self, payment: Payment, sepa: SepaSection, resident: str) -> Payment:
        person = self.collector.person(resident)
        return payment._replace(
            creditor=_creditor(sepa),
            account_end=str(person.iban)[-4:],
            mandate_id=person.mandate_id,
        )

    def _with_arrears(self, payment: Payment, resident: str) -> Payment:
        """Months from before anyone kept track are not asked for, since they are probably paid."""
        sepa, debited = self._site.billing.sepa, {each.month for each in payment.debit_parts}
        arrears = tuple(
            self._part(resident, month)._replace(
                reference=None
                if not sepa or self._is_debited(resident, month)
                else self.reference(resident, month)
            )
            for month in self.receivables.account(resident).standings
            if (self._first_tracked or payment.month) <= month < payment.month
            and month not in debited
            and self.receivables.stage(resident, month) in ("due", "returned")
        )
        if sepa and any(each.reference for each in arrears):
            payment = payment._replace(creditor=_creditor(sepa))
        return payment._replace(arrears=arrears)

    def _is_debited(self, resident: str, month: str) -> bool:
        is_in_euros = self.receivables.currency(month) == CURRENCY
        return is_in_euros and not self.collector.mandate_fault(resident)

    def _debit_parts(self, resident: str, own: str, months: list[str]) -> tuple[Part, ...]:
        return () if months == [own] else tuple(self._part(resident, each) for each in months)

    def _part(self, resident: str, month: str) -> Part:
        receivables = self.receivables
        return Part(month, receivables.cents(resident, month) / 100, receivables.currency(month))


def _creditor(sepa: SepaSection) -> Creditor:
    return Creditor(sepa.name, sepa.iban, sepa.creditor_id)


def _epc_payload(sepa: SepaSection, amount: float, reference: str) -> str:
    """As in EPC069-12, version 2, in UTF-8. The empty lines are the BIC and the purpose."""
    figure = f"{CURRENCY}{fixed(amount)}"
    return "\n".join(["BCD", "002", "1", "SCT", "", sepa.name, sepa.iban, figure, "", reference])
