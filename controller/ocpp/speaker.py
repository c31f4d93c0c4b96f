"""Our side of the conversation: one call at a time, and limits before all else."""

import asyncio
from collections import deque
from collections.abc import Callable

from controller.model.commands import SetLease
from controller.model.events import ChargerOnline, CommandAnswered, Outcome
from controller.ocpp.dialect import Answer, Dialect, Request
from controller.ocpp.dossier import Dossier, Host
from controller.ocpp.limits import Installer, Limit
from controller.ocpp.pace import Pace
from controller.ocpp.wire import Wire

ERRAND_S, TAG_LIST_S, ERRAND_BURST_S = 0.004, 0.02, 0.4
"""Of the whole site's pace, so that setting up a crowd of chargers delays no reply."""


class Speaker:
    def __init__(
        self,
        dossier: Dossier,
        wire: Wire,
        dialect: Dialect,
        host: Host,
        pace: Pace,
        give_way_s: float,
        on_answered: Callable[[Limit, Outcome], None],
    ) -> None:
        self._dossier = dossier
        self._wire = wire
        self._dialect = dialect
        self._host = host
        self._pace = pace
        self._give_way_s = give_way_s
        self._on_answered = on_answered
        self._installer = Installer(dossier, dialect, host, self._call)
        self._limits: deque[Limit] = deque()
        """The first may be in flight. Each stays here until it is answered."""
        self._leases: dict[int, SetLease] = {}
        """For each connector, the last that may have been installed."""
        self._repeats: set[int] = set()
        self._trials: set[int] = set()
        self._chores: deque[tuple[Request, asyncio.Future[Answer | None]]] = deque()
        self._waiting: set[asyncio.Future[Answer | None]] = set()
        self._work = asyncio.Event()
        """Set while there is anything to send, or a reply to wait for."""
        self._work.set()
        self._overdue = False
        self.closed = False

    @property
    def busy(self) -> bool:
        return self._work.is_set()

    def send(self, command: Limit) -> None:
        self._limits.append(command)
        self._wake()

    def repeat(self, *connectors: int) -> None:
        """Write their leases again, or with none named every lease. The engine is not told."""
        due = self._leases.keys() | {each.connector.number for each in self._limits}
        if due := due.intersection(connectors or due):
            self._repeats |= due
            self._wake()

    async def ask(self, request: Request, *, urgent: bool = False) -> Answer | None:
        """After any limits. None if no reply came, or a limit could wait no longer for it."""
        if not urgent:
            cost_s = TAG_LIST_S if request.action == "SendLocalList" else ERRAND_S
            if wait_s := self._pace.spend(cost_s, asyncio.get_running_loop().time()):
                await asyncio.sleep(wait_s)
        if self.closed:
            return None
        answer: asyncio.Future[Answer | None] = asyncio.get_running_loop().create_future()
        self._chores.insert(0 if urgent else len(self._chores), (request, answer))
        self._work.set()
        self._waiting.add(answer)
        try:
            return await answer
        finally:
            self._waiting.discard(answer)

    async def ask_now(self, request: Request) -> Answer | None:
        """Only for the task that calls `run`."""
        timer = asyncio.get_running_loop().call_later(self._give_way_s, self._hurry)
        try:
            return await self._call(request)
        finally:
            timer.cancel()
            self._overdue = False

    async def run(self) -> None:
        while await self._work.wait():
            if self._limits:
                await self._limit(self._limits[0])
            elif self._repeats:
                if lease := self._lease_of(self._repeats.pop()):
                    await self._installer.install(lease)
                    self._dossier.review()
            elif self._trials:
                if lease := self._lease_of(self._trials.pop()):
                    await self._try_better(lease)
            elif self._chores:
                request, answer = self._chores.popleft()
                if not answer.done():
                    _settle(answer, await self.ask_now(request))
            else:
                self._work.clear()

    def close(self) -> None:
        self.closed = True
        while self._limits:
            self._answered(Outcome.UNANSWERED)
        for answer in self._waiting:
            _settle(answer, None)

    async def _limit(self, command: Limit) -> None:
        if self._dossier.notes.released or self._superseded(command):
            self._answered(Outcome.UNANSWERED)
            return
        number = command.connector.number
        if isinstance(command, SetLease):
            self._repeats.discard(number)
        outcome = await self._installer.install(command)
        if isinstance(command, SetLease):
            if outcome is not Outcome.REJECTED:
                self._leases[number] = command
            if outcome is Outcome.ACCEPTED and self._installer.should_try_better():
                self._trials.add(number)
        elif self._dossier.traits.default_only:
            self._leases.pop(number, None)  # The fallback has taken the lease's place.
        self._on_answered(command, outcome)
        self._answered(outcome)
        self._dossier.review()

    async def _try_better(self, lease: SetLease) -> None:
        was_default_only = self._dossier.traits.default_only
        await self._installer.try_better(lease, self._ask_if_idle)
        self._dossier.review()
        if was_default_only and not self._dossier.traits.default_only:
            # Its default still holds the last limit, so the engine must write the fallback again.
            self._host.emit(ChargerOnline(lease.connector.charger))

    def _lease_of(self, connector: int) -> SetLease | None:
        lease, session = self._leases.get(connector), self._dossier.sessions.get(connector)
        is_open = lease and session and session.transaction == lease.transaction
        return lease if is_open and not self._dossier.notes.released else None

    def _superseded(self, command: Limit) -> bool:
        return isinstance(command, SetLease) and any(
            isinstance(other, SetLease) and other.connector == command.connector
            for other in self._limits
            if other is not command
        )

    def _answered(self, outcome: Outcome) -> None:
        command = self._limits.popleft()
        self._host.emit(CommandAnswered(command.connector, command.id, outcome))

    async def _call(self, request: Request) -> Answer | None:
        reply = await self._wire.call(request)
        return reply and self._dialect.answer(reply)

    async def _ask_if_idle(self, request: Request) -> Answer | None:
        return None if self._limits else await self.ask_now(request)

    def _wake(self) -> None:
        self._work.set()
        if self._overdue:
            self._wire.give_up()

    def _hurry(self) -> None:
        self._overdue = True
        if self._limits or self._repeats:
            self._wire.give_up()


def _settle(future: asyncio.Future[Answer | None], answer: Answer | None) -> None:
    if not future.done():
        future.set_result(answer)
