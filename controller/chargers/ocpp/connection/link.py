"""The conversation with one charger, for the life of one socket.

Three tasks share the work. `run` reads frames: it answers the charger's calls, passing their
reports to the host, and hands replies to `Rpc`. A second task waits for the boot and then runs the
`CallQueue`, which sends our calls. A third looks for silence and for overdue readings.
"""

import asyncio
from collections import Counter
from contextlib import suppress
from dataclasses import replace

from ocpp.exceptions import InternalError, OCPPError
from ocpp.messages import Call, CallResult
from websockets.exceptions import ConnectionClosed

from controller.chargers.ocpp.connection.bidirectional import BidirectionalSupport
from controller.chargers.ocpp.connection.call_queue import CallQueue
from controller.chargers.ocpp.connection.clock_watch import ClockWatch
from controller.chargers.ocpp.connection.link_log import LinkLog
from controller.chargers.ocpp.connection.metering import Metering
from controller.chargers.ocpp.connection.operations import StationOperations
from controller.chargers.ocpp.connection.origin_trial import OriginTrial
from controller.chargers.ocpp.connection.rate_limiter import RateLimiter
from controller.chargers.ocpp.connection.rpc import Rpc, Timeouts
from controller.chargers.ocpp.connection.setup import StationSetup
from controller.chargers.ocpp.connection.tasks import Tasks
from controller.chargers.ocpp.connection.websocket import ChargerSocket
from controller.chargers.ocpp.messages import frames
from controller.chargers.ocpp.messages.dialect import Dialect, Incoming, Inventory, Plugs
from controller.chargers.ocpp.messages.sampled_values import StationSamples
from controller.chargers.ocpp.messages.tokens import token_in
from controller.chargers.ocpp.station.evse_status import EvseStatuses
from controller.chargers.ocpp.station.profile_installer import Limit
from controller.chargers.ocpp.station.state import Host
from controller.model.commands import SetLease
from controller.model.events import ChargerOffline, ChargerOnline, Event, Outcome, StatusChanged
from controller.model.orders import Order, OrderResult
from controller.model.reports import Boot, CarNeeds, NotStoredError, Receipt
from controller.model.transfers import TransferStatus

CHECKED_FIRST, CHECKED_EVERY = 3, 100
"""Few frames are checked against their schema, since that is slow and only gives a warning."""


