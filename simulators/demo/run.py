"""Plays the demo's nights."""

import asyncio
import itertools
import tempfile
import time
from collections.abc import AsyncIterator
from pathlib import Path

from controller.daemon.service import Daemon
from controller.domain.events import ConnectorId, ForecastChanged, MeterRead, Need
from controller.domain.times import HOUR_S
from controller.engine import views
from simulators.demo import scenario
from simulators.demo.outcome import Outcome, judge
from simulators.demo.scenario import Night
from simulators.demo.stage import staged
from simulators.garage import view
from simulators.garage.clock import SteppedClock
from simulators.garage.live import LiveGarage
from simulators.garage.stopping import pause, stop_signal

SEED = 1
STEP_S = 300
"""Between two readings of the grid meter, and two frames of the table."""
WATCHABLE_STEP_S = 0.2
"""The real time of a step, which makes a night last a minute."""
REDRAW_S = 0.15
LINE_EVERY_S = 2 * HOUR_S


async def run(once: bool, seed: int = SEED) -> Outcome:
    """One night as fast as it goes, or night after night at a watchable pace until a signal."""
    with tempfile.TemporaryDirectory(prefix="fairamp-demo-") as state_dir, stop_signal() as stop:
        clock = SteppedClock(scenario.night(0, seed).start)
        async with staged(scenario.site(Path(state_dir)), clock) as (daemon, live):
            demo = Demo(daemon, live, clock)
            await _watch(demo, demo.play(seed, once), 0 if once else WATCHABLE_STEP_S, stop)
            return judge(live.garage, demo.nights)


class Demo:
    def __init__(self, daemon: Daemon, live: LiveGarage, clock: SteppedClock) -> None:
        self.nights: list[Night] = []
        self.live = live
        self._daemon = daemon
        self._clock = clock

    def reason(self, place: ConnectorId) -> str:
        if place not in self.live.garage.parked:
            return ""
        return str(views.connector(self._daemon.engine, place, self._clock.now())["reason"] or "")

    async def play(self, seed: int, once: bool) -> AsyncIterator[None]:
        """Yields after each step."""
        for number in range(1) if once else itertools.count():
            night = scenario.night(number, seed)
            self.nights.append(night)
            night.book(self.live.garage)
            self._daemon.emit(ForecastChanged(night.forecast))
            for start in range(int(night.start), int(night.end), STEP_S):
                self._read_meter(night)
                await self._step(night, start, start + STEP_S)
                yield

    async def _step(self, night: Night, start: float, end: float) -> None:
        arrivals = [visit for visit in night.visits if start <= visit.arrival < end]
        for visit in sorted(arrivals, key=lambda visit: visit.arrival):
            await self._clock.run_until(visit.arrival)
            need = Need(visit.car.need_kwh, visit.departure)
            await self._daemon.declare_need(visit.connector, need)
        await self._clock.run_until(end)
        self.live.catch_up()

    def _read_meter(self, night: Night) -> None:
        now, garage = self.live.catch_up(), self.live.garage
        grid = garage.site.grid.id
        power_kw, pv_kw = garage.building_kw + garage.charging_kw, night.actual.pv_kw.at(now)
        self._daemon.emit(MeterRead(grid, garage.referee.current_a[grid], power_kw, pv_kw))


async def _watch(
    demo: Demo, steps: AsyncIterator[None], step_s: float, stop: asyncio.Event
) -> None:
    with view.showing(demo.live.garage, demo.reason, LINE_EVERY_S) as show:
        drawn = stepped = time.monotonic()
        async for _ in steps:
            if time.monotonic() - drawn >= REDRAW_S:
                show()
                drawn = time.monotonic()
            await pause(stop, stepped + step_s - time.monotonic())
            stepped = time.monotonic()
            if stop.is_set():
                break
        show()
