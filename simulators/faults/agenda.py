"""The virtual clock, what is due on it, and the trace of what happened."""

import heapq
import itertools
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

Trace = Callable[[str], None]


def clock_text(instant: float) -> str:
    return datetime.fromtimestamp(instant, UTC).strftime("%H:%M:%S.%f")[:-4]


class Agenda:
    def __init__(self, now: float, trace: Trace | None) -> None:
        self.now = now
        self.trace = trace
        self._due: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()

    def at(self, instant: float, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._due, (max(instant, self.now), next(self._order), action, arguments))

    def after(self, seconds: float, action: Callable[..., None], *arguments: Any) -> None:
        self.at(self.now + seconds, action, *arguments)

    def run(self, end: float) -> None:
        due = self._due
        while due and due[0][0] <= end:
            self.now, _, action, arguments = heapq.heappop(due)
            action(*arguments)
        self.now = end

    def note(self, who: object, *what: object) -> None:
        if self.trace:
            self.trace(f"{clock_text(self.now)} {who!s:<10} {' '.join(map(str, what))}")


class Timer:
    """One pending call, which can be moved."""

    def __init__(self, agenda: Agenda, action: Callable[[], None]) -> None:
        self._agenda, self._action = agenda, action
        self._instant = float("inf")

    def set(self, instant: float) -> None:
        if instant != self._instant:
            self._instant = instant
            if instant < float("inf"):
                self._agenda.at(instant, self._ring, instant)

    def no_later_than(self, instant: float) -> None:
        if instant < self._instant:
            self.set(instant)

    def _ring(self, instant: float) -> None:
        if instant == self._instant:
            self._instant = float("inf")
            self._action()
