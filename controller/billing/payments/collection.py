"""Chooses what a month's debit file collects, whom it leaves out, and on which day.

Each resident has one debit. It collects their statement of that month, and whatever was returned
from the file of an earlier month. An older statement that was never debited is not taken along,
because it may have been paid by a transfer that nobody marked. Its own month's file can collect it.
"""

import hashlib
from collections import defaultdict
from datetime import date, datetime, timedelta
from typing import Literal, NamedTuple

from controller.billing.payments.receivables import Receivables
from controller.billing.payments.store import Debit, DebitFile, Debtor, packed
from controller.model.banking import CURRENCY
from controller.model.residents import Person, ResidentRegister
from controller.model.site import Site
from controller.model.site.billing import SepaSection
from controller.model.tariff_calendar import is_holiday
from controller.texts import translator

MandateFault = Literal[
    "erased",
    "no_iban",
    "no_mandate",
    "other_person",
    "mandate_in_future",
    "mandate_shared",
    "needs_address",
]
Reason = Literal[
    MandateFault, "nothing_due", "credit", "requested", "returned", "returned_no_mandate", "paid"
]
LEAD_DAYS = 2
"""Banking days. The scheme needs one, and many banks ask for another."""
EEA = "AT BE BG CY CZ DE DK EE ES FI FR GR HR HU IE IS IT LI LT LU LV MT NL NO PL PT RO SE SI SK"
"""A debit from a bank anywhere else must carry the debtor's postal address."""
TARGET_HOLIDAYS = ("01-01", "easter-2", "easter+1", "05-01", "12-25", "12-26")
SATURDAY = 5


def banking_day(day: date, later: int = 0) -> date:
    """The first day from `day` on when euro payments settle, or the one that many `later`."""
    while day.weekday() >= SATURDAY or is_holiday(day, TARGET_HOLIDAYS):
        day += timedelta(1)
    return banking_day(day + timedelta(1), later - 1) if later else day


class Selection(NamedTuple):
    months: dict[str, list[str]]
    """The statements that each resident's debit collects."""
    left_out: dict[str, Reason]
    """The residents whose statement of the month, or whose returned debit, is not collected."""


def end_of_notice(sepa: SepaSection, closed_on: date) -> date:
    return banking_day(closed_on + timedelta(sepa.notice_days))


