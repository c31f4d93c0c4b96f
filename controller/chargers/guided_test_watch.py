"""What the guided test sees of its connector, and how it waits."""

from collections.abc import Callable
from typing import NamedTuple

from controller.chargers.guided_test_checks import Sample
from controller.chargers.guided_test_report import OVER_A
from controller.control import queries
from controller.control.running import RunningEngine
from controller.model.errors import InputError
from controller.model.events import (
    ConnectorId,
    ConnectorRead,
    Event,
    LimitPinned,
    MeterRead,
    Status,
    StatusChanged,
)
from controller.model.reports import NO_CURRENTS, Currents
from controller.model.times import Clock
from controller.texts import Text

POLL_S = 0.1
DECIDED_S = 3.0
STEADY_S = 8.0
"""A car that stays this long below its limit takes no more."""
UNDER_A = 2.0
WITHHOLDING = (Status.SUSPENDED_EVSE, Status.FINISHING, Status.PREPARING)


class Seen(NamedTuple):
    at: float
    draw_a: float
    terminals_a: Currents


class Watch:
    """Add `hear` to the engine's listeners. The connector must have an open session."""

    def __init__(
        self, control: RunningEngine, clock: Clock, place: ConnectorId, patience_s: float
    ) -> None:
        self.control, self.clock, self.place, self.patience_s = control, clock, place, patience_s
        engine = self.engine = control.engine
        self.session_id = queries.session_id(engine, place)
        self.outlet = engine.wiring.outlets[place]
        metered = (id for id in self.outlet.circuits if engine.wiring.circuits[id].meter)
        self.meter = next(metered, None)
        self.readings: list[Seen] = []
        """Since they were last cleared."""
        self.samples: list[Sample] = []
        """Of the whole test."""
        self.meter_a = NO_CURRENTS
        self.stopped_at: float | None = None
        """Since when the charger has said that it gives no current."""

    @property
    def connector(self) -> queries.ConnectorFacts:
        return queries.connector(self.engine, self.place, self.clock.now())

    @property
    def session(self) -> queries.OpenSession | None:
        return queries.session(self.engine, self.place, self.clock.now())

    @property
    def draw_a(self) -> float | None:
        return self.readings[-1].draw_a if self.readings else None

    async def pin(self, asked_a: int) -> None:
        """Ask the guard for this limit, and wait until it is in force or is all there is."""
        began = self.clock.now()

        def is_in_force() -> bool:
            now, connector = self.clock.now(), self.connector
            # The guard puts a small raise off, to spare the charger's flash.
            to_come_a = connector.target_a - connector.limit_a
            is_all_there_is = connector.limit_a < asked_a and 0 <= to_come_a <= UNDER_A
            return connector.limit_a == asked_a or (is_all_there_is and now >= began + DECIDED_S)

        self.control.emit(LimitPinned(self.place, asked_a, began + 6 * self.patience_s))
        await self.until(is_in_force)

    def unpin(self) -> None:
        self.control.emit(LimitPinned(self.place, 0, self.clock.now()))

    async def until(self, condition: Callable[[], bool], end: float | None = None) -> None:
        """The wait also ends at a timeout. Raises InputError if the test cannot go on."""
        end = self.clock.now() + self.patience_s if end is None else end
        while True:
            if cause := self.interruption():
                raise self.cut_short(cause)
            if condition() or self.clock.now() >= end:
                return
            await self.clock.sleep(POLL_S)

    def interruption(self, *, only_engine: bool = False) -> str | None:
        if self.control.engine is not self.engine:
            return Text("the site file was reloaded, or the clock was set")
        if only_engine:
            return None
        if queries.session_id(self.engine, self.place) != self.session_id:
            return Text("the session ended")
        return None if self.connector.online else Text("the charger went offline")

    def cut_short(self, cause: str) -> InputError:
        return InputError(str(self.place), Text("the test was cut short: {cause}", cause=cause))

    def is_at(self, limit_a: int) -> bool:
        return self.draw_a is not None and -UNDER_A <= self.draw_a - limit_a <= OVER_A

    def is_steady_below(self, limit_a: int) -> bool:
        if not self.readings:
            return False
        last_at, last_a, _ = self.readings[-1]
        return OVER_A < last_a < limit_a and any(
            at <= last_at - STEADY_S and abs(draw_a - last_a) <= OVER_A
            for at, draw_a, _ in self.readings
        )

    def hear(self, event: Event) -> None:
        if isinstance(event, MeterRead) and event.circuit == self.meter:
            self.meter_a = self._less_other_cars(event)
        elif isinstance(event, StatusChanged) and event.connector == self.place:
            if event.status not in WITHHOLDING:
                self.stopped_at = None
            elif self.stopped_at is None:
                self.stopped_at = self.clock.now()
                self.samples.append(Sample(self.stopped_at, 0, None))
        elif isinstance(event, ConnectorRead) and event.connector == self.place:
            given_a = [each for each in event.current_a if each is not None]
            session, now = self.session, self.clock.now()
            if given_a or event.power_kw is not None:
                draw_a = max(given_a, default=(session and session.draw_a) or 0.0)
                self.readings.append(Seen(now, draw_a, self._terminals_a(event)))
                self.samples.append(Sample(now, self.connector.draw_kw, event.energy_kwh))

    def _terminals_a(self, reading: ConnectorRead) -> Currents:
        first_a, second_a, third_a = reading.current_a
        if self.engine.wiring.has_neutral or (second_a or 0) > OVER_A:
            return reading.current_a
        # With no neutral the current returns through the second terminal, metered or not.
        return first_a, first_a, third_a

    def _less_other_cars(self, reading: MeterRead) -> Currents:
        """Other cars take up what the tested one leaves, which would hide its steps."""
        others_a = dict.fromkeys(self.engine.wiring.bounds[reading.circuit], 0.0)
        for session in queries.sessions(self.engine, self.clock.now()):
            for bound, amount in session.footprint.loads:
                if bound in others_a and session.connector != self.place:
                    others_a[bound] += amount * (session.draw_a or 0)
        first_a, second_a, third_a = (
            None if total_a is None else total_a - other_a
            for total_a, other_a in zip(reading.current_a, others_a.values(), strict=True)
        )
        return first_a, second_a, third_a
