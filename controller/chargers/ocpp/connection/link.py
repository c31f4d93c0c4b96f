"""The conversation with one charger, for the life of one socket."""

import asyncio
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import structlog
from ocpp.exceptions import InternalError, OCPPError
from ocpp.messages import Call, CallResult
from websockets.exceptions import ConnectionClosed

from controller.chargers.ocpp.connection.bidirectional import BidirectionalSupport
from controller.chargers.ocpp.connection.call_queue import CallQueue, FutureAnswer
from controller.chargers.ocpp.connection.metering import Metering
from controller.chargers.ocpp.connection.operations import StationOperations
from controller.chargers.ocpp.connection.rate_limiter import RateLimiter
from controller.chargers.ocpp.connection.rpc import Rpc, Socket, Timeouts
from controller.chargers.ocpp.connection.tasks import Tasks
from controller.chargers.ocpp.messages import frames
from controller.chargers.ocpp.messages.dialect import (
    Answer,
    Dialect,
    Incoming,
    Inventory,
    Plugs,
    Request,
)
from controller.chargers.ocpp.messages.sampled_values import StationSamples
from controller.chargers.ocpp.station.clock_skew import stamp_of
from controller.chargers.ocpp.station.evse_status import EvseStatuses
from controller.chargers.ocpp.station.profile_installer import Limit
from controller.chargers.ocpp.station.state import Host
from controller.model.commands import SetLease
from controller.model.events import (
    ChargerOffline,
    ChargerOnline,
    Event,
    Outcome,
    StatusChanged,
)
from controller.model.orders import Order, OrderResult
from controller.model.reports import Boot, CarNeeds, NotStoredError, Receipt, Report, StatusReport

__all__ = ["Host", "Limit", "Link"]

CLOCK_STEP_S = 2
"""A clock that moves further than this has moved the leases with it."""
CLOCK_CHECK_S = 5
CHECKED_FIRST, CHECKED_EVERY = 3, 100
"""Checking a frame against its schema costs more than reading it, and only gives a warning."""
MAX_WARNINGS = 50
"""Per socket, so that one charger cannot fill the log."""


