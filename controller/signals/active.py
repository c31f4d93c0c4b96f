"""Keeps the signals that are in force, and stores each with what was measured while it held."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from datetime import date

import structlog

from controller.control import queries
from controller.control.running import RunningEngine
from controller.ledger.ledger import Ledger
from controller.model.events import BatteryRead, CapSet, ConnectorRead, Event, MeterRead
from controller.model.json_fields import Json
from controller.model.purchase import Purchase
from controller.model.reports import NotStoredError
from controller.model.times import Clock
from controller.signals import store
from controller.signals.compliance import ComplianceRecorder, PowerSample
from controller.signals.evidence import list_signals
from controller.signals.store import Channel, Signal

log = structlog.get_logger()

SAMPLE_GAP_S = 1
"""A sample sums over every car, so chargers' readings trigger at most one in this time."""
SITE_FILE = "site file"


class ActiveSignals:
    def __init__(self, control: RunningEngine, ledger: Ledger, clock: Clock) -> None:
        self._control, self._ledger, self._clock = control, ledger, clock
        self._recorder = ComplianceRecorder()
        self._unstored: dict[int, Signal] = {}
        self._last_id = 0
        self._reading: tuple[float | None, float] = None, 0
        self.standing: list[Signal] = []
        """The signals that hold now or will later, as of the last sample, oldest first."""
        self.from_file: Signal | None = None

    async def load(self) -> None:
        now = self._clock.now()
        self._last_id, self.standing, self.from_file = await self._ledger.submit(
            lambda ledger: (
                store.last_id(ledger.db),
                store.unended(ledger.db, now),
                store.last_from_file(ledger.db),
            )
        )
        self.sample()

    def hear(self, event: Event) -> None:
        now, grid = self._clock.now(), self._control.site.grid
        is_due = now >= self._recorder.last.at + SAMPLE_GAP_S
        if isinstance(event, MeterRead) and event.circuit == grid.id and grid.meter:
            kw = queries.metered_grid_kw(self._control.engine, now)
            self._reading = kw, now + grid.meter.max_age_s
            self.sample()
        elif isinstance(event, ConnectorRead | BatteryRead) and self.standing and is_due:
            self.sample()

    def sample(self) -> None:
        """Take a sample, which counts the time up to now. Call it before changing any signal."""
        now, engine = self._clock.now(), self._control.engine
        self._follow_timetable(queries.timetabled_caps(engine, now), now)
        charging_kw = queries.steered_kw(engine, now)
        self._recorder.note(PowerSample(now, charging_kw, *self._reading), self.standing)
        self.standing = [each for each in self.standing if each.end > now]

    def add(self, road: Channel, who: str, asked: CapSet | Purchase) -> Signal:
        self._last_id += 1
        signal = Signal(self._last_id, road, who, self._clock.now(), asked)
        self.standing.append(signal)
        self._unstored[signal.id] = signal
        return signal

    def end(self, which: Callable[[Signal], bool], by: str) -> None:
        for signal in list(filter(which, self.standing)):
            self.standing.remove(signal)
            self._unstored[signal.id] = signal._replace(ended_at=self._clock.now(), ended_by=by)

    async def store(self) -> bool:
        """Returns whether everything is on disk. The rest is written when the disk allows."""
        changed, measurements, writes = (
            self._unstored,
            dict(self._recorder.measurements),
            self._ledger.writes,
        )
        self._unstored = {}
        self._recorder.measurements.clear()
        # The chargers' reports need the memory more, if the disk stays away for that long.
        if not (changed or measurements) or writes.is_crowded:
            return not writes.lag
        write = self._ledger.keep(
            lambda ledger: store.store(ledger.db, changed.values(), measurements),
            durable=bool(changed),
        )
        return await self._ledger.stored(write)

    async def prune(self) -> None:
        now = self._clock.now()
        with suppress(NotStoredError):
            await self._ledger.submit(lambda ledger: store.prune(ledger.db, now))

    async def evidence(self, first: date | None, last: date | None) -> list[Json]:
        self.sample()
        await self.store()
        await self._ledger.submit(lambda _: None)  # It follows every earlier write.
        folder, zone, now = self._ledger.state_dir, self._control.site.zone, self._clock.now()
        return await asyncio.to_thread(list_signals, folder, zone, first, last, now)

    def _follow_timetable(self, caps: list[CapSet], now: float) -> None:
        """Record each of the timetable's caps when it starts."""
        begun = [cap for cap in caps if cap.start <= now]
        entered = [each.asked for each in self.standing if each.road == "timetable"]
        dropped = [cap for cap in entered if cap.until > now and cap not in begun]
        self.end(lambda each: each.road == "timetable" and each.asked in dropped, SITE_FILE)
        for cap in begun:
            if cap not in entered:
                self.add("timetable", SITE_FILE, cap)
