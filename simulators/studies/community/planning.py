"""Plans communities by days and by groups of homes, so that time grows in step with both."""

import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from queue import SimpleQueue
from threading import Event

import numpy as np

from controller.model.problem import Battery, Plan, Problem, Store
from controller.planning.planner import Planner
from simulators.studies.community.groups import solve_in_groups
from simulators.studies.community.rolling import solve_rolling

MOST_THREADS = 4
FIRST_PROBLEM = Problem(
    np.array([0.0, 1]), "cost", (), (), batteries=(Battery("", 1, Store(1, 0, 1)),)
)


class ParallelPlanner:
    """Solves several plans at once in threads, which HiGHS allows."""

    def __init__(self, threads: int) -> None:
        self._pool, self._stopping = ThreadPoolExecutor(threads), Event()
        self._idle: SimpleQueue[Planner] = SimpleQueue()
        for _ in range(threads):
            planner = Planner()
            # This compiles its model here, as Pyomo is not safe in threads.
            planner.solve(FIRST_PROBLEM)
            self._idle.put(planner)

    def plan(self, problem: Problem) -> Future[Plan]:
        return self._pool.submit(self._solve, problem)

    def stop(self) -> None:
        self._stopping.set()
        self._pool.shutdown(cancel_futures=True)

    def _solve(self, problem: Problem) -> Plan:
        planner = self._idle.get()
        try:
            return solve_in_groups(
                lambda part: solve_rolling(planner, part, progress=self._go_on), problem
            )
        finally:
            self._idle.put(planner)

    def _go_on(self, _: float) -> None:
        if self._stopping.is_set():
            raise InterruptedError


@contextmanager
def crew() -> Iterator[ParallelPlanner]:
    started = ParallelPlanner(min(os.cpu_count() or 1, MOST_THREADS))
    try:
        yield started
    finally:
        started.stop()
