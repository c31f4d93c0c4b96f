"""PVGIS hourly series, as CSV or JSON: PV of the past."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from controller.imports.options import Options
from controller.imports.steps import from_spans, number
from controller.model.errors import InputError
from controller.model.series import Floats
from controller.model.site.panels import Panels
from controller.model.times import HOUR_S
from controller.prices.formats.irradiance import Sky, describe, on_plane, panels_of, power_kw
from controller.prices.formats.parsed import Parsed
from controller.prices.publisher import Publisher

STAMP = re.compile(r"(\d{4})(\d\d)(\d\d):(\d\d)(\d\d)")
FACT = re.compile(r"(latitude|longitude|slope|azimuth)[^:]*:[\s,;\"]*(-?\d+(?:[.,]\d+)?)", re.I)
PARTS = ("Gb(i)", "Gd(i)", "Gr(i)")
READ = ("time", "P", "G(i)", "T2m", *PARTS)


def _read_json(document: Any, place: str, options: Options) -> Parsed:
    inputs = document["inputs"]
    plane = inputs["mounting_system"].get("fixed", {})
    facts = inputs["location"] | {
        key: plane[key]["value"] for key in ("slope", "azimuth") if key in plane
    }
    return _parsed(document["outputs"]["hourly"], facts, options)


def _read_csv(text: str, place: str, options: Options) -> Parsed:
    facts, names, rows, separator = {}, list[str](), [], ","
    for line, row in enumerate(text.split("\n"), 1):
        row = row.strip().replace('"', "")
        if header := re.match(r"time\s*([,;\t])", row):
            separator = header[1]
            names = [name.strip() for name in row.rstrip(separator).split(separator)]
        elif not names and (fact := FACT.match(row)):
            facts[fact[1].casefold()] = number(fact[2])
        elif names and row[:1].isdigit():
            cells = [cell.strip() for cell in row.rstrip(separator).split(separator)]
            if len(cells) != len(names):
                raise ValueError(f"line {line} has {len(cells)} cells, and the header {len(names)}")
            rows.append(dict(zip(names, cells, strict=True)))
            _check(rows[-1], f"{place}, line {line}")
    return _parsed(rows, facts, options)


def _check(row: Mapping[str, str], place: str) -> None:
    """While the line is still known."""
    for name in filter(row.__contains__, READ):
        try:
            _instant(row[name]) if name == "time" else number(row[name])
        except ValueError as error:
            raise InputError(f"{place}, column {name}", str(error)) from None


def _parsed(rows: Sequence[Mapping[str, Any]], facts: dict[str, Any], options: Options) -> Parsed:
    if not rows:
        raise ValueError("has no hourly series; PVGIS calls it seriescalc, or hourly data")

    def read(name: str) -> Floats:
        return np.array([number(row[name]) for row in rows])

    instants = np.array([_instant(row["time"]) for row in rows])
    warnings = []
    if "P" in rows[0]:
        kw, note = read("P") / 1000, "pv_kw is P, from W"
        warnings = ["gives the power itself, so the panels are not used"] * bool(options.panels)
    else:
        panels = panels_of(options)
        light = read("G(i)") if "G(i)" in rows[0] else np.sum([read(p) for p in PARTS], axis=0)
        if facts.get("slope") == 0:
            latitude = facts["latitude"] if options.latitude is None else options.latitude
            longitude = facts["longitude"] if options.longitude is None else options.longitude
            diffuse = read("Gd(i)") if "Gd(i)" in rows[0] else None
            light = on_plane(Sky(instants, latitude, longitude, light, diffuse), panels)
        elif "slope" in facts and "azimuth" in facts:
            panels = _same_plane(panels, facts["slope"], (facts["azimuth"] + 180) % 360)
        kw = power_kw(light, read("T2m") if "T2m" in rows[0] else None, panels)
        note = f"pv_kw is modelled from irradiance for {describe(panels)}"
    # The stamp is when the satellite passed, some minutes into the hour that it stands for.
    starts = instants // HOUR_S * HOUR_S
    series = from_spans(zip(starts, starts + HOUR_S, kw, strict=True))
    return Parsed("pvgis", {"pv_kw": series}, UTC, [note], warnings)


def _same_plane(panels: Panels, tilt_deg: float, azimuth_deg: float) -> Panels:
    plane = {"tilt_deg": tilt_deg, "azimuth_deg": azimuth_deg}
    for key in panels.model_fields_set.intersection(plane):
        if abs(getattr(panels, key) - plane[key]) > 1:
            raise ValueError(
                f"holds irradiance at tilt {tilt_deg:g} and azimuth {azimuth_deg:g}; leave out "
                "--tilt-deg and --azimuth-deg, or ask PVGIS for your plane or for slope 0"
            )
    return panels.model_copy(update=plane)


def _instant(stamp: str) -> float:
    if not (match := STAMP.fullmatch(stamp)):
        raise ValueError(f'"{stamp}" is not a time such as 20230101:0010')
    year, month, day, hour, minute = map(int, match.groups())
    return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()


PUBLISHER = Publisher(
    "pvgis",
    "PVGIS",
    json_formats={"outputs": _read_json},
    text_formats={r'"?latitude \(decimal degrees\)': _read_csv},
)