class Link:
    def __init__(
        self,
        charger: str,
        socket: Socket,
        dialect: Dialect,
        host: Host,
        timeouts: Timeouts,
        rate: RateLimiter,
    ) -> None:
        self._charger = charger
        self._dialect = dialect
        self._host = host
        self._timeouts = timeouts
        self._log = structlog.get_logger().bind(charger=charger)
        self._station = station = host.station_state(charger)
        self._tasks = Tasks(self._fail)
        self._rpc = Rpc(socket, dialect, station, timeouts, self._after_late_reply)
        self._calls = CallQueue(
            station, self._rpc, dialect, host, rate, timeouts.setup_s, self._after_limit
        )
        self._operations = StationOperations(
            station,
            dialect,
            host,
            self._calls,
            lambda: self._rpc.timeout_s,
            self._warn_once,
        )
        self._metering = Metering(station, dialect, host, self._calls, self._tasks)
        self._samples = StationSamples()
        self._plugs = EvseStatuses(station)
        self._bidirectional = BidirectionalSupport(station, dialect)
        self._booted = asyncio.Event()
        self._has_capabilities = bool(station.notes.abilities)
        self._online = False
        self._status_heard = False
        self._clock_seen = (station.skew.is_right, station.trusts_own_clock)
        self._shift_s = station.skew.shift_s
        self._set_up_timed_out = False
        self._call_counts: Counter[str] = Counter()
        self._warned: set[str] = set()
        self.closed = False

    @property
    def busy(self) -> bool:
        errand = self._tasks.any_named("set-up", "tags", "invite")
        return errand or self._calls.busy or self._rpc.reply_lock.locked()

    async def run(self) -> None:
        self._tasks.spawn("speak", self._send_calls())
        self._tasks.spawn("watch", self._watch())
        with suppress(ConnectionClosed):
            while not self.closed:
                # Undecoded, because a text frame with bad UTF-8 would end the connection.
                await self._receive(await self._rpc.socket.recv(decode=False))

    def send(self, command: Limit) -> None:
        self._calls.send(command)

    async def order(self, order: Order) -> OrderResult:
        return await self._operations.carry_out(order)

    def sync_tags(self) -> None:
        self._tasks.spawn("tags", self._operations.sync_tags(self._calls.ask))

    def configure(self) -> None:
        self._tasks.spawn("set-up", self._set_up())

    def observe(self, event: Event) -> None:
        """Call this with each event of the charger, before its StationState is updated."""
        self._status_heard |= isinstance(event, StatusChanged)
        self._metering.observe(event)

    def close(self, cause: str) -> None:
        """End the link at once. A report on its way to the ledger still reaches the engine."""
        if self.closed:
            return
        self.closed = True
        self._log.info("charger disconnected", cause=cause)
        self._tasks.close()
        self._rpc.close()
        if self._online:
            self._host.emit(ChargerOffline(self._charger))
        self._calls.close()

    def abort(self, cause: str) -> None:
        """Close without a farewell, which a dead peer would never answer."""
        self.close(cause)
        self._rpc.socket.transport.abort()

    def _fail(self, error: BaseException) -> None:
        self._log.error("link failed", exc_info=error)
        self.abort("an internal error")

    def _warn_once(self, kind: str, event: str, **details: object) -> None:
        if kind not in self._warned and len(self._warned) < MAX_WARNINGS:
            self._warned.add(kind)
            self._log.warning(event, **details)

    # What the charger says.

    async def _receive(self, data: bytes) -> None:
        try:
            message = frames.parse(data, one_way=self._dialect.has_one_way_frames)
        except frames.UnreadableError as bad:
            cause = bad.error.description
            self._warn_once(cause, "unreadable frame", cause=cause)
            if bad.reply_to is not None:
                error = self._dialect.renamed(bad.error)
                await self._rpc.socket.send(frames.refusal(bad.reply_to, error))
            return
        if isinstance(message, Call):
            async with self._rpc.reply_lock:
                if not self.closed:
                    await self._rpc.socket.send(await self._answer(message))
        else:
            self._rpc.deliver(message)

    async def _answer(self, call: Call) -> str:
        try:
            incoming = self._dialect.read(call, self._samples)
            self._check(call)
            receipt = await self._handle(incoming)
            payload = self._dialect.reply(call, receipt, self._time_to_tell())
            return str(CallResult(call.unique_id, payload).to_json())
        except OCPPError as error:
            self._warn_once(error.description, "call refused", cause=error.description)
            return frames.refusal(call.unique_id, error)
        except NotStoredError as error:
            return frames.refusal(call.unique_id, InternalError(f"not stored: {error}"))
        except Exception:
            self._warn_once("failed", "call failed", action=call.action[:40], exc_info=True)
            return frames.refusal(call.unique_id, InternalError("see the central system's log"))

    def _check(self, call: Call) -> None:
        action = str(self._dialect.action(call))
        count = self._call_counts[action] = self._call_counts[action] + 1
        due = count <= CHECKED_FIRST or count % CHECKED_EVERY == 0
        if (
            due
            and action not in self._warned
            and (schema_violation := self._dialect.schema_violation(call))
        ):
            self._warn_once(action, "frame off the schema", action=action, cause=schema_violation)

    async def _handle(self, incoming: Incoming) -> Receipt:
        if isinstance(incoming, Boot):
            self._log.info(
                "charger booted",
                vendor=incoming.vendor,
                model=incoming.model,
                firmware=incoming.firmware,
            )
            self._station.skew.doubt()
            self._station.configured = None
            self._has_capabilities = False
            self._booted.set()
        if isinstance(incoming, Boot) or not self._online:
            self._go_online(booted=isinstance(incoming, Boot))
        receipt = Receipt()
        if isinstance(incoming, Inventory):
            self._operations.settings.take(incoming)
        elif incoming:
            for report in (
                self._plugs.reports(incoming) if isinstance(incoming, Plugs) else [incoming]
            ):
                self._note_clock(report)
                self._bidirectional.hear(report)
                receipt = await self._host.report(self._charger, report)
        if isinstance(incoming, CarNeeds) and incoming.discharge_kw is not None:
            self._after_needs(incoming)
        return replace(receipt, may_discharge=True) if self._bidirectional.allowed else receipt

    def _after_needs(self, needs: CarNeeds) -> None:
        """In OCPP 2.1, a station whose car's needs were accepted awaits a profile."""
        number = needs.connector or 1
        self._calls.repeat(number)
        if request := self._bidirectional.invitation(needs, number):
            self._tasks.spawn(f"invite {number}", self._calls.ask(request))

    def _go_online(self, *, booted: bool) -> None:
        """The limits that this brings from the engine wait until `_speak` may send them.

        A boot that comes after other frames is announced again, and then not as a mere redial.
        """
        self._online, self._status_heard = True, False
        self._bidirectional.greet()
        if not self._station.notes.released:
            self.configure()
            # The profiles of a charger that is not yet adopted are about to be cleared.
            kept_profiles = not booted and self._host.is_adopted(self._charger)
            self._host.emit(ChargerOnline(self._charger, only_redialled=kept_profiles))

    def _note_clock(self, report: Report) -> None:
        station, stamp = self._station, stamp_of(report)
        if stamp is None:
            return
        station.skew.note(stamp, self._host.clock.now())
        moved = abs(station.skew.shift_s - self._shift_s) > CLOCK_STEP_S
        seen = station.skew.is_right, station.trusts_own_clock
        if moved or seen != self._clock_seen or isinstance(report, StatusReport):
            self._clock_seen = seen
            station.review()
        if moved:
            self._shift_s = station.skew.shift_s
            self._calls.repeat()
            if self._shift_s and station.detected.keeps_rota and "clock" not in self._tasks:
                self._tasks.spawn("clock", self._judge_clock())

    def _time_to_tell(self) -> float:
        """Ours may have lost the hours of a power cut, and must not set a better clock back."""
        now, station = self._host.clock.now(), self._station
        return now if station.trusts_own_clock else now + max(0, station.skew.shift_s + 0.5)

    # What we say.

    async def _send_calls(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._timeouts.boot_s):
                await self._booted.wait()
        if not self._online:
            self._go_online(booted=False)
        # At first contact, limits wait for a moment: some chargers accept what they cannot read.
        if not self._host.is_adopted(self._charger) and await self._adopt():
            with suppress(TimeoutError):
                async with asyncio.timeout(self._timeouts.setup_s):
                    read_capabilities = self._operations.settings.read_capabilities(
                        self._station, self._calls.ask_now
                    )
                    self._has_capabilities = await read_capabilities
        await self._calls.run()

    async def _adopt(self) -> bool:
        """Clear other systems' profiles. Returns whether the charger replied to that in time.

        Every clearing is sent before the first limit, which it would otherwise remove.
        """
        answers: list[FutureAnswer] = []
        for request in self._dialect.clear_profiles():
            in_time = all(each.done() and each.result() for each in answers)
            answers.append(await (self._calls.send_now if in_time else self._rpc.send)(request))
        if all(each.done() for each in answers):
            return bool(self._operations.judge_clearing([each.result() for each in answers]))
        self._tasks.spawn("set-up of adoption", self._finish_adoption(answers))
        return False

    async def _finish_adoption(self, answers: list[FutureAnswer]) -> None:
        cleared = self._operations.judge_clearing([await each for each in answers])
        if cleared and self._calls.limits_answered:
            # The replies came out of order, so the clearing may have removed a limit of ours.
            self._host.emit(ChargerOnline(self._charger))

    async def _ask_for_set_up(self, request: Request) -> Answer | None:
        answer = await self._calls.ask(request)
        self._set_up_timed_out |= answer is None
        return answer

    def _after_late_reply(self) -> None:
        """The timeout has just grown, so the calls that it cut short are worth making again."""
        if self._set_up_timed_out:
            self.configure()

    async def _set_up(self) -> None:
        station, ask, settings = (
            self._station,
            self._ask_for_set_up,
            self._operations.settings,
        )
        self._set_up_timed_out = False
        await self._operations.configure(ask)
        if not self._status_heard:
            for request in self._dialect.trigger_statuses(station.charger.connectors):
                await ask(request)
        if not self._has_capabilities:
            before = station.capabilities
            self._has_capabilities = await settings.read_capabilities(station, ask)
            after = station.capabilities
            if (before.unit, before.single_period) != (after.unit, after.single_period):
                self._host.emit(ChargerOnline(self._charger))
        await self._bidirectional.read_capabilities(settings, ask)
        await settings.read_maxima(station, ask)
        await self._operations.sync_tags(ask)
        station.review()
        if station.could_keep_rota and not station.skew.is_right:
            self._tasks.spawn("clock", self._judge_clock())

    async def _judge_clock(self) -> None:
        """A reading made on request is live, as a frame from the charger's queue is not."""
        await self._calls.ask(self._dialect.trigger_reading(1, in_session=False))
        await self._host.clock.sleep(CLOCK_CHECK_S)
        self._station.review(judge_clock=True)

    def _after_limit(self, command: Limit, outcome: Outcome) -> None:
        number = command.connector.number
        if outcome is not Outcome.ACCEPTED:
            kind = f"{type(command).__name__} {outcome}"
            self._warn_once(kind, "limit not accepted", connector=number, cause=kind)
        if isinstance(command, SetLease):
            self._metering.after_lease(command, outcome)

    async def _watch(self) -> None:
        quiet_s = self._timeouts.quiet_s
        while not self._rpc.dead:
            if self._online:
                self._metering.read_overdue()
            if self._rpc.silent_s >= quiet_s:
                await self._rpc.ping()
            if self._rpc.silent_s >= 2 * quiet_s and "heartbeat" not in self._tasks:
                self._tasks.spawn("heartbeat", self._calls.ask(self._dialect.trigger_heartbeat()))
            await asyncio.sleep(quiet_s - self._rpc.silent_s % quiet_s)
        self.abort(f"silent for {self._rpc.silent_s:.0f} s")
