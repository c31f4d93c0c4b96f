"""The guided test of a charger: steps its limit, through the guard, and watches what follows."""

from collections.abc import AsyncGenerator
from dataclasses import replace
from typing import Literal

import structlog

from controller.chargers import guided_test_checks as checks
from controller.chargers import guided_test_unattended as unattended
from controller.chargers.guided_test_checks import Check, judged, not_checked
from controller.chargers.guided_test_report import MOVED_A, Step, findings
from controller.chargers.guided_test_watch import Seen, Watch
from controller.chargers.hub import ChargerHub
from controller.control.running import RunningEngine
from controller.model.errors import InputError
from controller.model.events import ConnectorId
from controller.model.json_fields import Json
from controller.model.reports import NO_CURRENTS
from controller.model.site import MIN_A
from controller.model.times import Clock, format_time
from controller.texts import Text

log = structlog.get_logger()

PATIENCE_S = 45.0
"""The limit of each wait, since a car may take 30 s to start. Two meter intervals are added."""
METER_LAG_S = 1.0
UNATTENDED = ("lease", "fallback", "offline_start")

Scope = Literal["quick", "usual", "offline"]
"""Only the steps; also what needs no person; or also a real start while offline."""


class GuidedTest:
    """The connector must have an open session."""

    def __init__(
        self,
        hub: ChargerHub,
        control: RunningEngine,
        clock: Clock,
        place: ConnectorId,
        scope: Scope,
    ) -> None:
        self._hub, self._clock, self._scope = hub, clock, scope
        self._station = hub.station_state(place.charger)
        patience_s = PATIENCE_S + 2 * self._station.meter_interval_s
        watch = self._watch = Watch(control, clock, place, patience_s)
        residents, session = control.site.residents, watch.session
        low_a = next((r.min_a for r in residents if session and r.id == session.resident), MIN_A)
        self._low_a = min(low_a, watch.outlet.max_a)
        self._steps: list[Step] = []
        why = Text("The quick test leaves this out.")
        if scope != "quick":
            why = Text("This is tried only on a charger that was seen to obey.")
        self._checks: dict[str, Check] = dict.fromkeys(UNATTENDED, not_checked(why))

    async def run(self) -> AsyncGenerator[Json]:
        """Yields progress, then the result. However it ends, the limit is released."""
        watch = self._watch
        log.info("test started", connector=str(watch.place))
        watch.control.listeners.append(watch.hear)
        try:
            async for progress in self._stages():
                yield {"progress": progress}
            result = self._result()
            self._keep(result)
        except InputError as error:
            result = {"ok": False, "detail": error.text}
        finally:
            watch.control.listeners.remove(watch.hear)
            watch.unpin()
            log.info("test ended", connector=str(watch.place), steps=len(self._steps))
        yield {"result": result}

    async def _stages(self) -> AsyncGenerator[str]:
        """Nothing is left half done at a yield, so this needs no closing."""
        high_a, low_a, takes = self._watch.outlet.max_a, self._low_a, self._station.capabilities
        is_switched = takes.no_profiles and not takes.sets_current
        levels_a = (high_a, 0, high_a) if is_switched else (high_a, low_a, 0, low_a, high_a)
        for number, level_a in enumerate(levels_a, start=1):
            # The car ends on a plain step, so that it is not taken for slower than it is.
            if number == len(levels_a) and self._scope != "quick" and self._findings()["obeys"]:
                async for progress in self._without_us():
                    yield progress
            yield Text(
                "Step {n} of {all}: asking for {a} A.", n=number, all=len(levels_a), a=level_a
            )
            if self._steps and not self._steps[-1].asked_a and level_a < high_a:
                # Some chargers resume at their maximum, so the guard is to make room for that.
                await self._watch.pin(high_a)
                self._watch.readings.clear()
                await self._watch.until(lambda: (self._watch.draw_a or 0) >= MOVED_A)
            self._steps.append(step := await self._step(level_a))
            yield step.summary
            if step.disobeyed:
                return
        if self._scope == "offline" and self._findings()["obeys"]:
            async for progress in self._offline():
                yield progress

    def _unattended(self) -> unattended.Unattended:
        top_a = max(step.draw_a or 0 for step in self._steps)
        return unattended.Unattended(self._watch, self._hub, self._low_a, top_a)

    async def _without_us(self) -> AsyncGenerator[str]:
        alone = self._unattended()
        for name, progress, trial in (
            ("lease", Text("Letting a lease run out."), alone.lease_end),
            ("fallback", Text("Taking the lease away, to see the fallback."), alone.fallback),
        ):
            yield progress
            self._checks[name] = await trial()
            yield self._checks[name].detail
        self._checks["offline_start"] = await alone.offline_settings()

    async def _offline(self) -> AsyncGenerator[str]:
        alone = self._unattended()
        if alone.has_full_room():
            yield Text(
                "The charger is now kept offline for {s} s. Unplug the car, plug it in again, and "
                "start it as a resident would.",
                s=unattended.OFFLINE_S,
            )
        self._checks["offline_start"] = await alone.offline_start()

    def _findings(self) -> Json:
        outlet = self._watch.outlet
        return findings(self._steps, outlet.phases, self._watch.meter, outlet.circuits[0])

    def _result(self) -> Json:
        watch, found, boot = self._watch, self._findings(), self._station.notes.boot
        of_limits, of_wiring = found["advice"]
        self._checks |= {
            "limits": judged(found["obeys"], of_limits),
            "pause": checks.of_pause(self._steps),
            "meter": checks.of_meter(watch.samples, not self._station.capabilities.no_meter),
            "phases": judged(found["phases_ok"], of_wiring),
        }
        return checks.concluded(found, self._checks) | {
            "connector": watch.place.number,
            "at": format_time(self._clock.now(), watch.engine.zone),
            "firmware": boot[2] if boot else "",
            "ocpp": self._station.ocpp,
        }

    def _keep(self, result: Json) -> None:
        place, tests = self._watch.place, self._station.notes.tests
        result["unresolved"] = checks.unresolved(result, tests.get(str(place.number)))
        tests[str(place.number)] = checks.storable(result)
        self._station.save()
        self._watch.control.emit(checks.alarm_of(place, result))

    async def _step(self, asked_a: int) -> Step:
        watch, began = self._watch, self._clock.now()

        def is_at_limit() -> bool:
            return watch.is_at(watch.connector.limit_a)

        await watch.pin(asked_a)
        step = Step(asked_a, watch.connector.limit_a)
        if step.disobeyed:
            return step
        watch.readings.clear()
        await watch.until(lambda: is_at_limit() or watch.is_steady_below(watch.connector.limit_a))
        step = replace(step, limit_a=watch.connector.limit_a)
        if not watch.readings and not step.limit_a and watch.stopped_at is not None:
            # Some chargers send no reading in a pause, and some end the transaction.
            watch.readings.append(Seen(max(began, watch.stopped_at), 0, (0, 0, 0)))
        if not watch.readings:
            return step
        read_at, draw_a, terminals_a = watch.readings[-1]
        delay_s = round(read_at - began, 1) if is_at_limit() else None
        step = replace(step, draw_a=round(draw_a, 1), delay_s=delay_s, terminals_a=terminals_a)
        if watch.meter is None:
            return step
        await self._clock.sleep(METER_LAG_S)
        watch.meter_a = NO_CURRENTS
        await watch.until(lambda: watch.meter_a != NO_CURRENTS)
        return replace(step, meter_a=watch.meter_a, terminals_a=watch.readings[-1].terminals_a)
