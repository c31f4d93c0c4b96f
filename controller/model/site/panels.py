"""One plane of PV panels."""

from pydantic import Field

from controller.model.section import Section


class Panels(Section):
    """One plane of panels."""

    kwp: float = Field(gt=0)
    """Their peak power."""
    tilt_deg: float = Field(default=20, ge=0, le=90)
    """Their tilt from the horizontal."""
    azimuth_deg: float = Field(default=180, ge=0, le=360)
    """The direction that they face, as on a compass: 90 is east and 180 is south."""
