"""What a person may tell a charger to do, in the same words whatever OCPP version it speaks."""

from dataclasses import dataclass, field
from enum import StrEnum

from controller.texts import N_, Text


@dataclass(frozen=True, slots=True)
class RemoteStart:
    connector: int
    tag: str
    tag_type: str = ""
    """OCPP 2's word for the kind of card, where the charger's reader has said it."""


@dataclass(frozen=True, slots=True)
class RemoteStop:
    connector: int
    transaction: str


@dataclass(frozen=True, slots=True)
class Unlock:
    connector: int


@dataclass(frozen=True, slots=True)
class Reset:
    hard: bool = False


@dataclass(frozen=True, slots=True)
class SetAvailability:
    connector: int | None
    """None is the whole station."""
    operative: bool


@dataclass(frozen=True, slots=True)
class GetSettings:
    keys: tuple[str, ...] = ()
    """If none is named, all are read. In OCPP 2, a key is Component.Variable."""


@dataclass(frozen=True, slots=True)
class ChangeSetting:
    key: str
    value: str


@dataclass(frozen=True, slots=True)
class SendTags:
    """Replace the local list with the site's tags, so that residents can start without us."""


@dataclass(frozen=True, slots=True)
class ClearForeignProfiles:
    """Clear every profile. Ours are then sent again."""


@dataclass(frozen=True, slots=True)
class Relearn:
    """Forget what was learnt of how the charger obeys. It need not be connected."""


@dataclass(frozen=True, slots=True)
class Release:
    """Remove our profiles, and send no more."""


@dataclass(frozen=True, slots=True)
class UpdateFirmware:
    url: str
    at: float | None = None
    """When to download it. None is at once."""
    retries: int | None = None
    certificate: str | None = None
    signature: str | None = None


@dataclass(frozen=True, slots=True)
class GetDiagnostics:
    url: str
    """Where the charger is to upload them."""
    since: float | None = None
    until: float | None = None
    retries: int | None = None


@dataclass(frozen=True, slots=True)
class ClearLease:
    """Only for the guided test, which keeps room for whatever follows."""

    connector: int


@dataclass(frozen=True, slots=True)
class ReadOfflineStart:
    """Read the switches of the local list. Accepted if they are on, and the list is ours."""


Order = (
    RemoteStart
    | RemoteStop
    | Unlock
    | Reset
    | SetAvailability
    | GetSettings
    | ChangeSetting
    | SendTags
    | ClearForeignProfiles
    | Relearn
    | Release
    | UpdateFirmware
    | GetDiagnostics
    | ClearLease
    | ReadOfflineStart
)


class Verdict(StrEnum):
    ACCEPTED = "accepted"
    REFUSED = "refused"
    UNANSWERED = "unanswered"
    OFFLINE = "offline"


class Effect(StrEnum):
    """What came of an order, more exactly than its verdict says. The values are public."""

    DONE = "done"
    AFTER_RESTART = "after_restart"
    SCHEDULED = "scheduled"
    IN_LINE = "in_line"
    BEGUN = "begun"
    WAIT_ENDED = "wait_ended"
    PUT_BACK = "put_back"
    FORGOTTEN = "forgotten"
    RELEARNING = "relearning"
    REFUSED = "refused"
    NOT_SENT = "not_sent"
    ERROR = "error"
    UNANSWERED = "unanswered"
    OFFLINE = "offline"


SENTENCES = {
    Effect.DONE: N_("The charger accepted it."),
    Effect.AFTER_RESTART: N_(
        "The charger stored it, but it takes effect only once the charger has restarted."
    ),
    Effect.SCHEDULED: N_("The charger has not done it yet. It will once its sessions have ended."),
    Effect.IN_LINE: N_("The car is in line, and is started when its turn comes."),
    Effect.BEGUN: N_("The charger has taken the order."),
    Effect.WAIT_ENDED: N_("The session has ended, and the car will not be started again."),
    Effect.PUT_BACK: N_(
        "The charger accepted it, but fairamp needs this setting, and puts its own value back "
        "when the charger next connects. To change the meter interval for good, set "
        "ocpp.meter_interval_s in the site file."
    ),
    Effect.FORGOTTEN: N_("The charger was not reached, and is no longer counted."),
    Effect.RELEARNING: N_(
        "fairamp has forgotten how this charger obeys its limits, and will find that out again."
    ),
    Effect.REFUSED: N_("The charger refused."),
    Effect.NOT_SENT: N_("fairamp did not send it, because this charger's OCPP cannot express it."),
    Effect.ERROR: N_("The charger answered with an error. It may still have obeyed."),
    Effect.UNANSWERED: N_("The charger did not answer. It may still have obeyed."),
    Effect.OFFLINE: N_("The charger is not connected."),
}
WITH_DETAIL = (Effect.REFUSED, Effect.NOT_SENT, Effect.ERROR)


@dataclass(frozen=True, slots=True)
class OrderResult:
    verdict: Verdict
    detail: str = ""
    """The charger's own word, such as RebootRequired."""
    settings: dict[str, str | None] = field(default_factory=dict)
    own_effect: Effect | None = field(default=None, compare=False)
    """Where the effect is fairamp's own doing, and not the charger's."""

    @property
    def effect(self) -> Effect:
        if self.own_effect:
            return self.own_effect
        if self.verdict is Verdict.ACCEPTED:
            later = {"rebootrequired": Effect.AFTER_RESTART, "scheduled": Effect.SCHEDULED}
            return later.get(self.detail.lower(), Effect.DONE)
        is_error = self.verdict is Verdict.UNANSWERED and self.detail
        return Effect.ERROR if is_error else Effect(self.verdict.value)

    @property
    def sentence(self) -> Text:
        sentence = Text(SENTENCES[self.effect])
        if self.effect in WITH_DETAIL and self.detail.lower() not in ("", "rejected"):
            return Text.joined(" ", [sentence, f"({self.detail})"])
        return sentence


NO_LONGER_COUNTED = "it was not reached, and is no longer counted"
"""The detail of a Release, for a charger that is offline and has left the site file."""
