"""Work that recurs in real time, beside the control loop.

Each run of a chore is a job with a date of its own, set when the run before it ends. An interval
trigger would list every run that was missed, and those are millions once the clock of a box that
started in 1970 is set.
"""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime, timedelta
from typing import Self

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.date import DateTrigger

Chore = Callable[[], Awaitable[None]]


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

    def every(self, seconds: float, chore: Chore) -> None:
        self._scheduler.add_job(
            self._run, _after(seconds), args=(seconds, chore), name=chore.__qualname__
        )

    def reschedule(self) -> None:
        """Call after a step of the wall clock, which the scheduler follows."""
        for job in self._scheduler.get_jobs():
            job.reschedule(_after(job.args[0]))

    async def _run(self, seconds: float, chore: Chore) -> None:
        try:
            await chore()
        except asyncio.CancelledError:
            pass  # The scheduler would log a chore that our own stop cuts short as an error.
        finally:
            if self._scheduler.running:
                self.every(seconds, chore)


def _after(seconds: float) -> DateTrigger:
    return DateTrigger(datetime.now(UTC) + timedelta(seconds=seconds), UTC)
