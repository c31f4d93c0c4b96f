"""The site file's sources of series: files, and the PV."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, SecretStr, field_validator

from controller.model.section import Section
from controller.model.site.meters import MeterSection
from controller.model.site.panels import Panels
from controller.model.site.read_options import ReadOptions
from controller.texts import Text

MAX_PLANES = 8


class SeriesFile(ReadOptions):
    file: Path
    """A file of values over time: CSV, xlsx, or a publisher's own format."""


class SeriesSection(SeriesFile):
    """The keys after `file` settle what a file leaves open. An error names the one that is
    needed."""

    more: tuple[SeriesFile, ...] = ()
    """Further files, each with its own keys. Where two overlap, the later one wins."""

    @property
    def files(self) -> tuple[SeriesFile, ...]:
        return (self, *self.more)


class PvSection(Section):
    """Give this table if panels feed in behind the grid meter."""

    meter: MeterSection | None = None
    """A meter or an inverter that gives the panels' power."""
    lends_headroom: bool = False
    """Whether the panels' current makes room on the fuses. A cloud takes that room back at once,
    and the fuse is then overloaded until the cars have been slowed."""
    source: str | None = None
    """The service that forecasts the PV."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """Of the panels, in degrees. Forecast.Solar and Open-Meteo need it."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """Of the panels, in degrees. The same two services need it."""
    panels: tuple[Panels, ...] = Field(default=(), max_length=MAX_PLANES)
    """The planes of the roof. The same two services need them."""
    rooftops: tuple[Annotated[str, Field(min_length=1)], ...] = Field((), max_length=MAX_PLANES)
    """The ids of the rooftops at Solcast, where their panels are described."""
    token: SecretStr | None = None
    """The service's key."""
    url: str | None = None
    """Another scheme and host for the service, such as a mirror."""

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("http://", "https://")):
            raise ValueError(Text("must start with http:// or https://"))
        return url
