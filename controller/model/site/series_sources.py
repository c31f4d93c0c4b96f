"""The site file's sources of series: files, and the PV."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, SecretStr, field_validator

from controller.model.section import Section
from controller.model.site.meters import MeterSection
from controller.model.site.panels import Panels
from controller.model.site.read_options import ReadOptions

MAX_PLANES = 8


class SeriesFile(ReadOptions):
    file: Path


class SeriesSection(SeriesFile):
    more: tuple[SeriesFile, ...] = ()
    """Further files, each with its own options. Where two overlap, the later one wins."""

    @property
    def files(self) -> tuple[SeriesFile, ...]:
        return (self, *self.more)


class PvSection(Section):
    meter: MeterSection | None = None
    lends_headroom: bool = False
    """Let PV make room on the fuses, although a cloud takes it back at once."""
    source: str | None = None
    """The name of the service in `prices/sources/` that forecasts it."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=180)
    panels: tuple[Panels, ...] = Field(default=(), max_length=MAX_PLANES)
    rooftops: tuple[Annotated[str, Field(min_length=1)], ...] = Field((), max_length=MAX_PLANES)
    """Solcast's ids. The panels are described at Solcast."""
    token: SecretStr | None = None
    url: str | None = None
    """It replaces the service's own address."""

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("http://", "https://")):
            raise ValueError("must start with http:// or https://")
        return url
