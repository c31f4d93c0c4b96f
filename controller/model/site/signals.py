"""The site file's [signals] table."""

from pathlib import Path

from pydantic import Field

from controller.model.section import Section
from controller.model.site.prices import Window

MAX_KW = 1_000_000
MAX_SOURCE_CHARS = 100


class TimetableCap(Window):
    """A cap that recurs at set local times. It follows the tariff's holidays."""

    kw: float = Field(ge=0, le=MAX_KW)
    """The most that the whole site may import."""
    source: str = Field(default="the timetable", min_length=1, max_length=MAX_SOURCE_CHARS)
    """Who asks for it, as reasons and the evidence show it."""


class SignalsSection(Section):
    caps: tuple[TimetableCap, ...] = Field(alias="cap", default=(), max_length=100)
    """Caps that recur."""
    purchase_file: Path | None = None
    """A JSON file of power that was bought ahead. It is read again within 3 s of a change."""
