"""The conversation with one charger, for the life of one socket."""

import asyncio
from collections import deque
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, Protocol

import structlog
from ocpp.exceptions import InternalError, OCPPError
from ocpp.messages import Call, CallResult
from websockets.exceptions import ConnectionClosed

from controller.domain.commands import SetFallback, SetLease
from controller.domain.events import ChargerOffline, ChargerOnline, CommandAnswered, Event, Outcome
from controller.domain.reports import (
    Boot,
    Metered,
    NotStoredError,
    Receipt,
    Report,
    Start,
    StatusReport,
)
from controller.domain.site import Site
from controller.domain.times import Clock
from controller.ocpp import frames
from controller.ocpp.dialect import Dialect, Request
from controller.ocpp.wire import Patience, Reply, Socket, Wire

Limit = SetLease | SetFallback

PROBE_AFTER_S = 2
PROBES_PER_SESSION = 3
FLOWING_A = 1
MAX_WARNINGS = 50
"""Per socket, so that one charger cannot fill the log."""


class Host(Protocol):
    """What a link needs from the daemon."""

    site: Site
    clock: Clock

    def emit(self, event: Event) -> None: ...

    async def report(self, charger: str, report: Report) -> Receipt:
        """Store the report and tell the engine. Raises NotStoredError."""

    def is_adopted(self, charger: str) -> bool: ...

    def adopt(self, charger: str) -> None:
        """Remember that the charger holds no other system's profiles."""


