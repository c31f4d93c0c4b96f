"""Remembers the last good reading of each series file, so that bills and plans use the same one."""

from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from controller.imports.text import version_of
from controller.model.errors import InputError
from controller.model.series import Table
from controller.model.site.series_sources import SeriesFile
from controller.prices.files.reading import read_series


class _Kept(NamedTuple):
    read_as: tuple[SeriesFile, ZoneInfo]
    version: tuple[int, ...]
    table: Table


_KEPT: dict[Path, _Kept] = {}


def keep(section: SeriesFile, zone: ZoneInfo, version: tuple[int, ...], table: Table) -> None:
    _KEPT[section.file] = _Kept((section, zone), version, table)


def last_good(section: SeriesFile, zone: ZoneInfo) -> Table:
    """It blocks. Raises InputError for a bad file that this process has never read well."""
    kept, version = _KEPT.get(section.file), version_of(section.file)
    if kept and kept.read_as != (section, zone):
        kept = None
    if kept and kept.version == version:
        return kept.table
    try:
        table = read_series(section.file, zone, section)
    except InputError:
        if kept is None:
            raise
        table = kept.table  # The daemon's `series_file` alarm tells of it.
    keep(section, zone, version, table)
    return table
