"""Spanish prices: ESIOS, REData and OMIE. All are per MWh."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

import numpy as np

from controller.imports.options import Options
from controller.imports.steps import MADRID, choose, day_span, fold, from_spans, from_starts, number
from controller.model.series import Series
from controller.model.times import HOUR_S, QUARTER_S, format_time, parse_time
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


def _wanted(options: Options, default: dict[str, str]) -> dict[str, str]:
    return {name: key for name, key in options.reading.column.items() if name in PRICES} or default


def archive(document: Any, place: str, options: Options) -> Parsed:
    days: dict[str, list[Any]] = defaultdict(list)
    for row in document["PVPC"]:
        days[row["Dia"]].append(row)
    key = "CYM" if geo_id(options.area) in (CEUTA, MELILLA) else "PCB"
    spans: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    keys = {}
    for text, rows in days.items():
        day, month, year = map(int, text.split("/"))
        start, end = day_span(date(year, month, day), MADRID)
        # The hours' labels skip and run on when the clocks change, so rows are counted.
        step = _step_s(len(rows), end - start, text)
        if (hours := [row["Hora"] for row in rows]) != sorted(hours) and step == HOUR_S:
            raise ValueError(f"the hours of {text} are out of order")
        keys = _wanted(options, {"import_price": "GEN" if "GEN" in rows[0] else key})
        for name, source in keys.items():
            values = [number(choose(row, source, "--column")) / 1000 for row in rows]
            if any(values):
                edges = np.arange(start, end + 1, step)
                spans[name] += list(zip(edges[:-1], edges[1:], values, strict=True))
    if not spans:
        raise NotPublishedError(place, "is a placeholder: the day's prices are not published yet")
    notes = [f"{name} is PVPC {source}, from EUR/MWh" for name, source in keys.items()]
    return Parsed("esios-archive", {n: from_spans(s) for n, s in spans.items()}, MADRID, notes)


def _step_s(periods: int, day_s: float, day: object) -> float:
    if day_s / periods not in (HOUR_S, QUARTER_S):
        raise ValueError(f"has {periods} periods for {day}, a day of {day_s / HOUR_S:g} hours")
    return day_s / periods


def indicator(document: Any, place: str, options: Options) -> Parsed:
    body = document["indicator"]
    points = [
        (str(body["id"]), int(v["geo_id"]), parse_time(v["datetime"]), number(v["value"]))
        for v in body["values"]
    ]
    return from_indicators("esios-indicator", points, place, options)


def redata(document: Any, place: str, options: Options) -> Parsed:
    geo = geo_id(options.area)  # The reply does not say which area was asked for.
    points = [
        (str(each["id"]), geo, parse_time(v["datetime"]), number(v["value"]))
        for each in document["included"]
        for v in each["attributes"]["values"]
    ]
    if not options.reading.column and any(each["id"] == "1001" for each in document["included"]):
        # The spot price comes out hours earlier, and must not stand in for PVPC.
        points = [point for point in points if point[0] == "1001"]
    return from_indicators("redata", points, place, options)


def from_indicators(
    name: str, points: Sequence[tuple[str, int, float, float]], place: str, options: Options
) -> Parsed:
    """From points of indicator, area, start and price."""
    found: dict[str, dict[int, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    for key, geo, start, value in points:
        found[key][geo].append((start, value / 1000))
    if not found:
        raise NotPublishedError(place, "has no values: the prices are not published yet")
    keys = _wanted(options, {c: key for key, c in reversed(INDICATORS.items()) if key in found})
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


def omie(text: str, place: str, options: Options) -> Parsed:
    country = "Portugal" if geo_id(options.area) == PORTUGAL else "Spain"
    days: dict[date, dict[int, float]] = defaultdict(dict)
    for line, row in enumerate(text.split("\n"), 1):
        separator = next((mark for mark in ";\t" if mark in row), ",")
        cells = [cell.strip(' "') for cell in row.split(separator)]
        if not any(cells) or re.fullmatch(r"\*|marginalpdbc", cells[0], re.IGNORECASE):
            continue
        try:
            if len(cells) < 6 or any(cells[6:]) or not cells[5]:
                raise ValueError("must be year;month;day;period;Portugal;Spain")
            year, month, day, period = map(int, cells[:4])
            price = number(cells[4 if country == "Portugal" else 5]) / 1000
            if days[date(year, month, day)].setdefault(period, price) != price:
                raise ValueError(f"period {period} has two prices")
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
    if not days:
        raise NotPublishedError(place, "has no rows: the prices are not published yet")
    spans = []
    for when, prices in days.items():
        start, end = day_span(when, MADRID)
        step = _step_s(len(prices), end - start, when)
        if sorted(prices) != list(range(1, len(prices) + 1)):
            raise ValueError(f"the periods of {when} do not run from 1 to {len(prices)}")
        if step == HOUR_S and when >= date(2025, 10, 1):
            raise ValueError(f"is cut short: {when} has only {len(prices)} of its quarter-hours")
        spans += [(start + (n - 1) * step, start + n * step, p) for n, p in prices.items()]
    note = f"import_price is the day-ahead price for {country}, from EUR/MWh"
    return Parsed("omie", {"import_price": from_spans(spans)}, MADRID, [note])
