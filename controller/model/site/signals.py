"""The site file's [signals] table."""

from pathlib import Path

from pydantic import Field

from controller.model.section import Section
from controller.model.site.prices import Window

MAX_KW = 1_000_000
MAX_SOURCE_CHARS = 100


class TimetableCap(Window):
    kw: float = Field(ge=0, le=MAX_KW)
    source: str = Field(default="the timetable", min_length=1, max_length=MAX_SOURCE_CHARS)


class SignalsSection(Section):
    caps: tuple[TimetableCap, ...] = Field(alias="cap", default=(), max_length=100)
    purchase_file: Path | None = None
