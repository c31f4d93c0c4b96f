"""The requests and answers of the routes for residents and staff."""

import unicodedata
from datetime import date, datetime, time, tzinfo
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field

from controller.model.errors import InputError
from controller.model.times import parse_time
from controller.people.roles import StaffRole
from controller.texts import Text
from controller.texts.choice import Language
from controller.texts.fields import field_name
from controller.web.bodies import Name, Strict
from controller.web.contact_shapes import ContactDetails


def _one_line(text: str) -> str:
    if not text.strip() or any(unicodedata.category(each) in ("Cc", "Zl", "Zp") for each in text):
        raise ValueError(Text("must be one line of text"))
    return text.strip()


Line = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_one_line)]
When = Annotated[
    str | None, Field(max_length=40, description="A time, or a date: the local day's start.")
]


def instant(key: str, text: str | None, zone: tzinfo, otherwise: float) -> float:
    """Raises InputError."""
    if text is None:
        return otherwise
    try:
        if len(text) <= len("2026-01-15"):
            text = datetime.combine(date.fromisoformat(text), time(), zone).isoformat()
        return parse_time(text)
    except ValueError:
        cause = "must be a date, as in 2026-01-15, or a time, as in 2026-01-15T07:30:00+01:00"
        raise InputError(
            key, cause, Text("Check “{field}”: that value is not allowed.", field=field_name(key))
        ) from None


def qr_code(url: str) -> str:
    import segno

    return segno.make_qr(url).svg_data_uri(scale=6, light="#fff")


class ForResident(Strict):
    resident: Name


class Change(Strict):
    dry_run: bool = Field(default=False, description="Save nothing, and answer with the effect.")


class ResidentChange(Change, ForResident):
    pass


class NewResident(ContactDetails, ResidentChange):
    resident: Line = Field(description="The id.")
    name: Line | None = None
    language: Language | None = None
    since: When = None
    group: Name | None = Field(default=None, description="The group whose rates they pay.")
    tags: tuple[Line, ...] = ()
    spaces: tuple[Name, ...] = Field(default=(), description="Chargers' ids.")


class Amendment(ContactDetails, ResidentChange):
    """Only what is sent changes. null clears a field."""

    name: Line | None = None
    language: Language | None = None
    since: When = None
    until: When = None
    group: Name | None = Field(default=None, description="The group whose rates they pay.")
    group_since: When = Field(default=None, description="When that begins. By default, now.")
    same_person: bool = Field(
        default=False,
        description="Go on using an e-mail address and bank details that were entered under "
        "another name.",
    )


class MoveOut(ResidentChange):
    at: When = None


class ForThing(ResidentChange):
    tag: Line | None = None
    space: Name | None = Field(default=None, description="A charger's id.")


class Gift(ForThing):
    since: When = None
    until: When = None
    take_over: bool = Field(default=False, description="Even if another resident holds it.")


class TakeBack(ForThing):
    at: When = None


class ForSession(Change):
    session: int = Field(ge=1, le=2**53, description="The session's id.")
    reason: Line = Field(description="For the audit log. The residents concerned can read it.")


class SessionGift(ForSession, ForResident):
    pass


class ForStaff(Strict):
    name: Line


class NewStaff(ForStaff):
    """For a name that is listed, what is not sent stays as it is."""

    role: StaffRole | None = Field(default=None, description="A new name needs it.")
    language: Language | None = None


class Span(BaseModel):
    since: str | None
    until: str | None


class HeldTag(Span):
    tag: str


class HeldSpace(Span):
    space: str


class GuestPass(Span):
    id: str
    name: str
    tag: str | None = Field(description="Null for a link.")


class GroupChange(BaseModel):
    since: str | None
    group: str | None


class Entry(Span):
    id: str
    name: str | None
    language: str | None
    state: Literal["future", "current", "former"]
    in_site_file: bool
    next_tenant_id: str | None = Field(
        description="A free id for their flat, if they have a last day and nobody follows them."
    )
    link_made: str | None
    group: str | None
    group_changes: list[GroupChange]
    email: str | None
    iban: str | None
    mandate_id: str | None
    mandate_date: str | None
    unconfirmed: dict[str, str] = Field(
        description="Which of email, iban and mandate are not used, since they were entered under "
        "another name, and that name."
    )
    tags: list[HeldTag]
    spaces: list[HeldSpace]
    guests: list[GuestPass] = Field(description="The passes that are valid now.")


class MovedSession(BaseModel):
    id: int
    charger: str
    connector: int
    start: str
    energy_kwh: float
    before: str | None = Field(description="Whose it is now. Null is nobody's.")
    after: str | None


class Correction(BaseModel):
    month: str
    amount: float


class MovedBill(BaseModel):
    month: str = Field(description="An open month.")
    resident: str | None = Field(description="Null is what nobody is billed for.")
    before: float
    after: float
    change: float
    corrections: list[Correction] = Field(description="The part of it that is for closed months.")


class Effect(BaseModel):
    sessions: list[MovedSession] = Field(description="Those that change hands, oldest first.")
    bills: list[MovedBill]
    names: dict[str, str] = Field(description="By id, of those in both lists who have a name.")
    currency: str
    trouble: str | None = Field(description="Why the bills could not be worked out.")


class Previewed(BaseModel):
    effect: Effect | None = Field(default=None, description="Only in a dry run.")


class ChangedEntry(Entry, Previewed):
    """In a dry run, as it would be."""

    warnings: list[str] = []


class AssignedSession(Previewed):
    id: int
    resident: str | None = Field(description="Whose it is after the change.")


class Link(BaseModel):
    url: str
    qr: str = Field(description="The QR code, as the data: URL of an SVG image.")


class PersonalLink(Link):
    works_from: str | None = Field(description="The move in, if that is still to come.")


class Erased(BaseModel):
    pseudonym: str | None = Field(description="Null in a dry run.")
    open_months: list[str] = Field(
        description="Those in which they have a bill that is not closed."
    )
    unpaid_months: list[str] = Field(description="The closed ones that are not marked as paid.")
    pending_files: list[str] = Field(
        description="Debit files that are not due yet, and cannot be downloaded after the erasure."
    )


class ShownTag(BaseModel):
    tag: str
    charger: str
    at: str


class Staff(BaseModel):
    name: str
    role: str
    language: str
    key_made: str


class StaffKey(BaseModel):
    name: str
    role: StaffRole
    key: str = Field(description="It is shown only this once.")


class AuditEntry(BaseModel):
    id: int
    at: str
    role: str
    who: str
    action: str
    resident: str | None
    detail: str
    detail_in_words: str = Field(description="With fields and dates as the pages write them.")
