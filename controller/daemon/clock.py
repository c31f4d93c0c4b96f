"""The real clock, which on a small box may be wrong after a power cut until it is synced."""

import asyncio
import ctypes
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from controller.model.times import DAY_S, format_time, parse_time

STEP_S = 2.0
"""A smaller correction is within the error of a charger's own clock."""
RELEASE = parse_time("2026-01-01T00:00:00Z")
"""This program did not exist before."""
FILE_NAME = "clock"
SAVE_S = 60
PATIENCE_S = DAY_S
"""If nothing sets the clock for this long, the time on record is taken for the wrong one."""
TIME_ERROR = 5


class Correction(NamedTuple):
    """The clock was untrusted until it read `until`, and was then `step_s` behind."""

    until: float
    step_s: float


def kernel_is_synced() -> bool:
    """Whether a time service vouches for the clock. A zeroed request changes nothing."""
    try:
        return 0 <= int(ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))) < TIME_ERROR
    except (AttributeError, OSError):
        return False


class SystemClock:
    """Tells wall time, which chargers and tariffs follow, but sleeps on the monotonic clock.

    While the wall time is known to be wrong, it runs on from the last time known.
    """

    def __init__(self, state_dir: Path | None = None) -> None:
        self._file = state_dir / FILE_NAME if state_dir else None
        self.doubted_since: float | None = None
        self.correction: Correction | None = None
        """How the last doubt ended."""
        wall, known = time.time(), self._saved()
        self._wall_offset_s = self._good_offset_s = wall - time.monotonic()
        if wall < RELEASE or (wall < known - STEP_S and not kernel_is_synced()):
            # The ledger may hold times from after the last save.
            self.doubted_since = max(known + SAVE_S, RELEASE)
            self._good_offset_s = self.doubted_since - time.monotonic()
        self._offset_s = self.now() - time.monotonic()

    @property
    def trusted(self) -> bool:
        self.now()
        return self.doubted_since is None

    def now(self) -> float:
        before, wall, ticks = time.monotonic(), time.time(), time.monotonic()
        if self.doubted_since is None and wall >= RELEASE:
            self._good_offset_s = wall - ticks
            return wall
        run_on = ticks + self._good_offset_s
        if self.doubted_since is None:
            self.doubted_since = run_on
        was_set = abs(wall - ticks - self._wall_offset_s) >= STEP_S + ticks - before
        if wall < RELEASE:
            self._wall_offset_s = wall - ticks
        elif was_set or run_on - self.doubted_since > PATIENCE_S or kernel_is_synced():
            self.doubted_since, self.correction = None, Correction(run_on, wall - run_on)
            return wall
        return run_on

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    def take_step_s(self) -> float:
        """How far the clock was set forward since the last step; 0 if it was not set."""
        before = time.monotonic()
        offset_s = self.now() - before
        # Being descheduled between two readings must not pass for a step.
        blur_s = time.monotonic() - before
        step_s = offset_s - self._offset_s
        if abs(step_s) < STEP_S + blur_s:
            return 0.0
        self._offset_s = offset_s
        return step_s

    def save(self, now: float) -> None:
        """Keep the time for the next start. It blocks. On a full disk the older time stays."""
        if self._file is None:
            return
        draft = self._file.with_suffix(".new")
        with suppress(OSError):
            with draft.open("w") as file:
                print(format_time(now), file=file, flush=True)
                os.fsync(file.fileno())
            draft.replace(self._file)

    def _saved(self) -> float:
        try:
            return parse_time(self._file.read_text()) if self._file else 0
        except (OSError, ValueError):
            return 0
