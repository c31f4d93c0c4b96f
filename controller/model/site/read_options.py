"""Options that say how to read an ambiguous file. They are keys of [series], and flags."""

from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from controller.model.section import Section


class ReadOptions(Section):
    timezone: str | None = None
    """The zone of times that carry no offset."""
    dates: Literal["day-first", "month-first"] | None = None
    repeated_hour: Literal["first", "second"] | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    column: dict[str, str] = Field(default_factory=dict)
    """Maps our name for a column to the file's name for it."""
    unit: dict[str, str] = Field(default_factory=dict)
    """Maps our name for a column to its unit."""
    stamps: Literal["start", "end"] | None = None
    step_minutes: int | None = Field(default=None, gt=0, le=44640)
    gaps: Literal["keep", "hold", "zero"] | None = None
    area: str | None = None
    annual_kwh: float | None = Field(default=None, gt=0)
    kwp: float | None = Field(default=None, gt=0)
    tilt_deg: float | None = Field(default=None, ge=0, le=90)
    azimuth_deg: float | None = Field(default=None, ge=0, le=360)
    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=180)

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        try:
            return name if name is None else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f'"{name}" is not a time zone such as Europe/Madrid') from None
