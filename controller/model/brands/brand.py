"""What can be known of a make of charger before one has connected. Each fact names its source."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, Literal, NamedTuple, TypeVar

Value = TypeVar("Value")


class Source(NamedTuple):
    title: str
    url: str


@dataclass(frozen=True, slots=True)
class Fact(Generic[Value]):
    value: Value
    source: Source


@dataclass(frozen=True, slots=True)
class BootPattern:
    """Regular expressions for the start of a BootNotification's fields, in any letter case."""

    vendor: str
    model: str = ""
    firmware: str = ""
    source: Source | None = None
    """Where such a boot can be read. Without one, the pattern is only the maker's name."""

    def fits(self, vendor: str, model: str, firmware: str) -> bool:
        pairs = (self.vendor, vendor), (self.model, model), (self.firmware, firmware)
        return all(re.match(pattern, text, re.IGNORECASE) for pattern, text in pairs)


class SelfStart(NamedTuple):
    """The maker's configuration keys that make it start by itself when a car is plugged in."""

    switch_key: str
    tag_key: str


@dataclass(frozen=True, slots=True)
class Brand:
    id: str
    """What the site file's `brand` calls it."""
    name: str
    boot: BootPattern | None = None
    """Without one, it is known only where the site file names it."""
    quirks: Mapping[str, Fact[bool | int | str]] = field(default_factory=dict)
    """By the keys of `[charger.quirks]`. They hold where the site file does not give that key."""
    starts: Fact[Literal["remotely", "by itself"]] | None = None
    """How a session begins where nobody shows a card."""
    fixed_tag: Fact[str] | None = None
    """The tag under which every unit starts by itself. It never names a resident."""
    self_start: Fact[SelfStart] | None = None
    meter_interval_s: Fact[int] | None = None
    """The shortest that it takes."""
    current_key: Fact[str] | None = None
    """The maker's configuration key that sets the current, in whole amperes from 6 up."""
    reply_s: Fact[int] | None = None
    """How long it may take to reply."""
    steps: tuple[Fact[str], ...] = ()
    """How to point it at fairamp. They are marked for translation."""
    reports: tuple[Fact[str], ...] = ()
    """What else has been reported of it, which fairamp finds out or copes with on any make."""
