"""How a station reads tags, and whom it lets charge when it cannot ask."""

from dataclasses import dataclass, field
from typing import NamedTuple

MAX_TAGS = 1000
MAKERS_TAG = "A0000000"


class Token(NamedTuple):
    text: str
    type: str = ""
    """Only OCPP 2 has one."""


@dataclass(frozen=True, slots=True)
class Reader:
    reads_cards: bool = True
    """Without a reader or a tag of its own, only a remote start begins a session."""
    own_tag: str | None = None
    """It shows itself this tag when a car is plugged in."""
    asks_first: bool = True
    """If not, it starts under its own tag at once, and even if its list lacks that tag."""
    self_start_keys: tuple[str, str] | None = None
    """A maker's two settings: one turns `own_tag` on, and the other says what it is."""
    lower_case: bool = False
    type: str = "ISO14443"
    """What it calls a card in OCPP 2."""
    exact: bool = False
    """Its list finds a tag only in the same letter case, and with the same type."""

    def spelt(self, tag: str) -> str:
        return tag.lower() if self.lower_case else tag


@dataclass(slots=True)
class LocalList:
    version: int = 0
    accepted: dict[Token, bool] = field(default_factory=dict)
    """By tag, as it was given."""
    enabled: bool = True
    used_offline: bool = True
    trusts_strangers: bool = True

    def admits(self, tag: str, reader: Reader) -> bool:
        for listed, verdict in self.accepted.items() if self.enabled and self.used_offline else ():
            is_exact = listed in (Token(tag), Token(tag, reader.type))
            if is_exact or (not reader.exact and listed.text.upper() == tag.upper()):
                return verdict
        return self.trusts_strangers

    def update(self, version: int, full: bool, entries: dict[Token, bool | None]) -> str:
        """None removes a tag. Returns the status, which both versions of OCPP spell alike."""
        if not full and version <= self.version:
            return "VersionMismatch"
        given = [*({} if full else self.accepted).items(), *entries.items()]
        merged = {token.text.upper(): (token, verdict) for token, verdict in given}
        kept = {token: verdict for token, verdict in merged.values() if verdict is not None}
        if len(kept) > MAX_TAGS:
            return "Failed"
        self.version, self.accepted = version, kept
        return "Accepted"
