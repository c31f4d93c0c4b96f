"""A file of prices, load or PV, in any format that is known."""

from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np

from controller.imports.options import Options, check_names
from controller.imports.text import read_content
from controller.model.errors import InputError
from controller.model.series import COLUMNS, Series, Table
from controller.model.site.read_options import ReadOptions
from controller.model.times import format_time
from controller.prices.files.series_table import PROFILE, read_table
from controller.prices.formats.parsed import Parsed
from controller.prices.formats.recognition import recognise

NAMES = ("time", "end", "date", "hour", *COLUMNS)
"""What --column may name."""


def read_series(path: Path, zone: tzinfo, options: ReadOptions | None = None) -> Table:
    """The site's series file. `options` is its [series] section."""
    return site_series(path, zone, options).table


def site_series(path: Path, zone: tzinfo, options: ReadOptions | None) -> Parsed:
    try:
        parsed = read_with_notes(path, zone, options)
        if parsed.format == PROFILE and not (options and options.annual_kwh):
            raise InputError(str(path), "holds shares of a year's consumption; give --annual-kwh")
    except InputError as error:
        if "--" not in error.cause:
            raise
        hint = " (in the site file, each flag is a key of [series], with _ for -)"
        raise InputError(error.place, error.cause + hint) from None
    return parsed


def read_with_notes(path: Path, zone: tzinfo | None, reading: ReadOptions | None = None) -> Parsed:
    """The file's series, with an account of how they were read."""
    options, place = Options.of(reading, zone), str(path)
    check_names(options.reading, NAMES)
    content = read_content(path)
    parsed = recognise(content, place, options) if isinstance(content, str) else None
    parsed = parsed or read_table(path, content, options)
    zone = options.zone or parsed.zone or UTC
    if gaps := options.reading.gaps:
        table = {name: _filled(series, gaps) for name, series in parsed.table.items()}
        return replace(parsed, table=table, zone=zone)
    gap_warnings = filter(None, (_gaps(name, s, zone) for name, s in parsed.table.items()))
    return replace(parsed, zone=zone, warnings=[*parsed.warnings, *gap_warnings])


def _gaps(name: str, series: Series, zone: tzinfo) -> str | None:
    if not len(series):
        return f"{name} has no values"
    before = np.flatnonzero(series.ends[:-1] < series.starts[1:])
    if not len(before):
        return None
    start, end = series.ends[before[0]], series.starts[before[0] + 1]
    count = "a gap" if len(before) == 1 else f"{len(before)} gaps, the first"
    return (
        f"{name} has {count} from {format_time(start, zone)} to {format_time(end, zone)}, "
        "which stays unknown; --gaps keep, --gaps hold or --gaps zero settles it"
    )


def _filled(series: Series, how: str) -> Series:
    before = np.flatnonzero(series.ends[:-1] < series.starts[1:])
    if how == "keep":
        return series
    return Series(
        np.insert(series.starts, before + 1, series.ends[before]),
        np.insert(series.ends, before + 1, series.starts[before + 1]),
        np.insert(series.values, before + 1, series.values[before] if how == "hold" else 0),
    )
