"""The two clocks that a simulation runs on."""

import asyncio
import heapq
import itertools
import time
from collections.abc import Callable

QUIET_TURNS = 6
"""Turns of the event loop within which a task that was just woken shows that it is busy."""
SPIN_TURNS = 50
PATIENCE_S = 120


class WallClock:
    """Real time that never steps, even if the system's clock is set."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def now(self) -> float:
        return time.monotonic() + self._offset

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def run_until(self, instant: float) -> None:
        await asyncio.sleep(instant - self.now())


class SteppedClock:
    """Stands still while anything is busy, then jumps to the next sleeper.

    Messages and solves therefore take no simulated time, however loaded the machine is.
    """

    def __init__(self, start: float) -> None:
        self.busy: Callable[[], bool] = lambda: False
        self._now = start
        self._sleepers: list[tuple[float, int, asyncio.Future[None]]] = []
        self._order = itertools.count()

    def now(self) -> float:
        return self._now

    async def sleep(self, seconds: float) -> None:
        woken = asyncio.get_running_loop().create_future()
        heapq.heappush(self._sleepers, (self._now + max(seconds, 0), next(self._order), woken))
        await woken

    def stall(self, seconds: float) -> None:
        """Lets time pass while nothing runs, as when the machine hangs. Sleepers wake late."""
        self._now += seconds

    async def run_until(self, instant: float) -> None:
        await self._settle()
        while self._sleepers and self._sleepers[0][0] <= instant:
            due, stirred = self._sleepers[0][0], False
            while self._sleepers and self._sleepers[0][0] == due:
                woken = heapq.heappop(self._sleepers)[2]
                if not woken.cancelled():
                    woken.set_result(None)
                    stirred = True
            if stirred:
                self._now = max(self._now, due)
                await self._settle()
        self._now = max(self._now, instant)

    async def _settle(self) -> None:
        give_up = time.monotonic() + PATIENCE_S
        quiet = 0
        for turn in itertools.count():
            # Past a short exchange, the wait is for another process: leave it the processor.
            await asyncio.sleep(0 if quiet or turn < SPIN_TURNS else 0.001)
            quiet = 0 if self.busy() else quiet + 1
            if quiet == QUIET_TURNS:
                return
            if time.monotonic() > give_up:
                raise TimeoutError(f"the simulation stayed busy for {PATIENCE_S} s")
