"""When cars are connected, and how far they drive."""

from collections.abc import Iterable

from controller.domain.site_prices import quarters_of

# Peslier (2015): the hours connected in each calendar day, and a day's km.
PUBLISHED_ROUTINES = (
    (("0-8", "21-24"), 40),
    (("0-9", "18-24"), 30),
    (("0-7", "19-24"), 60),
    (("0-10", "22-24"), 45),
    (("0-6", "19-24"), 75),
)
PUBLISHED_KWH_PER_KM = 85 / 450


def connected_h(spans: Iterable[str]) -> float:
    """Spans may overlap."""
    return len({quarter for span in spans for quarter in quarters_of(span)}) / 4
