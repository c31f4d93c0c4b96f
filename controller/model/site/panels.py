"""One plane of PV panels."""

from pydantic import Field

from controller.model.section import Section


class Panels(Section):
    kwp: float = Field(gt=0)
    tilt_deg: float = Field(default=20, ge=0, le=90)
    azimuth_deg: float = Field(default=180, ge=0, le=360)
    """As on a compass: 90 is east and 180 is south."""
