"""A scenario file, and the series files that it names."""

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, ValidationError

from controller.config.raw_tables import validated
from controller.imports.error_wording import raise_all
from controller.imports.toml import read_toml
from controller.imports.validation import Fault, faults_of
from controller.model.errors import InputError
from controller.model.series import Floats, Series, Table
from controller.model.site.read_options import ReadOptions
from controller.model.times import format_time
from simulators.studies.progress import warn

Model = TypeVar("Model", bound=BaseModel)
FOLDER: ContextVar[Path] = ContextVar("folder")
"""Of the scenario that is being read."""


class ScenarioError(InputError):
    """A fault in a key that shows only during the work. The command adds the file's name."""


def _beside_scenario(path: Path) -> Path:
    return FOLDER.get(Path()) / path


def _zone(name: str) -> str:
    try:
        return str(ReadOptions(timezone=name).timezone)
    except ValidationError as error:
        raise ValueError(faults_of(error, ReadOptions)[0].cause) from None


File = Annotated[Path, AfterValidator(_beside_scenario)]
"""A relative path starts at the scenario's folder."""
Zone = Annotated[str, AfterValidator(_zone)]


class SeriesFile(ReadOptions):
    """A table of a scenario: a file, and the keys that settle how to read it."""

    file: File


def read_scenario(
    path: Path | None,
    model: type[Model],
    check: Callable[[Model], Iterable[Fault]] = lambda _: (),
) -> Model:
    """The model's defaults without a path. `check` finds the faults between keys."""
    if path is None:
        return model()
    document = read_toml(path)
    reading = FOLDER.set(path.parent)
    try:
        scenario = validated(model, document.data)
        faults = list(check(scenario))
    except ValidationError as error:
        faults = faults_of(error, model)
    finally:
        FOLDER.reset(reading)
    faults.sort(key=lambda fault: document.line(fault.key))
    raise_all(path, [_named(document.error(fault), fault) for fault in faults])
    return scenario


def _named(error: InputError, fault: Fault) -> InputError:
    return error if fault.key else InputError(error.place.removesuffix(": "), error.cause)


def read_columns(
    path: Path, zone: tzinfo | None, reading: ReadOptions | None, *needed: str
) -> Table:
    """A series file in any known format, which must have the columns `needed`."""
    from controller.prices.files.reading import read_with_notes
    from controller.prices.files.series_table import PROFILE

    def hinted(text: str) -> str:
        if "--" in text and isinstance(reading, SeriesFile):
            return f"{text} (in a scenario, each flag is a key beside file, with _ for -)"
        return text

    try:
        parsed = read_with_notes(path, zone, reading)
        if parsed.format == PROFILE and not (reading and reading.annual_kwh):
            raise InputError(str(path), "holds shares of a year's consumption; give --annual-kwh")
    except InputError as error:
        raise InputError(error.place, hinted(error.cause)) from None
    for warning in parsed.warnings:
        warn(f"{path}: {hinted(warning)}")
    for name in needed:
        if not len(parsed.table.get(name, ())):
            raise InputError(str(path), f"has no {name}, only {', '.join(parsed.table)}")
    return parsed.table


def covering(series: Series, edges: Floats, zone: tzinfo, place: str) -> Floats:
    """The series' mean in each slot, none of which may be unknown."""
    values = series.means(edges)
    if len(unknown := np.flatnonzero(np.isnan(values))):
        first, start, end = (format_time(edges[n], zone) for n in (unknown[0], 0, -1))
        raise InputError(place, f"has no value at {first}; the study runs from {start} to {end}")
    return values
