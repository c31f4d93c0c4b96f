"""Why a charger refused a profile. OCPP 2 says so in a `reasonCode`, and 1.6 does not."""

from enum import Enum, auto

from controller.chargers.ocpp.messages import lenient
from controller.chargers.ocpp.messages.dialect import Answer
from controller.chargers.ocpp.messages.profiles import ProfileForm


class Refusal(Enum):
    UNEXPLAINED = auto()
    UNIT = auto()
    KIND = auto()
    PURPOSE = auto()
    NO_TRANSACTION = auto()
    TOO_SOON = auto()
    STORE_FULL = auto()

    def rules_out(self, refused: ProfileForm, other: ProfileForm) -> bool:
        """Whether the other form would be refused for the same reason."""
        if self is Refusal.UNIT:
            return other.unit == refused.unit
        if self is Refusal.KIND:
            return other.relative == refused.relative
        return self is not Refusal.UNEXPLAINED


REASON_CODES = {
    "unsupportedrateunit": Refusal.UNIT,
    "unsupportedkind": Refusal.KIND,
    "unsupportedpurpose": Refusal.PURPOSE,
    "txnotfound": Refusal.NO_TRANSACTION,
    "unknowntxid": Refusal.NO_TRANSACTION,
    "ratelimitexceeded": Refusal.TOO_SOON,
    "outofmemory": Refusal.STORE_FULL,
    "outofstorage": Refusal.STORE_FULL,
}


def reason_code(answer: Answer) -> str:
    """As the charger spelt it, or empty."""
    return lenient.text(lenient.fields(answer.fields.get("statusinfo")).get("reasoncode")) or ""


def refusal_of(answer: Answer) -> Refusal:
    return REASON_CODES.get(reason_code(answer).lower(), Refusal.UNEXPLAINED)
