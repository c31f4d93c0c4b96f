"""Options that say how to read an ambiguous file. They are keys of [series], and flags."""

from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from controller.model.section import Section
from controller.texts import Text


class ReadOptions(Section):
    timezone: str | None = None
    """The zone of times that have no offset. The site's is the default, and a zone that the file
    states wins."""
    dates: Literal["day-first", "month-first"] | None = None
    """How to read `01/02/2026` when no other date in the file tells. Dates with dots have the day
    first."""
    repeated_hour: Literal["first", "second"] | None = None
    """Which of autumn's two repeated hours a time is in, when the order of the rows does not
    tell."""
    decimal: Literal["point", "comma"] | None = None
    """How to read `1.234` and `1,234` when no other number tells."""
    sheet: str | None = None
    """The sheet to read, in a workbook with several tables."""
    column: dict[str, str] = Field(default_factory=dict)
    """The file's header for each of our columns, such as `{ load_kw = "Total" }`. It also takes
    `time`, `end`, `date` and `hour`."""
    unit: dict[str, str] = Field(default_factory=dict)
    """The unit of each of our columns, such as `{ load_kw = "kWh" }`."""
    stamps: Literal["start", "end"] | None = None
    """Which edge of its interval a row's time gives. That is the start, unless the header names an
    end, the day runs to `24:00`, or the file is a distributor's."""
    step_minutes: int | None = Field(default=None, gt=0, le=44640)
    """How long a row holds at most. Without it, that is the spacing of the rows, which may change
    along the file."""
    gaps: Literal["keep", "hold", "zero"] | None = None
    """What missing rows and empty cells become: unknown, the last value, or 0. By default they are
    unknown, with a warning."""
    area: str | None = None
    """Whose prices to read: `peninsula` (the default), `canarias`, `baleares`, `ceuta`, `melilla`,
    `portugal`, or a bidding zone in the file."""
    annual_kwh: float | None = Field(default=None, gt=0)
    """The year's consumption, to which a standard load profile is scaled."""
    kwp: float | None = Field(default=None, gt=0)
    """The panels' peak power, for a file of irradiance."""
    tilt_deg: float | None = Field(default=None, ge=0, le=90)
    """The panels' tilt, for a file of irradiance. The default is 20."""
    azimuth_deg: float | None = Field(default=None, ge=0, le=360)
    """The direction that the panels face, for a file of irradiance. The default is 180, south."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """The place, instead of the one that the file states."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """The place, instead of the one that the file states."""

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        try:
            return name if name is None else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(
                Text('"{name}" is not a time zone such as Europe/Madrid', name=name)
            ) from None