class Link:
    def __init__(
        self, charger: str, socket: Socket, dialect: Dialect, host: Host, patience: Patience
    ) -> None:
        self._charger = charger
        self._wire = Wire(socket, patience)
        self._dialect = dialect
        self._host = host
        self._patience = patience
        self._log = structlog.get_logger().bind(charger=charger)
        self._limits: deque[Limit] = deque()
        """The first may be in flight. Each stays here until it is answered."""
        self._chores: deque[Request] = deque()
        self._work = asyncio.Event()
        """Set while there is anything to send, or a reply to wait for."""
        self._booted = asyncio.Event()
        self._chore_overdue = False
        self._online = False
        self._status_heard = False
        self._probes_left: dict[int | None, int] = {}
        self._probing: set[int] = set()
        self._warned: set[str] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self.closed = False

    @property
    def busy(self) -> bool:
        return self._work.is_set() or self._wire.turn.locked()

    async def run(self) -> None:
        self._work.set()
        self._spawn(self._speak())
        self._spawn(self._watch())
        with suppress(ConnectionClosed):
            while not self.closed:
                # Undecoded, because a text frame with bad UTF-8 would end the connection.
                await self._receive(await self._wire.socket.recv(decode=False))

    def send(self, command: Limit) -> None:
        self._limits.append(command)
        self._work.set()
        if self._chore_overdue:
            self._wire.give_up()

    def close(self, cause: str) -> None:
        """End the link at once. A report on its way to the ledger still reaches the engine."""
        if self.closed:
            return
        self.closed = True
        self._log.info("charger disconnected", cause=cause)
        for task in self._tasks:
            task.cancel()
        if self._online:
            self._host.emit(ChargerOffline(self._charger))
        while self._limits:
            self._answered(Outcome.UNANSWERED)

    def cut(self, cause: str) -> None:
        """Close without a farewell, which a dead peer would never answer."""
        self.close(cause)
        self._wire.socket.transport.abort()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and task.exception():
            self._log.error("link failed", exc_info=task.exception())
            self.cut("an internal error")

    def _warn_once(self, kind: str, event: str, **details: object) -> None:
        if kind not in self._warned and len(self._warned) < MAX_WARNINGS:
            self._warned.add(kind)
            self._log.warning(event, **details)

    # What the charger says.

    async def _receive(self, data: bytes) -> None:
        try:
            message = frames.parse(data)
        except frames.UnreadableError as bad:
            cause = bad.error.description
            self._warn_once(cause, "unreadable frame", cause=cause)
            if bad.reply_to is not None:
                await self._wire.socket.send(frames.refusal(bad.reply_to, bad.error))
            return
        if isinstance(message, Call):
            async with self._wire.turn:
                if not self.closed:
                    await self._wire.socket.send(await self._answer(message))
        else:
            self._wire.deliver(message)

    async def _answer(self, call: Call) -> str:
        try:
            report = self._dialect.read(call)
            if call.action not in self._warned and (flaw := self._dialect.flaw(call)):
                self._warn_once(call.action, "frame off the schema", action=call.action, cause=flaw)
            self._notice(report)
            receipt = await self._host.report(self._charger, report) if report else Receipt()
            payload = self._dialect.reply(call, receipt, self._host.clock.now())
            return str(CallResult(call.unique_id, payload).to_json())
        except OCPPError as error:
            self._warn_once(error.description, "call refused", cause=error.description)
            return frames.refusal(call.unique_id, error)
        except NotStoredError as error:
            return frames.refusal(call.unique_id, InternalError(f"not stored: {error}"))
        except Exception:
            self._warn_once("failed", "call failed", action=call.action[:40], exc_info=True)
            return frames.refusal(call.unique_id, InternalError("see the central system's log"))

    def _notice(self, report: Report | None) -> None:
        if isinstance(report, Boot) or not self._online:
            self._greet()
        match report:
            case Metered(connector=connector, readings=readings):
                if any((a or 0) >= FLOWING_A for each in readings for a in each.current_a):
                    self._probes_left[connector] = 0
            case Start(connector=connector):
                self._probes_left.pop(connector, None)
            case StatusReport(connector=connector) if connector != 0:
                self._status_heard = True
            case Boot(vendor=vendor, model=model, firmware=firmware):
                self._log.info("charger booted", vendor=vendor, model=model, firmware=firmware)
                self._booted.set()

    def _greet(self) -> None:
        """The limits that this brings from the engine wait until `_speak` may send them."""
        self._online, self._status_heard = True, False
        interval_s = self._host.site.ocpp.meter_interval_s
        self._chores = deque([*self._dialect.configure(interval_s), self._dialect.ask_status()])
        self._work.set()
        self._host.emit(ChargerOnline(self._charger))

    # What we say.

    async def _speak(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._patience.boot_s):
                await self._booted.wait()
        if not self._online:
            self._greet()
        adopted = self._host.is_adopted(self._charger)
        if not adopted and await self._chore(self._dialect.clear_profiles()):
            self._host.adopt(self._charger)
        while await self._work.wait():
            if self._limits:
                self._answered(await self._install(self._limits[0]))
            elif self._chores:
                request = self._chores.popleft()
                if not (self._status_heard and request == self._dialect.ask_status()):
                    await self._chore(request)
            else:
                self._work.clear()

    async def _install(self, command: Limit) -> Outcome:
        if self._superseded(command):
            return Outcome.UNANSWERED
        verdict = Outcome.REJECTED
        for request in self._dialect.limit(command, self._host.clock.now()):
            reply = await self._wire.call(request)
            outcome = self._dialect.outcome(reply) if reply else Outcome.UNANSWERED
            if outcome is Outcome.ACCEPTED:
                self._plan_probe(command)
                return outcome
            if outcome is Outcome.UNANSWERED:
                verdict = outcome
            if reply is None:
                break
        kind = f"{type(command).__name__} {verdict}"
        self._warn_once(kind, "limit not accepted", connector=command.connector.number, cause=kind)
        return verdict

    def _superseded(self, command: Limit) -> bool:
        return isinstance(command, SetLease) and any(
            isinstance(other, SetLease) and other.connector == command.connector
            for other in self._limits
            if other is not command
        )

    def _answered(self, outcome: Outcome) -> None:
        command = self._limits.popleft()
        self._host.emit(CommandAnswered(command.connector, command.id, outcome))

    async def _chore(self, request: Request) -> Reply | None:
        """A call that may fail or hang, and soon gives way to a limit."""
        timer = asyncio.get_running_loop().call_later(self._patience.setup_s, self._hurry)
        try:
            reply = await self._wire.call(request)
        finally:
            timer.cancel()
            self._chore_overdue = False
        if reply is None or self._dialect.outcome(reply) is Outcome.REJECTED:
            cause = "refused" if reply else "no reply"
            self._warn_once(str(request), "set-up call failed", call=request, cause=cause)
        return reply

    def _hurry(self) -> None:
        self._chore_overdue = True
        if self._limits:
            self._wire.give_up()

    def _add_chore(self, request: Request) -> None:
        if request not in self._chores:
            self._chores.append(request)
            self._work.set()

    def _plan_probe(self, command: Limit) -> None:
        """An early reading shows which phases the car uses, and frees the others."""
        number = command.connector.number
        if isinstance(command, SetLease) and command.lease.limit_a and number not in self._probing:
            left = self._probes_left.setdefault(number, PROBES_PER_SESSION)
            if left:
                self._probing.add(number)
                self._spawn(self._probe(number))

    async def _probe(self, number: int) -> None:
        await self._host.clock.sleep(PROBE_AFTER_S)
        self._probing.discard(number)
        if self._probes_left.get(number):
            self._probes_left[number] -= 1
            self._add_chore(self._dialect.ask_reading(number))

    async def _watch(self) -> None:
        quiet_s = self._patience.quiet_s
        while not self._wire.dead:
            if self._wire.silent_s >= quiet_s:
                await self._wire.ping()
            if self._wire.silent_s >= 2 * quiet_s:
                self._add_chore(self._dialect.ask_heartbeat())
            await asyncio.sleep(quiet_s - self._wire.silent_s % quiet_s)
        self.cut(f"silent for {self._wire.silent_s:.0f} s")
