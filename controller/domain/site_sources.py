"""The site file's sources of series: a file, and the PV."""

from pathlib import Path

from controller.domain.section import Section
from controller.domain.site_meters import MeterSection


class SeriesSection(Section):
    file: Path


class PvSection(Section):
    meter: MeterSection | None = None
    lends_headroom: bool = False
    """Let PV make room on the fuses, although a cloud takes it back at once."""
