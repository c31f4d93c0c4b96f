"""The most that a connector may draw, now and later, if we never speak to it again."""

from math import ceil, inf
from typing import NamedTuple

from controller.model.events import Outcome
from controller.model.fallback import NOTHING, Fallback

ASSUMED = 0
"""Stands for a command's id where a schedule is none of our leases."""


class Step(NamedTuple):
    before_a: int
    edge: float
    after: Fallback

    def at(self, instant: float) -> int:
        return self.before_a if instant < self.edge else self.after.at(instant)

    def least_at(self, instant: float) -> int:
        """Without the gaps around a rota's turns, in which the charger gives nothing."""
        return self.before_a if instant < self.edge else self.after.written_at(instant)

    def edges(self, start: float, end: float) -> list[float]:
        before_a, edge, after = self
        edges = [edge] if start < edge <= end and after.at(edge) != before_a else []
        return edges + after.edges(max(start, edge), end) if after.is_rota else edges


def constant(limit_a: int) -> Step:
    return following(Fallback.of(limit_a))


def following(fallback: Fallback) -> Step:
    return Step(0, 0, fallback)


class Exposure:
    """Every schedule that a charger may be obeying, and every limit that a car may still be."""

    def __init__(self, *assumed: Step) -> None:
        self._schedules = [(ASSUMED, step) for step in assumed]
        self._settling: list[Step] = []
        self._regardless: list[Step] = []
        self._steps = list(assumed)

    def at(self, instant: float) -> int:
        most_a = 0
        for before_a, edge, after in self._steps:
            step_a = before_a if instant < edge else after.at(instant)
            if step_a > most_a:
                most_a = step_a
        return most_a

    def peak_a(self, start: float, end: float) -> int:
        return max(map(self.at, (start, *self.edges(start, end))))

    def edges(self, start: float, end: float) -> list[float]:
        return [edge for step in self._steps for edge in step.edges(start, end)]

    @property
    def tails(self) -> list[Fallback]:
        return [step.after for _, step in self._schedules]

    @property
    def is_settling(self) -> bool:
        return bool(self._settling)

    @property
    def settled_at(self) -> float:
        return max(step.edge for step in self._settling) if self._settling else -inf

    def add(self, command: int, step: Step) -> None:
        self._schedules.append((command, step))
        self._collect()

    def assume(self, step: Step) -> None:
        if (ASSUMED, step) not in self._schedules:
            self.add(ASSUMED, step)

    def answer(self, command: int, outcome: Outcome, now: float, settle_s: float) -> None:
        if outcome is Outcome.REJECTED:
            self.refuse(command)
        elif outcome is Outcome.UNANSWERED:
            self.doubt(now)
        else:
            self.accept(command, now, settle_s)

    def refuse(self, command: int) -> None:
        self._schedules = [(id, step) for id, step in self._schedules if id != command]
        self._collect()

    def doubt(self, now: float) -> None:
        """No answer will come. What has run out is merged, so that retries cannot pile up."""
        steps = {step if step.edge > now else following(step.after) for _, step in self._schedules}
        self._schedules = [(ASSUMED, step) for step in sorted(steps)]
        self._collect()

    def accept(self, command: int, now: float, settle_s: float) -> None:
        """The command replaced all before it, but the car may take a while to follow."""
        settled = ceil(now + settle_s)
        replaced_a = max((step.at(now) for id, step in self._schedules if id < command), default=0)
        self._schedules = [(id, step) for id, step in self._schedules if id >= command]
        self._settling = [step for step in self._settling if step.edge > now]
        if any(min(s.at(now), s.at(settled)) < replaced_a for _, s in self._schedules):
            self._settling.append(Step(replaced_a, settled, NOTHING))
        self._collect()

    def settle(self, draw_a: float, now: float) -> None:
        """End the wait if the meter shows that the car has followed."""
        if self._settling and all(draw_a <= step.at(now) for _, step in self._schedules):
            self._settling = []
            self._collect()

    def count_regardless(self, draw_a: int | None) -> None:
        """For a charger whose answers mean nothing. None trusts it again."""
        self._regardless = [] if draw_a is None else [constant(draw_a)]
        self._collect()

    def _collect(self) -> None:
        self._steps = [step for _, step in self._schedules] + self._settling + self._regardless
