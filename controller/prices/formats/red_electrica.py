"""What the Spanish publishers share: Red Eléctrica's areas and indicators, and market days."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime

import numpy as np

from controller.imports.options import Options
from controller.imports.steps import MADRID, choose, fold, from_starts
from controller.model.errors import InputError
from controller.model.series import Series
from controller.model.times import HOUR_S, QUARTER_S, format_time
from controller.prices.formats.parsed import NotPublishedError, Parsed

PRICES = ("import_price", "export_price")
INDICATORS = {"1001": "import_price", "600": "import_price", "1739": "export_price"}
MAINLAND, SPAIN, PORTUGAL, CEUTA, MELILLA = 8741, 3, 1, 8744, 8745
AREAS = {
    "peninsula": MAINLAND,
    "canarias": 8742,
    "baleares": 8743,
    "ceuta": CEUTA,
    "melilla": MELILLA,
    "portugal": PORTUGAL,
}
SPELLINGS = dict.fromkeys(("mainland", "spain", "espana", "es", "pcb", "3"), "peninsula") | {
    "pt": "portugal",
    "cym": "ceuta",
    **{str(geo): name for name, geo in AREAS.items()},
}


def geo_id(area: str | None) -> int:
    """Red Eléctrica's number for an area; the mainland's for none."""
    name = fold(area or "peninsula")
    return choose(AREAS, SPELLINGS.get(name, area or name), "--area")


def wanted_columns(options: Options, default: dict[str, str]) -> dict[str, str]:
    return {name: key for name, key in options.reading.column.items() if name in PRICES} or default


def step_s(periods: int, day_s: float, day: object) -> float:
    if day_s / periods not in (HOUR_S, QUARTER_S):
        raise ValueError(f"has {periods} periods for {day}, a day of {day_s / HOUR_S:g} hours")
    return day_s / periods


def from_indicators(
    name: str, points: Sequence[tuple[str, int, float, float]], place: str, options: Options
) -> Parsed:
    """Build series from points, each with an indicator, an area, a start and a price."""
    found: dict[str, dict[int, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    for key, geo, start, value in points:
        found[key][geo].append((start, value / 1000))
    if not found:
        raise NotPublishedError(place, "has no values: the prices are not published yet")
    keys = wanted_columns(
        options, {c: key for key, c in reversed(INDICATORS.items()) if key in found}
    )
    if not keys:
        key = next(iter(found))
        cause = f"indicator {key} is not PVPC, the surplus price or the spot price"
        raise ValueError(f"{cause}; if it is a price per MWh, give --column import_price={key}")
    table, notes, warnings = {}, [], list[str]()
    for column, key in keys.items():
        areas = choose(found, key, "--column")
        geo = _area_among(list(areas), options.area)
        starts, values = zip(*areas[geo], strict=True)
        table[column] = _unsum(from_starts(starts, values), warnings)
        notes.append(f"{column} is indicator {key} for area {geo}, from EUR/MWh")
    return Parsed(name, table, MADRID, notes, warnings)


def _area_among(offered: list[int], area: str | None) -> int:
    geo = geo_id(area)
    if geo in offered:
        return geo
    if SPAIN in offered and geo != PORTUGAL:
        return SPAIN
    if len(offered) == 1 and area is None:
        return offered[0]
    raise ValueError(f"has no values for area {geo}, only for {offered}; choose with --area")


def _unsum(series: Series, warnings: list[str]) -> Series:
    """ESIOS may give the hour that is repeated in autumn as one row, with both prices added."""
    starts, ends, values = series.starts.copy(), series.ends.copy(), series.values.copy()
    for gap in np.flatnonzero(starts[1:] - ends[:-1] == HOUR_S):
        for row in (gap, gap + 1):
            local = datetime.fromtimestamp(starts[row], MADRID)
            twin = local.replace(fold=1 - local.fold).timestamp()
            if twin != ends[gap] or not 0 < row < len(values) - 1:
                continue
            starts[row] = min(starts[row], twin)
            ends[row] = starts[row] + 2 * HOUR_S
            around = (values[row - 1] + values[row + 1]) / 2
            summed = abs(values[row] / 2 - around) < abs(values[row] - around)
            values[row] /= 2 if summed else 1
            warnings.append(
                f"the repeated hour from {format_time(starts[row], MADRID)} has one row, "
                f"taken as the {'sum' if summed else 'mean'} of both hours"
            )
    return Series(starts, ends, values)


def whole_day(day: date) -> dict[str, str]:
    return {"start_date": f"{day}T00:00", "end_date": f"{day}T23:59"}


def checked_area(area: str | None) -> str | None:
    """The site file's area. Raises InputError if Red Eléctrica has no number for it."""
    try:
        geo_id(area)
    except ValueError:
        raise InputError("prices.area", f'"{area}" is not one of {", ".join(AREAS)}') from None
    return area
