"""Long-running asyncio tasks."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any


class BackgroundTask:
    """A task that can be stopped and started again. `on_end` is called whenever it ends."""

    def __init__(self, on_end: Callable[[asyncio.Task[None]], None]) -> None:
        self._on_end = on_end
        self._task: asyncio.Task[None] | None = None

    @property
    def started(self) -> bool:
        return self._task is not None

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        self._task = asyncio.create_task(work)
        self._task.add_done_callback(self._on_end)

    async def stop(self) -> None:
        if self._task is None:
            return
        self._task.cancel()
        await asyncio.wait([self._task])
        self._task = None


class Supervisor:
    """Ends the task that owns some background tasks as soon as one of them fails."""

    def __init__(self) -> None:
        self._owner: asyncio.Task[Any] | None = None
        self.failure: BaseException | None = None

    def watch(self) -> None:
        """From now on, a failure cancels the calling task."""
        self._owner = asyncio.current_task()

    def release(self) -> None:
        """Stop watching, and take back the cancellation so that the owner can clean up."""
        owner, self._owner = self._owner, None
        if owner and self.failure:
            owner.uncancel()

    def new_task(self) -> BackgroundTask:
        return BackgroundTask(self._note_end)

    def _note_end(self, task: asyncio.Task[None]) -> None:
        if task.cancelled() or self.failure:
            return
        self.failure = task.exception()
        if self.failure and self._owner:
            self._owner.cancel()


async def run_together(*jobs: Coroutine[Any, Any, None]) -> None:
    """Run jobs until one fails. A TaskGroup would drop a cancellation that meets a failure."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