class Collector:
    def __init__(
        self, receivables: Receivables, site: Site, register: ResidentRegister, now: float
    ) -> None:
        self._receivables, self._site, self._people, self._now = receivables, site, register, now
        self.today = datetime.fromtimestamp(now, site.zone).date()
        self._accounts: dict[str, set[str]] = defaultdict(set)
        """The IBANs under each mandate reference. Two flats may share a mandate and its account."""
        for each in register.people.values():
            if each.mandate_id and each.iban:
                self._accounts[each.mandate_id.upper()].add(each.iban)

    def person(self, resident: str) -> Person:
        return self._people.people.get(resident) or Person(resident)

    def mandate_fault(self, resident: str) -> MandateFault | None:
        person = self.person(resident)
        if person.erased:
            return "erased"
        if not person.iban:
            return "no_iban"
        if not person.mandate_id or not person.mandate_date:
            return "no_mandate"
        if person.unconfirmed.keys() & {"iban", "mandate"}:
            return "other_person"
        if person.mandate_date > self.today.isoformat():
            return "mandate_in_future"
        if len(self._accounts[person.mandate_id.upper()]) > 1:
            return "mandate_shared"
        return None if person.iban[:2] in EEA.split() else "needs_address"

    def notice_ends(self, sepa: SepaSection, month: str) -> date:
        closed = datetime.fromtimestamp(self._receivables.closed_at[month], self._site.zone)
        return end_of_notice(sepa, closed.date())

    def usual_day(self, sepa: SepaSection, month: str) -> date:
        return max(self.notice_ends(sepa, month), banking_day(self.today, LEAD_DAYS))

    def select(self, month: str) -> Selection:
        receivables, chosen = self._receivables, Selection({}, {})
        billed = receivables.tables.billed(month)
        for resident in sorted({*billed, *self._people.people}):
            owed, fault = self._owed(resident, month), self.mandate_fault(resident)
            if owed and not fault:
                chosen.months[resident] = self._with_credits(resident, owed, month)
            stage = receivables.stage(resident, month) if resident in billed else None
            if fault and (owed or stage == "returned"):
                is_returned = stage == "returned" or owed != [month]
                is_stuck = is_returned and fault in ("no_iban", "needs_address")
                chosen.left_out[resident] = "returned_no_mandate" if is_stuck else fault
            elif stage and stage != "due" and month not in chosen.months.get(resident, ()):
                chosen.left_out[resident] = stage
        return chosen

    def planned(self, resident: str, month: str) -> list[str]:
        """The statements that a file of that month would collect from them now."""
        owed = [] if self.mandate_fault(resident) else self._owed(resident, month)
        return owed and self._with_credits(resident, owed, month)

    def cents(self, resident: str, months: list[str]) -> int:
        return sum(self._receivables.cents(resident, month) for month in months)

    def debits(self, sepa: SepaSection, month: str, chosen: Selection, day: date) -> list[Debit]:
        number = len(self._receivables.tables.files) + 1
        # If the ledger is lost with a file in it, the bank still knows it by the same id.
        content = [(who, months, self.cents(who, months)) for who, months in chosen.months.items()]
        digest = hashlib.sha256(repr((sepa.creditor_id, self._site.site.name, content)).encode())
        id = f"{month}-{number}-{digest.hexdigest()[:8].upper()}"
        creditor = sepa.name, sepa.iban, sepa.creditor_id
        file = DebitFile(id, number, month, self._now, day.isoformat(), *creditor)
        return [
            Debit(file, place, who, months, cents, packed(self._debtor(sepa, who, months)))
            for place, (who, months, cents) in enumerate(content, start=1)
        ]

    def _owed(self, resident: str, month: str) -> list[str]:
        return [
            each
            for each, standing in self._receivables.account(resident).standings.items()
            if standing.is_outstanding
            and (standing.debit.file.month < month if standing.debit else each == month)
            and self._receivables.cents(resident, each) > 0
        ]

    def _with_credits(self, resident: str, owed: list[str], last: str) -> list[str]:
        """Set off each credit that leaves something to collect, oldest first."""
        receivables, months = self._receivables, list(owed)
        files = receivables.tables.files.values()
        # A credit from before the site's first file was presumably refunded by hand.
        first = min([last, *(each.month for each in files if each.withdrawn_at is None)])
        for month, standing in receivables.account(resident).standings.items():
            if (
                first <= month <= last
                and standing.is_outstanding
                and 0 < -receivables.cents(resident, month) < self.cents(resident, months)
                and receivables.currency(month) == CURRENCY
            ):
                months.append(month)
        return sorted(months)

    def _debtor(self, sepa: SepaSection, resident: str, months: list[str]) -> Debtor:
        person = self.person(resident)
        remittance = translator(person.language or self._site.site.language).gettext(
            "Car charging {months}, {resident}", months=" + ".join(months), resident=resident
        )
        mandate = str(person.iban), str(person.mandate_id), str(person.mandate_date)
        debtor = Debtor(person.name or resident, *mandate, remittance)
        # An amendment is told until a debit with it has gone through.
        for debit in reversed(self._receivables.account(resident).debits):
            known = debit.debtor
            if known and known.mandate_id == debtor.mandate_id and debit.returned_at is None:
                creditor = debit.file.creditor_name, debit.file.creditor_id
                return debtor._replace(
                    is_new_account=known.iban != debtor.iban,
                    former_creditor=None if creditor == (sepa.name, sepa.creditor_id) else creditor,
                )
        return debtor
