"""The requests and answers of the routes for payments."""

from datetime import date
from typing import Literal

from pydantic import BaseModel, Field

from controller.billing.payments.collection import Reason
from controller.billing.payments.marks import FileMark, StatementMark
from controller.billing.payments.receivables import Stage, Status
from controller.web.bodies import Name, Strict
from controller.web.contact_shapes import BankDetails

Method = Literal["debit", "transfer"]


class CollectBody(Strict):
    collect_on: date | None = Field(
        default=None, description="By default, the first banking day that the notice allows."
    )


class StatementMarkBody(Strict):
    resident: Name | None = Field(description="Null marks all that are open and in no debit.")
    mark: StatementMark
    undo: bool = False


class FileMarkBody(Strict):
    file: Name = Field(description="Its message id.")
    mark: FileMark
    undo: bool = False


class BankDetailsBody(BankDetails):
    """Only what is sent changes. null clears a field."""

    resident: Name


class Payer(BaseModel):
    id: str
    name: str | None


class PayerBankDetails(Payer):
    iban: str | None
    mandate_id: str | None
    mandate_date: str | None


class StatementDebit(BaseModel):
    id: str = Field(description="The end-to-end id, which the bank quotes in a return.")
    months: list[str]
    amount: float
    collect_on: str
    is_due: bool = Field(description="Whether that day has come.")


class PaymentRow(Payer):
    amount: float
    status: Status
    stage: Stage
    method: Method | None
    reference: str
    debit: StatementDebit | None = Field(description="Null if it is in none, or that was returned.")


class Unannounced(Payer):
    amount: float = Field(description="Of their debit.")
    announced: float = Field(description="What their statement said would be debited.")


class Mismatch(Payer):
    amount: float = Field(description="Of their debit.")
    billed: float = Field(description="What its statements come to now.")


class DebitFileSummary(BaseModel):
    id: str
    made_at: str
    collect_on: str
    is_due: bool = Field(description="Whether that day has come.")
    total: float
    debits: int
    paid: int
    returned: int
    withdrawn: bool
    is_whole: bool = Field(description="False after an erasure. It cannot be downloaded then.")
    to_notify: list[Unannounced] = Field(description="Whom to tell before the debit is due.")
    to_settle: list[Mismatch] = Field(description="Debits whose statements a rollback changed.")


class LeftOut(Payer):
    reason: Reason


class PlannedDebit(Payer):
    months: list[str]
    amount: float


class NextFile(BaseModel):
    collect_on: str
    total: float
    debits: list[PlannedDebit]
    left_out: list[LeftOut]
    to_notify: list[Unannounced] = Field(description="Whom to tell before the debit is due.")


class OpenStatement(BaseModel):
    month: str
    stage: Stage
    amount: float


class Balance(Payer):
    currency: str
    total: float = Field(description="Of their open statements, less their credits.")
    requested: float = Field(description="The part of it that is in a debit file.")
    has_mandate: bool = Field(description="Whether they can be debited.")
    statements: list[OpenStatement]


class MonthPayments(BaseModel):
    month: str
    currency: str
    statements: list[PaymentRow]
    files: list[DebitFileSummary]
    next_file: NextFile | None = Field(description="Null without [billing.sepa], or without euros.")


class Collected(BaseModel):
    file: DebitFileSummary | None
    is_new: bool = Field(description="If not, nothing was left, and `file` is the month's last.")
    left_out: list[LeftOut]


class Marked(BaseModel):
    detail: str


class Payee(BaseModel):
    name: str
    iban: str
    id: str


class OtherStatement(BaseModel):
    month: str
    amount: float
    currency: str
    reference: str | None = Field(description="Given if it is to be paid by transfer.")


class OwnPayment(BaseModel):
    month: str
    status: Status
    stage: Stage
    amount: float
    currency: str
    method: Method | None
    day: str | None = Field(description="Of the mark as paid, or else of the debit.")
    creditor: Payee | None
    account_end: str | None
    mandate_id: str | None
    debit_amount: float | None
    reference: str | None
    qr: str | None = Field(description="The payload of an EPC QR code.")
    debit_parts: list[OtherStatement] = Field(description="Empty if it collects only this month.")
    debit_day: str | None = Field(description="The earliest for a debit that is in no file yet.")
    arrears: list[OtherStatement] = Field(description="Earlier ones that are open, and not in it.")


class OwnDebit(StatementDebit):
    name: str
    iban: str
    mandate_id: str
    mandate_date: str
    remittance: str
    returned: bool
    withdrawn: bool
