"""The options that a reader gets along with a file's content."""

from dataclasses import dataclass, field
from datetime import tzinfo
from zoneinfo import ZoneInfo

from controller.imports.error_wording import suggestion
from controller.model.errors import InputError
from controller.model.site.panels import Panels
from controller.model.site.read_options import ReadOptions


@dataclass(frozen=True)
class Options:
    zone: tzinfo | None = None
    """The zone of times that carry no offset, unless their publisher fixes one."""
    panels: Panels | None = None
    latitude: float | None = None
    longitude: float | None = None
    area: str | None = None
    """A Spanish zone by name or number, or a bidding zone."""
    reading: ReadOptions = field(default_factory=ReadOptions)

    @classmethod
    def of(cls, reading: ReadOptions | None, zone: tzinfo | None) -> "Options":
        """`zone` is used unless `reading` names another."""
        reading = reading or ReadOptions()
        plane = reading.model_dump(include={"kwp", "tilt_deg", "azimuth_deg"}, exclude_none=True)
        return cls(
            ZoneInfo(reading.timezone) if reading.timezone else zone,
            Panels(**plane) if reading.kwp else None,
            reading.latitude,
            reading.longitude,
            reading.area,
            reading,
        )


def check_names(reading: ReadOptions, known: tuple[str, ...]) -> None:
    for option, names in (("--column", reading.column), ("--unit", reading.unit)):
        for name in names:
            if name not in known:
                raise InputError(option, f'there is no column "{name}"{suggestion(name, known)}')
