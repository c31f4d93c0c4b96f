"""The words about a statement's payment, which pages, PDF and the command line share."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from controller.billing.export import month_words
from controller.billing.payments.collection import Reason
from controller.billing.payments.receivables import Stage
from controller.billing.payments.statements import Payment
from controller.model.banking import spaced
from controller.texts import N_, NP_, day, money, translator

STAGES: dict[Stage, str] = {
    "nothing_due": N_("Nothing to pay"),
    "due": NP_("payment", "Open"),
    "credit": N_("Open: in credit"),
    "requested": N_("Open: debit requested"),
    "returned": N_("Open: debit returned"),
    "paid": NP_("payment", "Paid"),
}
REASONS: dict[Reason, str] = {
    "erased": N_("Their personal data has been erased."),
    "no_iban": N_("They have no IBAN, so they pay by transfer."),
    "no_mandate": N_("The mandate's reference or date is missing."),
    "other_person": N_(
        "Their IBAN or mandate was entered under another name. Enter their own, or have an admin "
        "confirm on their page that it is the same person."
    ),
    "mandate_in_future": N_("The mandate's date of signature is in the future."),
    "mandate_shared": N_("Another resident has the same mandate reference, with another IBAN."),
    "needs_address": N_(
        "Their bank is outside the EEA, where a debit needs a postal address. They pay by transfer."
    ),
    "nothing_due": N_("They owe nothing."),
    "credit": N_("They are in credit. Refund it, or leave it to be set off against a later debit."),
    "requested": N_("They are already in a debit file."),
    "returned": N_("Their debit was returned, and carries over into a later month's file."),
    "returned_no_mandate": N_(
        "A debit of theirs was returned, and they can no longer be debited. Ask them to transfer "
        "what they owe."
    ),
    "paid": N_("They are marked as paid."),
}


class PaymentWords(NamedTuple):
    heading: str
    sentences: list[str]
    rows: list[tuple[str, str]]
    """Each is a label and its value."""


def payment_words(payment: Payment, language: str) -> PaymentWords:
    heading = translator(language).gettext(STAGES[payment.stage])
    sentences = [*_sentences(payment, language), *_other_months(payment, language)]
    return PaymentWords(heading, sentences, [*_rows(payment, language)])


def _sentences(payment: Payment, language: str) -> Iterator[str]:
    _ = translator(language).gettext
    when = payment.day and day(language, date.fromisoformat(payment.day))
    match payment.stage, payment.method:
        case "paid", _:
            yield _("It was marked as paid on {day}.", day=when)
        case "credit", _:
            yield _("This amount is owed to you. It is refunded, or set off against a later debit.")
        case "requested", _:
            yield _("It is part of a direct debit for {day}, which is not confirmed yet.", day=when)
        case "returned", "debit":
            yield _("The bank returned the debit. The amount is added to the next one.")
        case "returned", _:
            yield _("The bank returned the debit.")
        case "due", "debit" if not payment.debit_parts:
            yield _("It will be collected by direct debit, on or after {day}.", day=when)
        case "due", None:
            yield _("No payment has been recorded yet.")
    if payment.method == "transfer":
        yield _("Please pay by bank transfer, and quote the reference.")
    if payment.qr:
        yield _("Many banking apps can fill in the transfer from the QR code.")


def _other_months(payment: Payment, language: str) -> Iterator[str]:
    _ = translator(language).gettext
    if payment.debit_day and payment.debit_parts:
        yield _(
            "With earlier months, {amount} in all will be debited, on or after {day}.",
            amount=money(language, payment.debit_amount or 0, payment.currency),
            day=day(language, date.fromisoformat(payment.debit_day)),
        )
    if any(each.reference for each in payment.arrears):
        yield _("Earlier statements are still open. Please transfer each with its own reference.")
    elif payment.arrears:
        yield _("Earlier statements are still open, and are collected separately.")


def _rows(payment: Payment, language: str) -> Iterator[tuple[str, str]]:
    _ = translator(language).gettext
    is_debited = payment.debit_day or (payment.method == "debit" and payment.status == "open")
    is_transferred = payment.reference or any(each.reference for each in payment.arrears)
    if (creditor := payment.creditor) and (is_debited or is_transferred):
        yield _("Payee"), creditor.name
        if is_transferred:
            yield _("IBAN"), spaced(creditor.iban)
        if payment.reference:
            yield _("Amount"), money(language, payment.amount, payment.currency)
            yield _("Payment reference"), spaced(payment.reference)
        if is_debited:
            yield _("Creditor identifier"), creditor.id
            yield from _debit_rows(payment, language)
    for month, amount, currency, reference in payment.arrears:
        owed = money(language, amount, currency)
        label = _("Still open from {month}", month=month_words(month, language))
        yield label, f"{owed} · {spaced(reference)}" if reference else owed


def _debit_rows(payment: Payment, language: str) -> Iterator[tuple[str, str]]:
    _ = translator(language).gettext
    if payment.mandate_id:
        yield _("Mandate reference"), payment.mandate_id
        yield _("Your account"), f"···· {payment.account_end}"
    for part in payment.debit_parts:
        label = _("In the debit for {month}", month=month_words(part.month, language))
        yield label, money(language, part.amount, part.currency)
    if payment.debit_amount is not None:
        yield _("The whole debit"), money(language, payment.debit_amount, payment.currency)
