"""Waiting for an instant on any clock, unless woken first."""

import asyncio
import math

from controller.model.times import Clock


class Alarm:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._rung = asyncio.Event()
        self._rung.set()

    @property
    def asleep(self) -> bool:
        return not self._rung.is_set()

    def ring(self) -> None:
        self._rung.set()

    async def wait(self, until: float) -> None:
        self._rung.clear()
        timer = asyncio.create_task(self._ring_at(until))
        try:
            await self._rung.wait()
        finally:
            timer.cancel()
            self.ring()

    async def _ring_at(self, instant: float) -> None:
        if instant < math.inf:
            await self._clock.sleep(max(0.0, instant - self._clock.now()))
            self.ring()
