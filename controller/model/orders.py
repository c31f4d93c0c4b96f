"""What a person may tell a charger to do, in the same words whatever OCPP version it speaks."""

from dataclasses import dataclass, field
from enum import StrEnum


@dataclass(frozen=True, slots=True)
class RemoteStart:
    connector: int
    tag: str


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
class Release:
    """Remove our profiles, and send no more."""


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
    | Release
)


class Verdict(StrEnum):
    ACCEPTED = "accepted"
    REFUSED = "refused"
    UNANSWERED = "unanswered"
    OFFLINE = "offline"


@dataclass(frozen=True, slots=True)
class OrderResult:
    verdict: Verdict
    detail: str = ""
    """The charger's own word, such as RebootRequired."""
    settings: dict[str, str | None] = field(default_factory=dict)


NO_LONGER_COUNTED = "it was not reached, and is no longer counted"
"""The detail of a Release, for a charger that is offline and has left the site file."""
