"""The JSON of bills, for the OpenAPI description."""

from typing import Literal

from pydantic import BaseModel, Field

from controller.model.site.billing import PowerSplit
from controller.web.bills.payment_shapes import OwnPayment
from controller.web.bodies import Strict

State = Literal["open", "closed"]


class Closing(BaseModel):
    total: float | None = Field(
        default=None, description="The total that you saw. If it has changed, nothing is closed."
    )


class InvoiceBody(Strict):
    amount: float | None = Field(description="With the supplier's taxes. Null withdraws it.")
    energy_kwh: float | None = Field(default=None, description="The imports that it bills.")
    cars_only: bool = Field(default=False, description="In place of energy_kwh.")
    supply: str | None = Field(default=None, description="By default the garage's own.")
    includes_tax: bool = Field(default=True, description="If false, `taxes` are added to it.")


class EnteredInvoice(InvoiceBody):
    doubts: list[str] = Field(description="What is unlikely about it. It is entered all the same.")


class BillMonth(BaseModel):
    month: str
    state: State
    closed_at: str | None
    total: float | None


class BillLine(BaseModel):
    month: str = Field(description="An earlier one than the bill's makes it a correction.")
    kind: str
    energy_kwh: float | None
    price: float | None
    share: float | None
    amount: float


class BillSession(BaseModel):
    id: int
    month: str
    charger: str
    connector: int
    start: str
    end: str | None
    energy_kwh: float
    estimated_kwh: float
    discharged_kwh: float
    own_meter: bool
    guest: bool = Field(default=False, description="The driver was the resident's guest.")
    void: bool = Field(default=False, description="An admin has voided it.")
    group: str | None = Field(default=None, description="The group whose rates priced it.")
    amount: float


class BillPoolMember(BaseModel):
    supply: str
    received_kwh: float
    sent_kwh: float
    alone: float = Field(description="What its energy would have cost without the pool.")
    cost: float = Field(description="What it costs, at the supplier and the pool together.")
    payment: float = Field(description="To the pool; negative from it.")


class Statement(BaseModel):
    id: str | None
    energy_kwh: float
    own_meter_kwh: float
    discharged_kwh: float
    estimated_kwh: float
    total: float
    groups: list[str] = Field(default=[], description="Those whose rates priced the sessions.")
    lines: list[BillLine]
    sessions: list[BillSession]
    pool: list[BillPoolMember]


class NamedStatement(Statement):
    name: str | None


class MonthStatement(Statement):
    month: str
    state: State
    payment: OwnPayment | None = Field(description="Null while the month is open.")


class ClosingPreview(BaseModel):
    mailed: int = Field(description="The statements that would go by e-mail at once.")
    without_address: int = Field(description="Those that would not, for want of an address alone.")
    debit_day: str | None = Field(description="The earliest, if anyone would be debited.")


class BillRegister(BaseModel):
    charger: str
    connector: int
    start_kwh: float | None
    end_kwh: float | None
    sessions_kwh: float
    estimated_kwh: float
    outside_kwh: float
    difference_kwh: float | None


class BillInvoice(BaseModel):
    supply: str
    amount: float
    energy_kwh: float | None
    includes_tax: bool = False


class AmountChange(BaseModel):
    id: str
    name: str | None
    change: float


class StandingInvoice(BaseModel):
    supply: str
    amount: float | None = Field(description="Null if it was withdrawn after the closing.")
    energy_kwh: float | None
    includes_tax: bool
    late: bool = Field(description="It was entered, changed or withdrawn after the closing.")
    changes: list[AmountChange] = Field(description="If it is late, those since the closing.")


class TotalChange(AmountChange):
    before: float
    after: float


class InvoicePreview(BaseModel):
    supply: str
    billed_in: str = Field(description="The month whose bills would change.")
    doubts: list[str] = Field(description="What is unlikely about it.")
    changes: list[TotalChange]


class Unassigned(BaseModel):
    energy_kwh: float
    amount: float = Field(description="With taxes and shared charges.")
    sessions: list[BillSession]


class BillRules(BaseModel):
    monthly_fee: float
    power_split: PowerSplit
    taxes: list[float]
    solar_price: float | None


class BillNote(BaseModel):
    kind: str
    energy_kwh: float


class Bill(BillMonth):
    total: float
    currency: str
    start: str
    end: str
    energy_kwh: float
    residents: list[NamedStatement]
    unassigned: Statement
    pool: list[BillPoolMember]
    registers: list[BillRegister]
    invoices: list[BillInvoice]
    rules: BillRules
    notes: list[BillNote]