class Link:
    def __init__(
        self,
        charger: str,
        socket: ChargerSocket,
        dialect: Dialect,
        host: Host,
        timeouts: Timeouts,
        setup_rate: RateLimiter,
    ) -> None:
        self._dialect = dialect
        self._host = host
        self._timeouts = timeouts
        self._log = log = LinkLog(charger)
        self._station = station = host.station_state(charger)
        self._tasks = tasks = Tasks(self._fail)
        self._rpc = rpc = Rpc(socket, dialect, station, timeouts, self._after_late_reply)
        self._calls = calls = CallQueue(
            station, rpc, dialect, host, setup_rate, timeouts.setup_s, self._after_limit
        )
        self._operations = operations = StationOperations(station, dialect, host, calls, rpc, log)
        self._metering = Metering(station, dialect, host, calls, tasks)
        self._origin_trial = OriginTrial(station, dialect, host, calls, tasks)
        self._clock_watch = watch = ClockWatch(station, dialect, host.clock, calls, tasks)
        self._bidirectional = BidirectionalSupport(station, dialect)
        self._setup = StationSetup(
            station, dialect, host, calls, tasks, log, operations, self._bidirectional, watch
        )
        station.switching.note_socket(host.clock.now())
        station.ocpp = dialect.version
        self._samples = StationSamples()
        self._evses = EvseStatuses(station)
        self._call_counts: Counter[str] = Counter()
        self._booted = asyncio.Event()
        self._online = False

    @property
    def closed(self) -> bool:
        return self._tasks.closed

    @property
    def busy(self) -> bool:
        setting_up = self._tasks.any_named("set-up", "tags", "invite")
        return setting_up or self._calls.busy or self._rpc.reply_lock.locked()

    async def run(self) -> None:
        self._tasks.spawn("calls", self._send_calls())
        self._tasks.spawn("watch", self._watch())
        try:
            while not self.closed:
                # The frame is not decoded here, because bad UTF-8 would end the connection.
                await self._receive(await self._rpc.socket.recv(decode=False))
        except ConnectionClosed as closed:
            our_reason = closed.sent and not closed.rcvd_then_sent and closed.sent.reason
            self.close(our_reason or "the socket closed")

    def send(self, command: Limit) -> None:
        self._calls.send(command)

    async def order(self, order: Order) -> OrderResult:
        return await self._operations.carry_out(order)

    def sync_tags(self) -> None:
        self._tasks.spawn("tags", self._operations.sync_tags(self._calls.ask))

    def configure(self) -> None:
        self._setup.start()

    def observe(self, event: Event) -> None:
        """Call this with each event of the charger, before its StationState is updated."""
        self._setup.status_heard |= isinstance(event, StatusChanged)
        self._metering.observe(event)
        self._origin_trial.observe(event)

    def close(self, cause: str) -> None:
        """Ends the link at once. A report on its way to the ledger still reaches the engine."""
        if self.closed:
            return
        self._log.info("charger disconnected", cause=cause)
        self._tasks.close()
        self._rpc.close()
        if self._online:
            self._host.emit(ChargerOffline(self._station.charger.id))
        self._calls.close()

    def abort(self, cause: str) -> None:
        """Closes without the closing handshake, which a dead peer would never answer."""
        self.close(cause)
        self._rpc.socket.stream.abort()

    def _fail(self, error: BaseException) -> None:
        self._log.error("link failed", exc_info=error)
        self.abort("an internal error")

    # The charger's calls and replies.

    async def _receive(self, data: bytes) -> None:
        try:
            message = frames.parse(data, one_way=self._dialect.has_one_way_frames)
        except frames.UnreadableError as bad:
            cause = bad.error.description
            self._log.warn_once(cause, "unreadable frame", cause=cause)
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
            self._check_schema(call)
            receipt = await self._handle(incoming)
            if token := token_in(call):
                self._host.note_token(self._station.charger.id, token)
            payload = self._dialect.reply(call, receipt, self._clock_watch.time_to_tell())
            return str(CallResult(call.unique_id, payload).to_json())
        except OCPPError as error:
            self._log.warn_once(error.description, "call refused", cause=error.description)
            return frames.refusal(call.unique_id, error)
        except NotStoredError as error:
            return frames.refusal(call.unique_id, InternalError(f"not stored: {error}"))
        except Exception:
            self._log.warn_once("failed", "call failed", action=call.action[:40], exc_info=True)
            return frames.refusal(call.unique_id, InternalError("see the central system's log"))

    def _check_schema(self, call: Call) -> None:
        action = str(self._dialect.action(call))
        count = self._call_counts[action] = self._call_counts[action] + 1
        due = (
            count <= CHECKED_FIRST or count % CHECKED_EVERY == 0
        ) and action not in self._log.warned
        if due and (cause := self._dialect.schema_violation(call)):
            self._log.warn_once(action, "frame off the schema", action=action, cause=cause)

    async def _handle(self, incoming: Incoming) -> Receipt:
        if isinstance(incoming, Boot):
            self._note_boot(incoming)
        elif not self._online:
            self._go_online(booted=False)
        receipt = Receipt()
        if isinstance(incoming, Inventory):
            self._operations.settings.take(incoming)
        elif isinstance(incoming, TransferStatus):
            self._operations.transfers.take(incoming)
        elif incoming:
            reports = self._evses.reports(incoming) if isinstance(incoming, Plugs) else [incoming]
            for report in reports:
                self._clock_watch.note(report)
                self._bidirectional.hear(report)
                receipt = await self._host.report(self._station.charger.id, report)
        if isinstance(incoming, CarNeeds) and incoming.discharge_kw is not None:
            self._after_needs(incoming)
        return replace(receipt, may_discharge=True) if self._bidirectional.allowed else receipt

    def _note_boot(self, boot: Boot) -> None:
        self._log.info(
            "charger booted", vendor=boot.vendor, model=boot.model, firmware=boot.firmware
        )
        self._station.note_boot(boot)
        self._operations.transfers.note_boot(boot)
        self._station.skew.doubt()
        self._setup.note_boot()
        self._booted.set()
        self._go_online(booted=True)

    def _after_needs(self, needs: CarNeeds) -> None:
        """In OCPP 2.1, a station waits for a profile once its car's needs have been accepted."""
        number = needs.connector or 1
        self._calls.repeat(number)
        if request := self._bidirectional.invitation(needs, number):
            self._tasks.spawn(f"invite {number}", self._calls.ask(request))

    def _go_online(self, *, booted: bool) -> None:
        """Tells the engine. The limits that it then sends wait until the queue of calls runs.

        A boot that comes after other frames is announced again, and then not as a mere redial.
        """
        self._online, self._setup.status_heard = True, False
        self._bidirectional.note_online()
        charger = self._station.charger.id
        if self._station.notes.released:
            self._host.emit(ChargerOffline(charger, only_released=True))
        else:
            self._setup.start()
            # The profiles of a charger that is not yet adopted are about to be cleared.
            kept_profiles = not booted and self._host.is_adopted(charger)
            self._host.emit(ChargerOnline(charger, only_redialled=kept_profiles))

    # Our calls.

    async def _send_calls(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._timeouts.boot_s):
                await self._booted.wait()
        if not self._online:
            self._go_online(booted=False)
        await self._setup.adopt(self._timeouts.setup_s)
        await self._calls.run()

    def _after_late_reply(self) -> None:
        self._setup.note_late_reply()

    def _after_limit(self, command: Limit, outcome: Outcome) -> None:
        if outcome is not Outcome.ACCEPTED:
            kind, number = f"{type(command).__name__} {outcome}", command.connector.number
            self._log.warn_once(kind, "limit not accepted", connector=number, cause=kind)
        if isinstance(command, SetLease):
            self._metering.after_lease(command, outcome)
            self._origin_trial.after_lease(command, outcome)

    async def _watch(self) -> None:
        quiet_s = self._timeouts.quiet_s
        while not self._rpc.dead:
            if self._online:
                self._metering.read_overdue()
                self._calls.try_better_if_due()
            if self._rpc.silent_s >= quiet_s:
                await self._rpc.ping()
            if self._rpc.silent_s >= 2 * quiet_s and "heartbeat" not in self._tasks:
                self._tasks.spawn("heartbeat", self._calls.ask(self._dialect.trigger_heartbeat()))
            await asyncio.sleep(quiet_s - self._rpc.silent_s % quiet_s)
        self.abort(f"silent for {self._rpc.silent_s:.0f} s")
