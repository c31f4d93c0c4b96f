"""Plays the demo's nights."""

import asyncio
import itertools
import tempfile
import time
from collections.abc import AsyncIterator
from pathlib import Path

from controller.control import queries, views
from controller.daemon.service import Daemon
from controller.model.events import ConnectorId, ForecastChanged, MeterRead, Need
from controller.model.times import DAY_S, HOUR_S
from simulators.demo import scenario
from simulators.demo.doors import addresses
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
LEAD_IN_S = DAY_S + 8 * HOUR_S
"""At full speed, so that the pages have a past and the garage has filled for the second evening."""
USABLE_STEP_S = 30
USABLE_SPEED = 30
"""Simulated seconds in a real one, after the lead-in."""
REDRAW_S = 0.15
LINE_EVERY_S = 2 * HOUR_S


async def run(once: bool, seed: int = SEED) -> Outcome:
    """One night as fast as it goes, or night after night with its pages until a signal."""
    with tempfile.TemporaryDirectory(prefix="fairamp-demo-") as state_dir, stop_signal() as stop:
        clock = SteppedClock(scenario.night(0, seed).start)
        site = scenario.site(Path(state_dir), levels=not once)
        async with staged(site, clock) as (daemon, live):
            demo = Demo(daemon, live, clock)
            heading = "" if once else await addresses(daemon, scenario.early_comer(1, seed))
            await _watch(demo, demo.play(seed, once), heading, stop)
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
        return views.connector(self._daemon.engine, place, self._clock.now())["reason"]

    async def play(self, seed: int, once: bool) -> AsyncIterator[float]:
        """Yields after each step, with the real seconds that it should last."""
        slow_from = self._clock.now() + LEAD_IN_S
        for number in range(1) if once else itertools.count():
            night = scenario.night(number, seed)
            self.nights.append(night)
            night.book(self.live.garage)
            if number:  # Close the last night's final quarter-hour while its price is known.
                self._read_meter(night)
                await self._clock.run_until(night.start)
            self._daemon.emit(ForecastChanged(night.forecast))
            while (start := self._clock.now()) < night.end:
                is_slow = start >= slow_from
                self._read_meter(night)
                await self._step(night, start, start + (USABLE_STEP_S if is_slow else STEP_S))
                yield USABLE_STEP_S / USABLE_SPEED if is_slow else 0

    async def _step(self, night: Night, start: float, end: float) -> None:
        arrivals = [visit for visit in night.visits if start <= visit.arrival < end]
        for visit in sorted(arrivals, key=lambda visit: visit.arrival):
            await self._clock.run_until(visit.arrival)
            # A visitor may have taken the tag back, or the charger out of service.
            if queries.session_id(self._daemon.engine, visit.connector) is not None:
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
    demo: Demo, steps: AsyncIterator[float], heading: str, stop: asyncio.Event
) -> None:
    with view.showing(demo.live.garage, demo.reason, LINE_EVERY_S, heading) as show:
        drawn = stepped = time.monotonic()
        async for step_s in steps:
            if time.monotonic() - drawn >= REDRAW_S:
                show()
                drawn = time.monotonic()
            await pause(stop, stepped + step_s - time.monotonic())
            stepped = time.monotonic()
            if stop.is_set():
                break
        show()
