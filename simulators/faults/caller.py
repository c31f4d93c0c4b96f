"""The controller's calls to one charger, made by the real profile writer, one at a time.

The writer is a coroutine. It is stepped by hand: each call that it awaits is put on the agenda, and
it is resumed with the reply or, after the timeout, with none.
"""

from collections import deque
from collections.abc import Callable, Coroutine
from math import inf
from typing import Any

from ocpp.messages import CallResult

from controller.chargers.ocpp.messages.dialect import Answer, Dialect, Payload, Request
from controller.chargers.ocpp.station.switch_installer import SwitchInstaller
from controller.model.commands import SetFallback, SetLease, StopSession
from controller.model.events import CommandAnswered, Outcome
from controller.model.orders import RemoteStop
from simulators.faults.agenda import Agenda, Timer
from simulators.faults.awaiting import Awaited
from simulators.faults.host import Host

REPLY_S = 10
"""How long either end waits for a reply."""

Call = SetLease | SetFallback | StopSession
Transmit = Callable[[Request, float, Callable[[Payload], None]], None]
"""Takes a call, when the engine asked for it, and what to tell the reply."""


class Caller:
    """It lives as long as the controller takes one socket to be open."""

    def __init__(
        self, charger: str, dialect: Dialect, host: Host, agenda: Agenda, transmit: Transmit
    ) -> None:
        self.on_lease: Callable[[SetLease], None] = lambda command: None
        self._dialect, self._host, self._agenda, self._transmit = dialect, host, agenda, transmit
        self._station_state = host.station_state(charger)
        self._installer = SwitchInstaller(self._station_state, dialect, host, self._ask)
        self._queue: deque[tuple[float, SetLease | SetFallback]] = deque()
        self._stops: dict[int, StopSession] = {}
        self._leases: dict[int, tuple[float, SetLease]] = {}
        self._repeats: set[int] = set()
        self._sent = agenda.now
        self._work: Coroutine[Any, Any, None] | None = None
        self._reply: Awaited[Answer | None] | None = None
        self._may_speak = False
        self._timeout = Timer(agenda, lambda: self._hear(self._reply, None))

    def send(self, command: Call) -> None:
        if isinstance(command, StopSession):
            self._stops[command.connector.number] = command
        else:
            self._queue.append((self._agenda.now, command))
        self._start()

    def repeat(self, number: int) -> None:
        """Write a connector's lease again. The engine is not told."""
        self._repeats.add(number)
        self._start()

    def begin(self) -> None:
        self._may_speak = True
        self._start()

    def close(self) -> None:
        self._may_speak, self._reply = False, None
        if self._work:
            self._work.close()
        while self._queue:
            self._answer(Outcome.UNANSWERED)

    def _start(self) -> None:
        if self._may_speak and not self._work:
            self._work = self._run()
            self._agenda.after(0, self._resume)

    def _resume(self) -> None:
        if self._work and self._may_speak:
            try:
                self._work.send(None).then(self._resume)
            except StopIteration:
                self._work = None

    async def _run(self) -> None:
        while self._stops or self._queue or self._repeats:
            if self._stops:
                await self._stop_sessions()
            elif self._queue:
                self._sent, command = self._queue[0]
                self._answer(await self._carry_out(command))
            elif last := self._leases.get(self._repeats.pop()):
                self._sent, lease = last
                session = self._station_state.sessions.get(lease.connector.number)
                if session and session.transaction == lease.transaction and not session.waits:
                    await self._installer.install(lease)
            self._station_state.review()

    async def _stop_sessions(self) -> None:
        while self._stops:
            number, stop = next(iter(self._stops.items()))
            self._station_state.switching.note_overload_stop(
                number, stop.transaction, self._agenda.now
            )
            await self._call(self._dialect.order(RemoteStop(number, stop.transaction), 1))
            del self._stops[number]

    async def _carry_out(self, command: SetLease | SetFallback) -> Outcome:
        number = command.connector.number
        if isinstance(command, SetFallback):
            outcome = await self._installer.install(command)
            if self._station_state.capabilities.default_only:
                self._leases.pop(number, None)
            return outcome
        later = (each for _, each in list(self._queue)[1:] if isinstance(each, SetLease))
        if any(each.connector == command.connector for each in later):
            return Outcome.UNANSWERED
        self._repeats.discard(number)
        outcome = await self._installer.install(command)
        if outcome is not Outcome.REJECTED:
            self._leases[number] = self._sent, command
        if outcome is Outcome.ACCEPTED:
            self.on_lease(command)
        return outcome

    def _answer(self, outcome: Outcome) -> None:
        _, command = self._queue.popleft()
        self._host.emit(CommandAnswered(command.connector, command.id, outcome))

    async def _ask(self, request: Request) -> Answer | None:
        """A stop does not wait until every form of a limit has been tried."""
        await self._stop_sessions()
        return await self._call(request)

    async def _call(self, request: Request) -> Answer | None:
        reply = self._reply = Awaited[Answer | None]()
        self._timeout.set(self._agenda.now + REPLY_S)
        self._transmit(request, self._sent, lambda payload: self._hear(reply, payload))
        return await reply

    def _hear(self, reply: Awaited[Answer | None] | None, payload: Payload | None) -> None:
        if reply and reply is self._reply:
            self._reply = None
            self._timeout.set(inf)
            reply.settle(None if payload is None else self._dialect.answer(CallResult("", payload)))
