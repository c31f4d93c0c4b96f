"""Setting a charger up on each boot and each new socket.

At first contact, other systems' profiles are cleared before any limit is sent. The rest runs
behind the limits: the meter's settings, the statuses, the capabilities and the list of tags. A call
that fails is skipped. If one timed out and its reply then comes late, the timeout grows and the
set-up runs again.
"""

import asyncio
from contextlib import suppress

from controller.chargers.ocpp.connection.bidirectional import BidirectionalSupport
from controller.chargers.ocpp.connection.call_queue import CallQueue, FutureAnswer
from controller.chargers.ocpp.connection.clock_watch import ClockWatch
from controller.chargers.ocpp.connection.link_log import LinkLog
from controller.chargers.ocpp.connection.operations import StationOperations
from controller.chargers.ocpp.connection.tasks import Tasks
from controller.chargers.ocpp.messages.dialect import Answer, Dialect, Request
from controller.chargers.ocpp.messages.v21 import Ocpp21
from controller.chargers.ocpp.station.state import Host, StationState
from controller.model.events import ChargerOnline, Outcome

VALUE_REFUSALS = ("rejected", "outofrange", "propertyconstraintviolation")
"""After these, another value for the same setting may be accepted."""


class StationSetup:
    def __init__(
        self,
        station: StationState,
        dialect: Dialect,
        host: Host,
        calls: CallQueue,
        tasks: Tasks,
        log: LinkLog,
        operations: StationOperations,
        bidirectional: BidirectionalSupport,
        clock_watch: ClockWatch,
    ) -> None:
        self._station = station
        self._dialect = dialect
        self._host = host
        self._calls = calls
        self._tasks = tasks
        self._log = log
        self._operations = operations
        self._bidirectional = bidirectional
        self._clock_watch = clock_watch
        self._knows_capabilities = bool(station.notes.abilities)
        self._timed_out = False
        self.status_heard = False

    def start(self) -> None:
        self._tasks.spawn("set-up", self._run())

    def note_boot(self) -> None:
        """A boot may have brought new firmware, or have lost the settings."""
        self._station.configured, self._knows_capabilities = None, False

    def note_late_reply(self) -> None:
        if self._timed_out:
            self.start()

    async def adopt(self, wait_s: float) -> None:
        """Call this before the queue of calls runs. It holds limits back only for a moment."""
        if self._host.is_adopted(self._station.charger.id):
            return
        # Every clearing is sent before the first limit, which it would otherwise remove.
        answers: list[FutureAnswer] = []
        for request in self._dialect.clear_profiles():
            in_time = all(each.done() and each.result() for each in answers)
            answers.append(await self._calls.send_now(request, wait=in_time))
        if not all(each.done() for each in answers):
            self._tasks.spawn("set-up of adoption", self._finish_adoption(answers))
        elif self._operations.judge_clearing([each.result() for each in answers]):
            # Some chargers accept a profile that they cannot read, so ask first what they can.
            with suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    read = self._operations.settings.read_capabilities
                    self._knows_capabilities = await read(self._station, self._calls.ask_now)

    async def _finish_adoption(self, answers: list[FutureAnswer]) -> None:
        cleared = self._operations.judge_clearing([await each for each in answers])
        if cleared and self._calls.limits_answered:
            # The replies came out of order, so the clearing may have removed a limit of ours.
            self._host.emit(ChargerOnline(self._station.charger.id))

    async def _run(self) -> None:
        station, settings = self._station, self._operations.settings
        self._timed_out = False
        await self._configure()
        if not self.status_heard or station.notes.out_of_order:
            for request in self._dialect.trigger_statuses(station.charger.connectors):
                await self._ask(request)
        if not self._knows_capabilities:
            before = station.capabilities
            self._knows_capabilities = await settings.read_capabilities(station, self._ask)
            after = station.capabilities
            if (before.unit, before.single_period) != (after.unit, after.single_period):
                self._host.emit(ChargerOnline(station.charger.id))
        await self._bidirectional.read_capabilities(settings, self._ask)
        await settings.read_maxima(station, self._ask)
        await self._operations.sync_tags(self._ask)
        station.review()
        if not station.notes.boot and (trigger := self._dialect.trigger_boot()):
            # Some chargers boot only at power-up, and a boot is what tells their make.
            await self._ask(trigger)
        if station.could_keep_rota and not station.skew.is_right:
            self._clock_watch.verify()

    async def _configure(self) -> None:
        """Settings go to flash, so a charger that has merely redialled is not given them again."""
        station = self._station
        wanted = self._dialect.wanted_settings(station.meter_interval_s)
        if isinstance(self._dialect, Ocpp21) and station.charger.max_discharge_a:
            wanted |= self._dialect.two_way_settings(station.charger.connectors)
        if wanted == station.configured:
            return
        station.configured, all_replied = None, True
        for key, values in wanted.items():
            for value in values:
                answer = await self._ask(self._dialect.change_setting(key, value))
                if answer is None or answer.word.lower() not in VALUE_REFUSALS:
                    break
            all_replied &= answer is not None and not answer.is_error
            if answer is None or answer.outcome is Outcome.REJECTED:
                cause = answer.word if answer else "no reply"
                self._log.warn_once(key, "set-up call failed", setting=key, cause=cause)
        if all_replied:
            station.configured = wanted

    async def _ask(self, request: Request) -> Answer | None:
        answer = await self._calls.ask(request)
        self._timed_out |= answer is None
        return answer
