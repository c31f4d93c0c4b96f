"""The JSON of the routes under /api/me, for the OpenAPI description."""

from typing import Literal

from pydantic import BaseModel, Field

from controller.billing.own_saving import Verdict
from controller.control.session_outlook import Doubt
from controller.control.view_types import ChoiceView, QuestionView
from controller.model.preferences import Preferences, Trip
from controller.model.reasons import ReasonCode
from controller.web.bills.payment_shapes import OwnDebit
from controller.web.bills.shapes import MonthStatement
from controller.web.garage_shapes import DeclaredNeed, LedgerSession
from controller.web.people_shapes import GroupChange, Span
from controller.web.settings.shapes import KeyChange


class PlannedSlot(BaseModel):
    start: str
    end: str
    kw: float
    price: float | None


class MyCar(BaseModel):
    session: int
    charger: str
    connector: int
    state: str = Field(description="waiting, charging, giving, ready or trouble.")
    reason: str = Field(description="A word for why it is in that state.")
    reason_code: ReasonCode = Field(description="The same more exactly, as in /api/status.")
    kept_for: list[str] = Field(description="Chargers for which the room that it lacks is kept.")
    until: str | None = Field(description="When that reason ends, if that is known.")
    power_kw: float
    start: str
    energy_kwh: float
    energy_is_estimated: bool = Field(description="Its charger has no meter.")
    discharged_kwh: float
    soc: float | None
    need_kwh: float
    departure: str
    need_source: str
    declared: bool
    charge_now: bool
    expected_finish: str | None
    shortfall_kwh: float
    need: DeclaredNeed = Field(description="Only the keys that were declared.")
    asked: dict[Literal["distance_km", "target_soc"], float] = Field(
        description="The need as the driver or the routine gave it, if that was not in kWh."
    )
    lacks: list[Literal["capacity_kwh", "soc"]] = Field(
        description="What is unknown, and so assumed, in turning target_soc into energy."
    )
    amount_source: str | None = Field(description="declared, routine or car, if any told it.")
    departure_source: str | None = Field(description="The same for the departure.")
    departure_known: bool
    may_move: list[Doubt] = Field(description="What could still move expected_finish.")
    likely_kwh: float | None = Field(
        description="By the departure, where that or the need is a guess and it would not be ready."
    )
    possible_kwh: float | None = Field(description="By the departure, if less than the need.")
    all_by: str | None = Field(description="When the whole need could be met, in that case.")
    planned_discharge_kwh: float
    own_meter: bool = Field(description="The supplier bills this energy, so there is no cost.")
    cost: float | None
    credit: float | None
    expected_cost: float | None
    plan: list[PlannedSlot]
    question: QuestionView | None = Field(
        description="Its savings are by my own billing, and negative where an answer costs more."
    )


class MyCharger(BaseModel):
    charger: str
    connector: int
    own: bool
    state: Literal["free", "plugged", "busy", "out"]
    may_start: bool


class MyOverview(BaseModel):
    resident: str
    name: str | None
    language: str | None
    guest_until: str | None = Field(description="For a guest, when their pass ends.")
    currency: str
    preferences: Preferences
    learns: bool
    aims: list[str] = Field(description="Those that this site has the data for.")
    bidirectional: bool = Field(description="Whether any charger of the site may discharge.")
    now: str
    has_tag: bool
    cars: list[MyCar]
    chargers: list[MyCharger]
    suggested_trip: Trip | None = Field(description="To add to my routine, as my answers repeat.")


class RoutineGain(BaseModel):
    """Its figures are null unless the verdict is `gains`."""

    verdict: Verdict
    departure: str | None = Field(description="The daily time that would have served best.")
    saving: float | None = Field(description="The most that it would have added.")
    left_earlier: int | None = Field(description="The sessions that it would have left short.")


class MySaving(BaseModel):
    """Of the energy alone, at the resident's own prices."""

    days: int
    sessions: int
    left_out: int = Field(description="Further sessions, whose prices are not known.")
    cost: float
    uncontrolled_cost: float = Field(description="Had each charged flat out from its arrival.")
    saving: float | None = Field(description="Null while there are too few sessions.")
    is_price_flat: bool
    routine: RoutineGain


class MyHolding(Span):
    kind: Literal["tag", "space"]
    key: str
    guest: str | None = Field(description="The name of the guest whose pass it is.")


class MyChange(BaseModel):
    at: str
    role: str
    action: str
    detail: str


class MyReading(BaseModel):
    at: str
    energy_kwh: float


class MySignedReading(BaseModel):
    """Its texts are as the charger sent them. fairamp has not verified it."""

    at: str | None
    stage: Literal["begin", "between", "end"]
    data: str
    encoding_method: str
    signing_method: str
    public_key: str


class MyMail(BaseModel):
    month: str
    state: str
    attempts: int
    tried_at: str | None
    cause: str | None


class MySession(LedgerSession):
    tag: str | None
    need: DeclaredNeed | None
    readings: list[MyReading]
    discharge_readings: list[MyReading]
    signed_readings: list[MySignedReading]


class MyQuestion(BaseModel):
    """A decision whether to ask for a departure. It has no choices if nothing was asked."""

    session: int
    at: str
    worth: float
    choices: list[ChoiceView]
    answered_at: str | None
    answer: str | None


class MyMessage(BaseModel):
    about: str
    at: str
    outcome: str


class MyRecipient(BaseModel):
    channel: str
    address: str
    language: str
    since: str
    sent: list[MyMessage]


class MyMessageData(BaseModel):
    kinds: list[str] | None = Field(description="Null if no choice was made, which means all.")
    codes_mailed_at: list[str]
    subscriptions: list[MyRecipient]


class MyDebitNotice(BaseModel):
    month: str
    amount: float = Field(description="The debit that the month's statement announced.")


class MyKeyChange(KeyChange):
    at: str


class MyData(Span):
    resident: str
    name: str | None
    language: str | None
    email: str | None
    iban: str | None
    mandate_id: str | None
    mandate_date: str | None
    entered_for: dict[str, str] = Field(description="The earlier name of a detail, if it has one.")
    group_changes: list[GroupChange]
    holdings: list[MyHolding]
    preferences: Preferences
    statements: list[MonthStatement]
    debits: list[OwnDebit]
    debit_notices: list[MyDebitNotice]
    mail: list[MyMail]
    changes: list[MyChange]
    site_file_changes: list[MyKeyChange]
    messages: MyMessageData
    questions: list[MyQuestion]
    sessions: list[MySession]
