"""The named tasks of one link, which end with it."""

import asyncio
from collections.abc import Callable, Coroutine
from itertools import repeat
from typing import Any


class Tasks:
    def __init__(self, on_failure: Callable[[BaseException], None]) -> None:
        self._on_failure = on_failure
        self._running: dict[str, asyncio.Task[object]] = {}
        self.closed = False

    def __contains__(self, name: str) -> bool:
        return name in self._running

    def any_named(self, *prefixes: str) -> bool:
        return any(map(str.startswith, self._running, repeat(prefixes)))

    def spawn(self, name: str, work: Coroutine[Any, Any, object]) -> None:
        """The new task replaces one of the same name."""
        if self.closed:
            work.close()
            return
        if older := self._running.get(name):
            older.cancel()
        task = self._running[name] = asyncio.create_task(work, name=name)
        task.add_done_callback(self._reap)

    def cancel(self, name: str) -> None:
        if task := self._running.pop(name, None):
            task.cancel()

    def close(self) -> None:
        self.closed = True
        for task in self._running.values():
            task.cancel()

    def _reap(self, task: asyncio.Task[object]) -> None:
        if self._running.get(task.get_name()) is task:
            del self._running[task.get_name()]
        if not task.cancelled() and (error := task.exception()):
            self._on_failure(error)
