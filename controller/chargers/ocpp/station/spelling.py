"""How one charger's reader spells tags, so that its local list can spell them the same way.

A tag that the reader has sent is listed as it was sent. Any other is listed in the letter case of
the last card, and with the type of the last card of its length. No tag is stored here: each is
known by a digest that is too short to give it away.
"""

import hashlib
import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Self

from controller.chargers.ocpp.messages.tokens import Token
from controller.model.access import Cards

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

    def of_all(self, cards: Cards) -> list[Token]:
        """Most are spelt as at other chargers, so only the tags seen here are worked out anew."""
        tokens = list(_by_habit(cards, self.case, tuple(self.types.items())))
        places = _places(cards)
        for place in (place for digest in self.tags for place in places.get(digest, ())):
            tag, is_welcome = cards[place]
            tokens[place] = self.of(tag)._replace(is_welcome=is_welcome)
        return tokens

    def of(self, tag: str) -> Token:
        capitals, kind = self.tags.get(_digest(tag), ("", ""))
        if len(capitals) == len(tag):
            pairs = zip(tag, capitals, strict=True)
            return Token("".join(c.upper() if up == "1" else c.lower() for c, up in pairs), kind)
        return self.of_unseen(tag)

    def of_unseen(self, tag: str) -> Token:
        if not _is_card_number(tag):
            return Token(tag)
        text = {"upper": tag.upper(), "lower": tag.lower()}.get(self.case, tag)
        return Token(text, self.types.get(str(len(tag)), ""))


@lru_cache(maxsize=8)
def _by_habit(cards: Cards, case: str, types: tuple[tuple[str, str], ...]) -> tuple[Token, ...]:
    habit = Spelling(case, dict(types))
    return tuple(habit.of_unseen(tag)._replace(is_welcome=is_welcome) for tag, is_welcome in cards)


@lru_cache(maxsize=8)
def _places(cards: Cards) -> dict[str, list[int]]:
    """By digest, where its tags are in the list."""
    places: dict[str, list[int]] = {}
    for place, (tag, _) in enumerate(cards):
        places.setdefault(_digest(tag), []).append(place)
    return places


def _is_card_number(tag: str) -> bool:
    return re.fullmatch("[0-9A-Fa-f]+", tag) is not None


def _digest(tag: str) -> str:
    return hashlib.sha256(tag.casefold().encode()).hexdigest()[:6]
