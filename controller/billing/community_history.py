"""Reads the hourly history of a shared plant and its members from the files that people have."""

from collections.abc import Callable, Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np

from controller.billing.rules.best_coefficients import PlantHistory
from controller.imports.layouts.reading import series_sheet
from controller.imports.tables.table import Sheet
from controller.imports.text import read_content
from controller.model.coefficients import HOURS, cups_of, hour_numbers, point_of
from controller.model.errors import InputError
from controller.model.series import Floats, Series, sampled
from controller.model.site.read_options import ReadOptions
from controller.model.times import HOUR_S
from controller.prices.files.reading import read_with_notes
from controller.prices.files.series_table import PROFILE
from controller.prices.forecast import overlay

LEAST_DAYS = 7
NEARLY_A_YEAR_H = 330 * 24
Warn = Callable[[str], None]


def read_history(
    members: Sequence[str], plant: Path, zone: tzinfo, reading: ReadOptions, warn: Warn
) -> tuple[tuple[str, ...], PlantHistory]:
    """Each member is FILE or CUPS=FILE, and may have several files. Returns their CUPS too."""
    used: dict[str, tuple[str, Series]] = {}
    for member in members:
        cups, series = _member(member, zone, _for("load_kw", reading), warn)
        cups, earlier = used.get(point_of(cups), (cups, Series()))
        used[point_of(cups)] = cups, overlay(series, earlier)
    if len(used) < 2:
        raise InputError("FILES", "must be those of two supply points or more")
    codes, loads = zip(*used.values(), strict=True)
    first, end = max(each.starts[0] for each in loads), min(each.ends[-1] for each in loads)
    edges = np.arange(first // HOUR_S, max(first, end) // HOUR_S + 2, dtype=np.float64) * HOUR_S
    used_kwh = np.array([each.means(edges) for each in loads])
    known = ~np.isnan(used_kwh).any(axis=0)
    if known.sum() < 24 * LEAST_DAYS:
        cause = f"have only {known.sum()} hours in common, and need {LEAST_DAYS} days"
        raise InputError("FILES", cause)
    generation = _plant(plant, zone, _for("pv_kw", reading), warn)
    plant_kwh = generation.means(edges)
    if (lacking := known & np.isnan(plant_kwh)).any():
        plant_kwh[lacking] = _any_year(generation, zone)[hour_numbers(edges[:-1][lacking], zone)]
        if borrowed := int((lacking & ~np.isnan(plant_kwh)).sum()):
            warn(f"{plant}: {borrowed} hours are taken from the same day of another year")
    known &= ~np.isnan(plant_kwh)
    if known.sum() < 24 * LEAST_DAYS or not (plant_kwh[known] > 0).any():
        raise InputError(str(plant), f"needs generation on {LEAST_DAYS} of the members' days")
    if known.sum() < NEARLY_A_YEAR_H:
        warn(f"the files have {known.sum() // 24} days in common; a year shows all the seasons")
    return codes, PlantHistory(edges[:-1], plant_kwh.clip(0), used_kwh.clip(0), zone).only(known)


def _member(text: str, zone: tzinfo, reading: ReadOptions, warn: Warn) -> tuple[str, Series]:
    name, _, rest = text.partition("=")
    cups = cups_of(name) if rest else None
    path = Path(rest if cups else text)
    parsed = read_with_notes(path, zone, reading)
    if not len(series := parsed.table.get("load_kw", Series())):
        raise InputError(str(path), "has no consumption; name it with --column load_kw=HEADER")
    if parsed.format == PROFILE and not reading.annual_kwh:
        raise InputError(str(path), "holds shares of a year's consumption; give --annual-kwh")
    warnings = list(parsed.warnings)
    if parsed.format == "distributor":
        sheet = _sheet(path, reading)
        cups = cups or cups_of(sheet.columns["cups"][0])
        header = next((each for each in sheet.ignored if "autocons" in each.lower()), None)
        if header and len(own := _column(path, zone, reading, header)):
            # The import is what was left after the member's present share.
            own_kw = np.nan_to_num(sampled(own, series.starts))
            series = Series(series.starts, series.ends, series.values + own_kw)
            warnings = [each for each in warnings if "net of its PV" not in each]
    if cups is None:
        raise InputError(str(path), f"names no CUPS; give it as CUPS={path}")
    for warning in warnings:
        warn(f"{path}: {warning}")
    return cups, series


def _plant(path: Path, zone: tzinfo, reading: ReadOptions, warn: Warn) -> Series:
    parsed = read_with_notes(path, zone, reading)
    series = parsed.table.get("pv_kw") or parsed.table.get("pv_forecast_kw")
    if series is None and parsed.format == "distributor":
        header = _sheet(path, reading).headers.get("surplus")
        series = _column(path, zone, reading, header) if header else None
    else:
        for warning in parsed.warnings:
            warn(f"{path}: {warning}")
    if not series:
        raise InputError(str(path), "has no generation; name it with --column pv_kw=HEADER")
    return series


def _for(name: str, reading: ReadOptions) -> ReadOptions:
    """The options for one kind of file. Flags that name the other kind's column are dropped."""
    other = "pv_kw" if name == "load_kw" else "load_kw"
    own = {
        key: {column: text for column, text in getattr(reading, key).items() if column != other}
        for key in ("column", "unit")
    }
    return reading.model_copy(update=own)


def _sheet(path: Path, reading: ReadOptions) -> Sheet:
    return series_sheet(path, read_content(path), reading)


def _column(path: Path, zone: tzinfo, reading: ReadOptions, header: str) -> Series:
    """Another column of kWh in a distributor's file. Empty if it has no values."""
    own = reading.model_copy(update={"column": reading.column | {"load_kw": header}})
    if not any(_sheet(path, own).columns["load_kw"]):
        return Series()
    return read_with_notes(path, zone, own).table["load_kw"]


def _any_year(series: Series, zone: tzinfo) -> Floats:
    """The mean for each hour of the year; NaN where there is none."""
    edges = np.arange(series.starts[0] // HOUR_S, series.ends[-1] // HOUR_S + 2) * HOUR_S
    kwh = series.means(edges)
    known = ~np.isnan(kwh)
    hours = hour_numbers(edges[:-1], zone)[known]
    counts = np.bincount(hours, minlength=HOURS)
    return np.bincount(hours, kwh[known], HOURS) / np.where(counts, counts, np.nan)
