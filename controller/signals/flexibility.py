"""Keeps the garage's flexibility up to date, for as long as anyone asks for it."""

import asyncio
import time
from contextlib import suppress

import numpy as np
import structlog

from controller.control import queries
from controller.control.running import RunningEngine
from controller.model.json_fields import Json
from controller.model.problem import Problem
from controller.model.series import Series
from controller.model.times import HOUR_S, Clock, format_time, quarter_start
from controller.planning.solver.client import Solver
from controller.system.chores import Chores

log = structlog.get_logger()


CHECK_S = 1.0
LEAST_REST_S = 10.0
REST_PER_WORK = 10
WAIT_S = 20.0
HOURS = 24


class FlexibilityService:
    def __init__(self, control: RunningEngine, solver: Solver, clock: Clock) -> None:
        self._control, self._solver, self._clock = control, solver, clock
        self._work: asyncio.Task[None] | None = None
        self._tried: object = None
        self._rested_at = 0.0
        self.latest: Json | None = None
        """It is None before the first result, and after a failure."""

    def schedule(self, chores: Chores) -> None:
        chores.every(CHECK_S, self._follow)

    async def _follow(self) -> None:
        """Renew it regularly if there is an MQTT broker, but never while a plan is awaited."""
        engine = self._control.engine
        if self._control.site.mqtt and not engine.planning and time.monotonic() >= self._rested_at:
            self._begin()

    async def current(self) -> Json | None:
        """The flexibility of the garage as it is now, or None if that takes too long."""
        with suppress(TimeoutError):
            async with asyncio.timeout(WAIT_S):
                if self._work:
                    await asyncio.wait([self._work])
                if work := self._begin():
                    await asyncio.wait([work])
                return self.latest
        return None

    async def stop(self) -> None:
        if self._work:
            self._work.cancel()
            await asyncio.wait([self._work])

    def _begin(self) -> asyncio.Task[None] | None:
        """Start working it out, unless the latest result still holds. Returns the running task."""
        if self._work and not self._work.done():
            return self._work
        engine = self._control.engine
        state = engine, queries.plan_state(engine).accepted, quarter_start(self._clock.now())
        if state == self._tried and self.latest and not engine.planning:
            return None
        self._tried, self._work = state, asyncio.create_task(self._renew())
        return self._work

    async def _renew(self) -> None:
        hours: list[tuple[float, ...]] | str
        began, now = time.monotonic(), self._clock.now()
        try:
            problem = self._control.engine.preview_problem(now)
            can_move = problem.vehicles or problem.batteries
            hours = await self._solver.offers(problem) if can_move else _nothing(problem)
        # The problem is built from outside data, so no error in it may end the daemon.
        except Exception as error:
            hours = f"{type(error).__name__}: {error}"
        if isinstance(hours, str):
            log.warning("the flexibility is not known", cause=hours)
            self.latest = None
        else:
            self.latest = {"made_at": self._time(now), "hours": [self._hour(*h) for h in hours]}
        self._control.revision += 1
        took_s = time.monotonic() - began
        self._rested_at = time.monotonic() + max(LEAST_REST_S, REST_PER_WORK * took_s)

    def _hour(self, start: float, end: float, *figures: float) -> Json:
        shed_kw, shed_cost, add_kw, add_cost, grid_kw = figures
        return {
            "start": self._time(start),
            "end": self._time(end),
            "grid_kw": round(grid_kw, 3),
            "shed_kw": round(shed_kw, 3),
            "shed_cost": round(shed_cost, 4) + 0.0,
            "add_kw": round(add_kw, 3),
            "add_cost": round(add_cost, 4) + 0.0,
        }

    def _time(self, instant: float) -> str:
        return format_time(instant, self._control.site.zone)


def _nothing(problem: Problem) -> list[tuple[float, ...]]:
    """The offers of an empty garage, which need no solver."""
    edges = problem.edges
    idle_kw = np.sum([meter.load_kw - meter.pv_kw for meter in problem.meters], axis=0)
    hours = ((edges[0] // HOUR_S + np.arange(HOURS + 1)) * HOUR_S).clip(edges[0])
    grid_kw = Series(edges[:-1], edges[1:], idle_kw).means(hours)
    rows = zip(hours[:-1].tolist(), hours[1:].tolist(), grid_kw.tolist(), strict=True)
    return [(start, end, 0.0, 0.0, 0.0, 0.0, kw) for start, end, kw in rows]
