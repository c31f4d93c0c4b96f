"""A resident's statement as PDF."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import NamedTuple

from controller.billing.biller import Biller
from controller.billing.export import line_words, month_words, rule_words
from controller.billing.papers.pdf import Column, Paper
from controller.billing.payments.statements import Payment, Statements
from controller.billing.payments.words import payment_words
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.model.residents import Person
from controller.model.site import Site
from controller.model.times import parse_time
from controller.texts import Text, moment, money, number, translator

KWH_PLACES = 2
"""With three, 210.000 reads as thousands."""


class Statement(NamedTuple):
    site: Site
    bill: Json
    own: Json
    """The resident's part of the bill."""
    person: Person
    payment: Payment | None

    @property
    def language(self) -> str:
        return self.person.language or self.site.site.language


def read_statement(bills: Biller, month: str, resident: str) -> Statement:
    """Raises InputError, whose place is the month if there is no such statement."""
    bill = bills.closed_bill(month, resident) or bills.bill(month)
    own = next((each for each in bill["residents"] if each["id"] == resident), None)
    if own is None:
        raise InputError(month, Text("has no statement for {resident}", resident=resident))
    person = bills.people.people.get(resident) or Person(resident)
    payment = Statements(bills.db, bills.site, bills.now).payment(resident, month)
    return Statement(bills.site, bill, own, person, payment)


def statement_pdf(statement: Statement, language: str | None = None) -> bytes:
    """Without a language, it is in the resident's."""
    return _Sheet(statement, language or statement.language).pdf()


class _Sheet:
    def __init__(self, statement: Statement, language: str) -> None:
        self._site, self._bill, self._own, self._person, self._payment = statement
        self._language, self._ = language, translator(language).gettext
        self._money = partial(money, language, currency=self._bill["currency"])
        self._paper = Paper(language, self._("Charging statement"), self._site.site.name)

    def pdf(self) -> bytes:
        _, paper, bill, language = self._, self._paper, self._bill, self._language
        closed = bill["closed_at"] and _("Closed on {when}", when=self._moment(bill["closed_at"]))
        period = month_words(bill["month"], language).capitalize()
        paper.head(self._person, period, closed or _("Provisional"))
        columns = [Column(_("Item"), 4), Column(_("kWh"), 1.1, True)]
        columns.append(Column(_("Amount"), 1.2, True))
        total = (_("Total"), "", self._money(self._own["total"]))
        paper.table(_("Charges"), columns, self._charges(), [total])
        if self._payment:
            heading, sentences, rows = payment_words(self._payment, language)
            paper.box(_("Payment · {state}", state=heading), sentences, rows, self._payment.qr)
        if note := self._site.billing.note:
            paper.passage(note)
        if self._own["pool"]:
            self._add_pool()
        if self._own["sessions"]:
            self._add_sessions()
        paper.notes(rule_words(bill, self._own, language))
        return paper.pdf()

    def _charges(self) -> Iterator[list[str] | str]:
        for month, lines in groupby(self._own["lines"], lambda line: line["month"]):
            if month != self._bill["month"]:
                yield self._("Corrections to {month}", month=month_words(month, self._language))
            for line in lines:
                words = line_words(line, self._language, self._bill["currency"])
                yield [words, self._kwh(line["energy_kwh"]), self._money(line["amount"])]

    def _add_pool(self) -> None:
        _ = self._
        figures = [_("kWh received"), _("kWh sent"), _("Cost alone"), _("Cost together")]
        columns = [Column(each, 1, True) for each in (*figures, _("Paid to the pool"))]
        rows = (
            [
                each["supply"],
                *(self._kwh(each[name]) for name in ("received_kwh", "sent_kwh")),
                *(self._money(each[name]) for name in ("alone", "cost", "payment")),
            ]
            for each in self._own["pool"]
        )
        columns.insert(0, Column(_("Supply point"), 1.3))
        self._paper.table(_("The community's pool"), columns, rows, size=8)

    def _add_sessions(self) -> None:
        _, gives = self._, any(each["discharged_kwh"] for each in self._own["sessions"])
        columns = [
            Column(_("Start"), 2),
            Column(_("End"), 2),
            Column(_("Charger"), 2),
            Column(_("No."), 0.9, True),
            Column(_("kWh"), 1.2, True),
            *([Column(_("kWh given back"), 1.2, True)] if gives else []),
            Column(_("Amount"), 1.3, True),
        ]
        self._paper.table(_("Sessions"), columns, self._sessions(gives), size=8)

    def _sessions(self, gives: bool) -> Iterator[list[str] | str]:
        _ = self._
        guest = " ({})".format(_("guest"))
        for month, sessions in groupby(self._own["sessions"], lambda each: each["month"]):
            if month != self._bill["month"]:
                yield _("Corrections to {month}", month=month_words(month, self._language))
            for each in sessions:
                yield [
                    self._moment(each["start"]),
                    self._moment(each["end"]) if each["end"] else _("still running"),
                    f"{each['charger']}/{each['connector']}{guest if each.get('guest') else ''}",
                    str(each["id"]),
                    ("≈ " if each["estimated_kwh"] else "") + self._kwh(each["energy_kwh"]),
                    *([self._kwh(each["discharged_kwh"])] if gives else []),
                    _("own meter") if each["own_meter"] else self._money(each["amount"]),
                ]

    def _kwh(self, figure: float | None) -> str:
        return "" if figure is None else number(self._language, figure, KWH_PLACES)

    def _moment(self, time: str) -> str:
        return moment(self._language, parse_time(time), self._site.zone)
