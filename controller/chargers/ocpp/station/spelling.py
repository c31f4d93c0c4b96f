"""How one charger's reader spells tags, so that its local list can spell them the same way.

A tag that the reader has sent is listed as it was sent. Any other is listed in the letter case of
the last card, and with the type of the last card of its length. No tag is stored here: each is
known by a digest that is too short to give it away.
"""

import hashlib
import re
from dataclasses import dataclass, field
from typing import Any, Self

from controller.chargers.ocpp.messages.tokens import Token

MOST_TAGS = 200


@dataclass(slots=True)
class Spelling:
    """The fields' names are the stored keys."""

    case: str = ""
    """Either "upper" or "lower", once a card's number has had a letter in it."""
    types: dict[str, str] = field(default_factory=dict)
    """By the length of a card's number."""
    tags: dict[str, list[str]] = field(default_factory=dict)
    """By digest: a 1 for each capital, and the type."""

    @classmethod
    def recalled(cls, stored: dict[str, Any]) -> Self:
        """A copy, which may be changed."""
        return cls(stored.get("case", ""), *(dict(stored.get(k, {})) for k in ("types", "tags")))

    def learn(self, shown: Token) -> None:
        text = shown.text
        self.tags[_digest(text)] = ["".join("01"[each.isupper()] for each in text), shown.type]
        if len(self.tags) > MOST_TAGS:
            del self.tags[next(iter(self.tags))]
        if _is_card_number(text):
            if text.isupper() or text.islower():
                self.case = "upper" if text.isupper() else "lower"
            if shown.type:
                self.types[str(len(text))] = shown.type

    def of(self, tag: str) -> Token:
        if not self.tags:
            return Token(tag)
        capitals, kind = self.tags.get(_digest(tag), ("", ""))
        if len(capitals) == len(tag):
            pairs = zip(tag, capitals, strict=True)
            return Token("".join(c.upper() if up == "1" else c.lower() for c, up in pairs), kind)
        if not _is_card_number(tag):
            return Token(tag)
        text = {"upper": tag.upper(), "lower": tag.lower()}.get(self.case, tag)
        return Token(text, self.types.get(str(len(tag)), ""))


def _is_card_number(tag: str) -> bool:
    return re.fullmatch("[0-9A-Fa-f]+", tag) is not None


def _digest(tag: str) -> str:
    return hashlib.sha256(tag.casefold().encode()).hexdigest()[:6]
