"""PV forecasts: Forecast.Solar, Solcast and Open-Meteo."""

from datetime import datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from controller.imports.options import Options
from controller.imports.steps import choose, day_span, duration_s, from_spans, number
from controller.model.series import Floats
from controller.model.times import HOUR_S, QUARTER_S, parse_time
from controller.prices.formats.irradiance import Sky, describe, on_plane, panels_of, power_kw
from controller.prices.formats.parsed import NotPublishedError, Parsed

TILTED, TOTAL = "global_tilted_irradiance", "shortwave_radiation"


def forecast_solar(document: Any, place: str, options: Options) -> Parsed:
    name = document.get("message", {}).get("info", {}).get("timezone")
    zone = ZoneInfo(name) if name else options.zone
    energies = document["result"]["watt_hours_period"]
    points = sorted((_instant(stamp, zone), number(wh)) for stamp, wh in dict(energies).items())
    if len(points) < 2:
        raise NotPublishedError(place, "has no values")
    # Each energy is that of the interval that ends at its stamp. Sunrise's closes the night.
    spans = [(a, b, wh / 1000 * HOUR_S / (b - a)) for (a, _), (b, wh) in pairwise(points) if b > a]
    if zone and points[0][1] == 0:
        first, last = points[0][0], points[-1][0]
        midnight, _ = day_span(datetime.fromtimestamp(first, zone).date(), zone)
        _, end = day_span(datetime.fromtimestamp(last, zone).date(), zone)
        spans += [(a, b, 0.0) for a, b in ((midnight, first), (last, end)) if a < b]
    note = "pv_forecast_kw is the mean power of watt_hours_period, and 0 at night"
    return Parsed("forecast-solar", {"pv_forecast_kw": from_spans(spans)}, zone, [note])


def _instant(stamp: object, zone: tzinfo | None) -> float:
    if isinstance(stamp, int | float) or str(stamp).isdigit():
        return float(str(stamp))
    moment = datetime.fromisoformat(str(stamp))
    if not moment.tzinfo and not zone:
        raise ValueError(f'"{stamp}" has no UTC offset; give --timezone')
    return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()


def solcast(document: Any, place: str, options: Options) -> Parsed:
    table, notes = {}, []
    for key, column in (("forecasts", "pv_forecast_kw"), ("estimated_actuals", "pv_kw")):
        source, spans = options.reading.column.get(column, "pv_estimate"), []
        for row in document.get(key, ()):
            end = parse_time(row["period_end"])
            kw = number(choose(row, source, "--column"))
            spans.append((end - duration_s(row["period"]), end, kw))
        if spans:
            table[column] = from_spans(spans)
            notes.append(f"{column} is {source}; stamps are the intervals' ends")
    return Parsed("solcast", table, None, notes)


def open_meteo(document: Any, place: str, options: Options) -> Parsed:
    offered = [
        (document[block], step_s, name, suffix)
        for block, step_s in (("minutely_15", QUARTER_S), ("hourly", HOUR_S))
        for name in (TILTED, TOTAL)
        for suffix in ("", "_instant")
        if name + suffix in document.get(block, ())
    ]
    if not offered:
        raise ValueError(f"has no irradiance; ask Open-Meteo for {TILTED} or {TOTAL}")
    block, step_s, name, suffix = offered[0]
    panels = panels_of(options)
    # One offset holds for the whole reply, even across a change of the clocks.
    zone = timezone(timedelta(seconds=document.get("utc_offset_seconds", 0)))
    stamps = np.array([_instant(stamp, zone) for stamp in block["time"]])
    if not len(stamps):
        raise NotPublishedError(place, "has no values")

    def read(variable: str) -> Floats | None:
        if variable in block and len(block[variable]) != len(stamps):
            raise ValueError(f"{variable} and time differ in length")
        return np.array([number(x) for x in block[variable]]) if variable in block else None

    light = read(name + suffix)
    assert light is not None
    if name == TOTAL:
        sky = Sky(
            stamps if suffix else stamps - step_s / 2,
            document["latitude"] if options.latitude is None else options.latitude,
            document["longitude"] if options.longitude is None else options.longitude,
            light,
            read("diffuse_radiation" + suffix),
        )
        light = on_plane(sky, panels)
    kw = power_kw(light, read("temperature_2m"), panels)
    if suffix:
        spans = zip(stamps[:-1], stamps[1:], (kw[:-1] + kw[1:]) / 2, strict=True)
    else:
        spans = zip(stamps - step_s, stamps, kw, strict=True)
    how = "point values, averaged in pairs" if suffix else "means up to each stamp"
    note = f"pv_forecast_kw is modelled from {name}{suffix} ({how}) for {describe(panels)}"
    return Parsed("open-meteo", {"pv_forecast_kw": from_spans(spans)}, zone, [note])
