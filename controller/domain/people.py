"""Who lives here, and who held which tag or parking space when."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Literal


@dataclass(frozen=True, slots=True)
class Person:
    id: str
    name: str | None = None
    language: Literal["en", "es"] | None = None
    since: float = -inf
    until: float = inf
    erased: bool = False


@dataclass(frozen=True, slots=True)
class Holding:
    kind: Literal["tag", "space"]
    key: str
    """The tag, or the charger's id."""
    resident: str
    since: float = -inf
    until: float = inf


@dataclass(frozen=True, slots=True)
class Register:
    people: Mapping[str, Person]
    holdings: tuple[Holding, ...]
