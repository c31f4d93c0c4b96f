"""The guided test of a charger: steps its limit, through the guard, and watches what follows."""

from collections.abc import AsyncGenerator, Callable
from dataclasses import replace

import structlog

from controller.chargers.guided_test_report import OVER_A, Step, findings
from controller.control import queries
from controller.control.running import RunningEngine
from controller.model.errors import InputError
from controller.model.events import ConnectorId, ConnectorRead, Event, LimitPinned, MeterRead
from controller.model.json_fields import Json
from controller.model.reports import NO_CURRENTS, Currents
from controller.model.site import MIN_A
from controller.model.times import Clock
from controller.texts import Text

log = structlog.get_logger()

POLL_S = 0.1
PATIENCE_S = 45.0
"""The limit of each wait, since a car may take 30 s to start. Two meter intervals are added."""
DECIDED_S = 3.0
STEADY_S = 8.0
"""A car that stays this long below its limit takes no more."""
METER_LAG_S = 1.0
UNDER_A = 2.0


class GuidedTest:
    """The connector must have an open session."""

    def __init__(self, control: RunningEngine, clock: Clock, place: ConnectorId) -> None:
        self._control = control
        self._clock = clock
        self._place = place
        engine = self._engine = control.engine
        self._session_id = queries.session_id(engine, place)
        self._outlet = engine.wiring.outlets[place]
        metered = (id for id in self._outlet.circuits if engine.wiring.circuits[id].meter)
        self._meter = next(metered, None)
        self._patience_s = PATIENCE_S + 2 * control.site.ocpp.meter_interval_s
        self._readings: list[tuple[float, float, Currents]] = []
        """Since the step began: when, the draw, and the current on each terminal."""
        self._meter_a = NO_CURRENTS

    async def run(self) -> AsyncGenerator[Json]:
        """Yields progress, then the result. However it ends, the limit is released."""
        residents, session = self._control.site.residents, self._session()
        low_a = next((r.min_a for r in residents if session and r.id == session.resident), MIN_A)
        high_a = self._outlet.max_a
        low_a = min(low_a, high_a)
        levels_a = (high_a, low_a, 0, low_a, high_a)
        steps: list[Step] = []
        log.info("test started", connector=str(self._place))
        self._control.listeners.append(self._hear)
        try:
            for number, level_a in enumerate(levels_a, start=1):
                yield {
                    "progress": Text(
                        "Step {n} of {all}: asking for {a} A.",
                        n=number,
                        all=len(levels_a),
                        a=level_a,
                    )
                }
                steps.append(step := await self._step(level_a))
                yield {"progress": step.summary}
                if step.disobeyed:
                    break
            result = findings(steps, self._outlet.phases, self._meter, self._outlet.circuits[0])
        except InputError as error:
            result = {"ok": False, "detail": error.text}
        finally:
            self._control.listeners.remove(self._hear)
            self._control.emit(LimitPinned(self._place, 0, self._clock.now()))
            log.info("test ended", connector=str(self._place), steps=len(steps))
        yield {"result": result}

    async def _step(self, asked_a: int) -> Step:
        began = self._clock.now()
        self._control.emit(LimitPinned(self._place, asked_a, began + 4 * self._patience_s))
        await self._until(lambda: self._is_in_force(asked_a, began))
        step = Step(asked_a, self._limit_a())
        if step.disobeyed:
            return step
        self._readings.clear()
        await self._until(lambda: self._is_at_limit() or self._is_steady_below())
        step = replace(step, limit_a=self._limit_a())
        if not self._readings:
            return step
        read_at, draw_a, terminals_a = self._readings[-1]
        delay_s = round(read_at - began, 1) if self._is_at_limit() else None
        step = replace(step, draw_a=round(draw_a, 1), delay_s=delay_s, terminals_a=terminals_a)
        if self._meter is None:
            return step
        await self._clock.sleep(METER_LAG_S)
        self._meter_a = NO_CURRENTS
        await self._until(lambda: self._meter_a != NO_CURRENTS)
        return replace(step, meter_a=self._meter_a, terminals_a=self._readings[-1][2])

    async def _until(self, condition: Callable[[], bool]) -> None:
        """The wait also ends at a timeout. Raises InputError if the test cannot go on."""
        end = self._clock.now() + self._patience_s
        while True:
            if cause := self._interruption():
                raise InputError(
                    str(self._place), Text("the test was cut short: {cause}", cause=cause)
                )
            if condition() or self._clock.now() >= end:
                return
            await self._clock.sleep(POLL_S)

    def _interruption(self) -> str | None:
        if self._control.engine is not self._engine:
            return Text("the site file was reloaded, or the clock was set")
        if queries.session_id(self._engine, self._place) != self._session_id:
            return Text("the session ended")
        return None if self._connector().online else Text("the charger went offline")

    def _connector(self) -> queries.ConnectorFacts:
        return queries.connector(self._engine, self._place, self._clock.now())

    def _session(self) -> queries.OpenSession | None:
        return queries.session(self._engine, self._place, self._clock.now())

    def _limit_a(self) -> int:
        return self._connector().limit_a

    def _is_in_force(self, asked_a: int, began: float) -> bool:
        limit_a = self._limit_a()
        is_all_there_is = limit_a == self._connector().target_a < asked_a
        return limit_a == asked_a or (is_all_there_is and self._clock.now() >= began + DECIDED_S)

    def _is_at_limit(self) -> bool:
        over_a = [draw_a - self._limit_a() for _, draw_a, _ in self._readings[-1:]]
        return any(-UNDER_A <= each <= OVER_A for each in over_a)

    def _is_steady_below(self) -> bool:
        if not self._readings:
            return False
        last_at, last_a, _ = self._readings[-1]
        return OVER_A < last_a < self._limit_a() and any(
            at <= last_at - STEADY_S and abs(draw_a - last_a) <= OVER_A
            for at, draw_a, _ in self._readings
        )

    def _hear(self, event: Event) -> None:
        if isinstance(event, MeterRead) and event.circuit == self._meter:
            self._meter_a = self._less_other_cars(event)
        elif isinstance(event, ConnectorRead) and event.connector == self._place:
            given_a = [each for each in event.current_a if each is not None]
            if given_a or event.power_kw is not None:
                session = self._session()
                draw_a = max(given_a, default=(session and session.draw_a) or 0.0)
                self._readings.append((self._clock.now(), draw_a, self._terminals_a(event)))

    def _terminals_a(self, reading: ConnectorRead) -> Currents:
        first_a, second_a, third_a = reading.current_a
        if self._engine.wiring.has_neutral or (second_a or 0) > OVER_A:
            return reading.current_a
        # With no neutral the current returns through the second terminal, metered or not.
        return first_a, first_a, third_a

    def _less_other_cars(self, reading: MeterRead) -> Currents:
        """Other cars take up what the tested one leaves, which would hide its steps."""
        others_a = dict.fromkeys(self._engine.wiring.bounds[reading.circuit], 0.0)
        for session in queries.sessions(self._engine, self._clock.now()):
            for bound, amount in session.footprint.loads:
                if bound in others_a and session.connector != self._place:
                    others_a[bound] += amount * (session.draw_a or 0)
        first_a, second_a, third_a = (
            None if total_a is None else total_a - other_a
            for total_a, other_a in zip(reading.current_a, others_a.values(), strict=True)
        )
        return first_a, second_a, third_a
