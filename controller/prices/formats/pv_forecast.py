"""What the PV forecast services share: one query for each plane of panels, and their angles."""

from collections.abc import Callable
from datetime import UTC, datetime, tzinfo

from controller.imports.options import Options
from controller.model.site.panels import Panels
from controller.model.site.series_sources import PvSection
from controller.prices.publisher import Query, Request

PV_COLUMN = "pv_forecast_kw"


def plane_queries(pv: PvSection, request: Callable[[Panels], Request]) -> list[Query]:
    def query(number: int, plane: Panels) -> Query:
        figures = (pv.latitude, pv.longitude, plane.kwp, plane.tilt_deg, plane.azimuth_deg)
        options = Options(UTC, plane, pv.latitude, pv.longitude)
        return Query(f"{number} {figures}", PV_COLUMN, options, lambda _: [request(plane)])

    return [query(number, plane) for number, plane in enumerate(pv.panels, 1)]


def from_south(plane: Panels) -> float:
    """The azimuth as these services count it: 0 is south, -90 is east and 90 is west."""
    return plane.azimuth_deg - 180


def short_figure(value: float | None) -> str:
    return f"{value:.4f}".rstrip("0").rstrip(".")


def instant_of(stamp: object, zone: tzinfo | None) -> float:
    if isinstance(stamp, int | float) or str(stamp).isdigit():
        return float(str(stamp))
    moment = datetime.fromisoformat(str(stamp))
    if not moment.tzinfo and not zone:
        raise ValueError(f'"{stamp}" has no UTC offset; give --timezone')
    return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
