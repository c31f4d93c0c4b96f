"""The real clock."""

import asyncio
import time

STEP_S = 2.0
"""A smaller correction is within the error of a charger's own clock."""


class SystemClock:
    """Tells wall time, which chargers and tariffs follow, but sleeps on the monotonic clock."""

    def __init__(self) -> None:
        self._offset_s = self.now() - time.monotonic()

    def now(self) -> float:
        return time.time()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    def take_step_s(self) -> float:
        """How far the wall clock was set forward since the last step; 0 if it was not set."""
        before = time.monotonic()
        offset_s = self.now() - before
        # Being descheduled between two readings must not pass for a step.
        blur_s = time.monotonic() - before
        step_s = offset_s - self._offset_s
        if abs(step_s) < STEP_S + blur_s:
            return 0.0
        self._offset_s = offset_s
        return step_s
