"""Small JSON files that outlive a restart or a power cut. Everything here blocks."""

import json
import os
import tempfile
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import structlog

from controller.model.series import Series
from controller.model.times import DAY_S

log = structlog.get_logger()

FOLDER = "feeds"
VERSION = 1
MAX_BYTES = 8_000_000
UNUSED_S = 14 * DAY_S
LAST_INSTANT = 32_503_680_000

T = TypeVar("T")


def load(path: Path, decode: Callable[[Any], T]) -> T | None:
    """None for a file that is absent or damaged."""
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(MAX_BYTES))
        if document["version"] != VERSION:
            raise ValueError("another version wrote it")
        return decode(document["content"])
    except FileNotFoundError:
        return None
    except (OSError, ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        cause = str(error)[:200]
    except RecursionError:
        cause = "it is nested too deeply"
    log.warning("damaged cache ignored", file=str(path), cause=cause)
    return None


def save(path: Path, content: object) -> None:
    """Write the whole file or nothing. Raises OSError."""
    path.parent.mkdir(parents=True, exist_ok=True)
    handle, name = tempfile.mkstemp(".new", dir=path.parent)
    try:
        with os.fdopen(handle, "w") as file:
            json.dump({"version": VERSION, "content": content}, file, separators=(",", ":"))
            file.flush()
            os.fsync(file.fileno())
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


def save_or_warn(path: Path, content: object) -> None:
    """A full disk must not keep fresh prices from the plan."""
    try:
        save(path, content)
    except OSError as error:
        log.warning("cache not written", file=str(path), cause=error.strerror)


def sweep(folder: Path, in_use: Collection[Path]) -> None:
    """Remove what earlier site files and interrupted writes left behind."""
    with suppress(OSError):
        for path in (*folder.glob("*.json"), *folder.glob("*.new")):
            if path not in in_use and path.stat().st_mtime < time.time() - UNUSED_S:
                path.unlink()


def rows_of(series: Series) -> object:
    return np.column_stack([series.starts, series.ends, series.values]).tolist()


def series_of(rows: Any) -> Series:
    table = np.array(rows, dtype=float).reshape(len(rows), 3)
    starts, ends, values = table.T.copy()
    in_order = (starts < ends).all() and (ends[:-1] <= starts[1:]).all()
    if not (in_order and np.isfinite(values).all()):
        raise ValueError("its intervals are out of order, or lack a value")
    for edge in (*starts[:1], *ends[-1:]):
        instant_of(edge)
    return Series(starts, ends, values)


def instant_of(value: Any) -> float:
    if not 0 <= value < LAST_INSTANT:
        raise ValueError("it holds a time that is none")
    return float(value)
