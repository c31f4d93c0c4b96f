"""Work that recurs in real time, beside the control loop."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Self

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.base import BaseTrigger


class _Every(BaseTrigger):  # type: ignore[misc]
    """APScheduler's own interval lists every missed run, which after a clock step is millions."""

    def __init__(self, seconds: float) -> None:
        self._interval = timedelta(seconds=seconds)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self._interval


class Chores:
    def __init__(self) -> None:
        self._scheduler = AsyncIOScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})

    async def __aenter__(self) -> Self:
        self._scheduler.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._scheduler.pause()
        await asyncio.sleep(0)  # A chore that is cancelled before it begins is logged as an error.
        self._scheduler.shutdown(wait=False)
        await asyncio.sleep(0)  # The scheduler stops on the loop's next turn.

    def every(self, seconds: float, chore: Callable[[], Awaitable[None]]) -> None:
        async def run() -> None:
            # The scheduler would log a chore that our own stop cuts short as an error.
            with suppress(asyncio.CancelledError):
                await chore()

        self._scheduler.add_job(run, _Every(seconds), name=chore.__qualname__)

    def reschedule(self) -> None:
        """Call after a step of the wall clock, which the scheduler follows."""
        for job in self._scheduler.get_jobs():
            job.reschedule(job.trigger)
