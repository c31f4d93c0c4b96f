"""Reads `series/<column>/set`. Every refusal is an InputError whose place is the key at fault."""

import reprlib
from datetime import tzinfo

import numpy as np

from controller.imports.units import EXAMPLES, Unit, quantity_of, unit_of
from controller.model.errors import InputError
from controller.model.json_fields import Fields
from controller.model.json_text import read_object
from controller.model.series import COLUMNS, Series
from controller.model.times import DAY_S, HOUR_S, format_time, parse_time
from controller.prices.service import ForecastService

MAX_BYTES = 262_144
MAX_INTERVALS = 2000
SHORTEST_S = 60
PAST_DAYS, DAYS_AHEAD = 9, 31
FORECASTS = {"load_kw": "load_forecast_kw", "pv_kw": "pv_forecast_kw"}
"""A series sent under either name is used as the forecast."""
RANGES = {"price": (-1e5, 1e5), "kw": (0, 1e6), "co2": (0, 3000), "share": (0, 1)}


def set_topic(root: str) -> str:
    return f"{root}/series/+/set"


def read_fields(payload: bytes) -> Fields:
    return _only(read_object(payload, MAX_BYTES), ("unit", "intervals"), "payload")


def read(topic: str, fields: Fields, now: float) -> tuple[str, Series]:
    """The column and its values in our units. An empty series withdraws the column."""
    column = topic.split("/")[-2]
    if column not in COLUMNS:
        raise InputError("topic", f"the column must be one of {', '.join(COLUMNS)}")
    column = FORECASTS.get(column, column)
    intervals = fields.get("intervals")
    if not isinstance(intervals, list):
        raise InputError("intervals", "must be a list of objects with start, end and value")
    if len(intervals) > MAX_INTERVALS:
        raise InputError("intervals", f"are {len(intervals)}; the most is {MAX_INTERVALS}")
    if not intervals:
        return column, Series()
    unit = _unit(column, fields.get("unit"))
    rows = [_row(each, f"intervals[{n}]", column, unit, now) for n, each in enumerate(intervals)]
    starts, ends, values = np.array(sorted(rows)).T.copy()
    for row in np.flatnonzero(starts[1:] < ends[:-1]):
        raise InputError("intervals", f"two overlap at {format_time(starts[row + 1])}")
    return column, Series(starts, ends, values)


async def obey(
    forecasts: ForecastService, topic: str, now: float, zone: tzinfo, fields: Fields
) -> dict[str, object]:
    """Store the series that was sent, and return the result to publish."""
    column, series = read(topic, fields, now)
    await forecasts.push(column, series)
    return {
        "ok": True,
        "intervals": len(series),
        "start": format_time(series.starts[0], zone) if len(series) else None,
        "end": format_time(series.ends[-1], zone) if len(series) else None,
    }


def _only(fields: object, keys: tuple[str, ...], place: str) -> dict[str, object]:
    if not isinstance(fields, dict):
        raise InputError(place, f"must be an object with {', '.join(keys)}")
    for key in fields.keys() - set(keys):
        raise InputError(place, f"{reprlib.repr(key)} is unknown; the keys are {', '.join(keys)}")
    return fields


def _unit(column: str, text: object) -> Unit:
    # Nothing in the figures tells a price per MWh from one per kWh.
    if not (isinstance(text, str) and len(text) <= 40):
        raise InputError("unit", f"must be given, such as {EXAMPLES[quantity_of(column)]}")
    try:
        unit = unit_of(column, text)
    except ValueError as error:
        raise InputError("unit", str(error)) from None
    if unit.kind == "register":
        raise InputError("unit", "send the power or the energy of each interval, not a register")
    return unit


def _row(
    interval: object, place: str, column: str, unit: Unit, now: float
) -> tuple[float, float, float]:
    fields = _only(interval, ("start", "end", "value"), place)
    start, end = (_instant(fields.get(key), f"{place}.{key}") for key in ("start", "end"))
    if end - start < SHORTEST_S:
        raise InputError(place, f"must end at least {SHORTEST_S} s after it starts")
    if end <= now - PAST_DAYS * DAY_S or end > now + DAYS_AHEAD * DAY_S:
        raise InputError(place, f"must end from {PAST_DAYS} days ago to {DAYS_AHEAD} days ahead")
    given = fields.get("value")
    if not isinstance(given, float):
        raise InputError(f"{place}.value", f"must be a number, not {reprlib.repr(given)}")
    factor = unit.factor * (HOUR_S / (end - start) if unit.kind == "energy" else 1)
    least, most = RANGES[quantity_of(column)]
    value = round(given * factor, 12)
    if not least <= value <= most:  # NaN fails every comparison.
        span = f"from {least / factor:g} to {most / factor:g} ({unit.name})"
        raise InputError(f"{place}.value", f"must be {span}, not {given:g}")
    return start, end, value


def _instant(text: object, place: str) -> float:
    try:
        return parse_time(text[:80] if isinstance(text, str) else reprlib.repr(text))
    except ValueError as error:
        raise InputError(place, str(error)) from None
