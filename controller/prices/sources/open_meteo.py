"""Open-Meteo: a forecast of irradiance and temperature, from which the PV power is modelled."""

from datetime import timedelta, timezone
from functools import partial
from typing import Any

import numpy as np

from controller.imports.options import Options
from controller.imports.steps import from_spans, number
from controller.model.series import Floats
from controller.model.site.panels import Panels
from controller.model.site.series_sources import PvSection
from controller.model.times import HOUR_S, QUARTER_S
from controller.prices.formats.irradiance import Sky, describe, on_plane, panels_of, power_kw
from controller.prices.formats.parsed import NotPublishedError, Parsed
from controller.prices.formats.pv_forecast import (
    from_south,
    instant_of,
    plane_queries,
    short_figure,
)
from controller.prices.publisher import Publisher, PvService, Query, Request

TILTED, TOTAL = "global_tilted_irradiance", "shortwave_radiation"


def _queries(pv: PvSection, base: str, token: str) -> list[Query]:
    return plane_queries(pv, partial(_request, base, token, pv))


def _request(base: str, token: str, pv: PvSection, plane: Panels) -> Request:
    query = {
        "latitude": short_figure(pv.latitude),
        "longitude": short_figure(pv.longitude),
        "hourly": "global_tilted_irradiance,temperature_2m",
        "tilt": short_figure(plane.tilt_deg),
        "azimuth": short_figure(from_south(plane)),
        "timeformat": "unixtime",
    }
    return Request(f"{base}/v1/forecast", query | ({"apikey": token} if token else {}))


def _read(document: Any, place: str, options: Options) -> Parsed:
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
    stamps = np.array([instant_of(stamp, zone) for stamp in block["time"]])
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


PUBLISHER = Publisher(
    "open-meteo",
    "Open-Meteo",
    json_formats={"hourly": _read, "minutely_15": _read},
    service=PvService(
        address="https://api.open-meteo.com",
        address_with_token="https://customer-api.open-meteo.com",
        token="optional",
        calls=60,
        needs_pvlib=True,
        queries=_queries,
    ),
)
