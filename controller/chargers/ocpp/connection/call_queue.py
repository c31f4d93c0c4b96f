"""The queue of our calls to one charger.

Calls go one at a time: remote stops, then limits, then all others. A stop or a limit waits only a
moment for the reply to one of those others. Then it is sent anyway, and that reply still reaches
whoever asked for it. So a slow charger gets its set-up, and a hanging call holds no limit back.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from controller.chargers.ocpp.connection.rate_limiter import RateLimiter
from controller.chargers.ocpp.connection.rpc import Rpc, settle
from controller.chargers.ocpp.messages.dialect import Answer, Dialect, Request
from controller.chargers.ocpp.station.profile_installer import Limit
from controller.chargers.ocpp.station.state import Host, StationState
from controller.chargers.ocpp.station.switch_installer import SwitchInstaller
from controller.model.commands import SetLease
from controller.model.events import ChargerOnline, CommandAnswered, Outcome

CALL_COST_S, TAG_LIST_COST_S, SETUP_BURST_S = 0.004, 0.02, 0.4
"""Set-up calls share one rate limit, so that setting up many chargers at once delays no reply."""

FutureAnswer = asyncio.Future[Answer | None]


class CallQueue:
    def __init__(
        self,
        station: StationState,
        wire: Rpc,
        dialect: Dialect,
        host: Host,
        rate: RateLimiter,
        give_way_s: float,
        on_answered: Callable[[Limit, Outcome], None],
    ) -> None:
        self._station = station
        self._rpc = wire
        self._host = host
        self._rate = rate
        self._give_way_s = give_way_s
        self._on_answered = on_answered
        self._installer = SwitchInstaller(station, dialect, host, self._call, self._pause)
        self._limits: deque[Limit] = deque()
        """The first limit may be in flight. Each stays here until it is answered."""
        self._leases: dict[int, SetLease] = {}
        """For each connector, the last lease that may have been installed."""
        self._repeats: set[int] = set()
        self._trials: set[int] = set()
        self._stops: deque[tuple[Request, FutureAnswer]] = deque()
        self._others: deque[tuple[Request, FutureAnswer]] = deque()
        self._waiting: set[FutureAnswer] = set()
        self._work = asyncio.Event()
        """Set while there is anything to send, or a reply to wait for."""
        self._work.set()
        self._changed = asyncio.Event()
        """Ends the wait for a reply, so that the queues are looked at again."""
        self.limits_answered = 0
        self.closed = False

    @property
    def busy(self) -> bool:
        return self._work.is_set()

    @property
    def tells_schedule(self) -> bool:
        """Whether its composite schedule has been seen to follow our profiles."""
        return self._installer.default_check.is_telling

    def send(self, command: Limit) -> None:
        self._limits.append(command)
        self._wake()

    def repeat(self, *connectors: int) -> None:
        """Writes these connectors' leases again, or all leases, without telling the engine."""
        due = self._leases.keys() | {each.connector.number for each in self._limits}
        if due := due.intersection(connectors or due):
            self._repeats |= due
            self._wake()

    def try_better_if_due(self) -> None:
        """A limit that is written as the default needs no renewal, which would otherwise ask."""
        self._station.review()
        leased = {number for number in self._leases if self._lease_of(number)}
        if (
            leased
            and self._station.capabilities.default_only
            and self._installer.should_try_better()
        ):
            self._trials |= leased
            self._wake()

    def settled_lease(self, connector: int) -> SetLease | None:
        """The lease that the open session last got, unless another limit is on its way."""
        if any(each.connector.number == connector for each in self._limits):
            return None
        return self._lease_of(connector)

    async def ask(self, request: Request, *, urgent: bool = False) -> Answer | None:
        """Sends it after any limits. Returns None if no reply came."""
        if not urgent:
            cost_s = TAG_LIST_COST_S if request.action == "SendLocalList" else CALL_COST_S
            if wait_s := self._rate.spend(cost_s, asyncio.get_running_loop().time()):
                await asyncio.sleep(wait_s)
        return await self._queue(self._others, request, first=urgent)

    async def ask_stop(self, request: Request) -> Answer | None:
        """Sends it before any limits, since a charger may be slow to refuse each form of those."""
        return await self._queue(self._stops, request, first=False)

    async def send_now(self, request: Request, *, wait: bool = True) -> FutureAnswer:
        """Sends it at once, and waits for the reply or until the call must give way.

        Only the task that calls `run` may use this.
        """
        answer = await self._rpc.send(request)
        if not wait:
            return answer
        answer.add_done_callback(lambda _: self._changed.set())
        with suppress(TimeoutError):
            async with asyncio.timeout(self._give_way_s):
                await asyncio.shield(answer)
        while not (answer.done() or self._stops or self._limits or self._repeats):
            self._changed.clear()
            await self._changed.wait()
        return answer

    async def ask_now(self, request: Request) -> Answer | None:
        """Like `send_now`, but a reply that had to give way is dropped."""
        answer = await self.send_now(request)
        return answer.result() if answer.done() else None

    async def run(self) -> None:
        while await self._work.wait():
            if self._stops:
                await self._send_first(self._stops)
            elif self._limits:
                await self._limit(self._limits[0])
            elif (self._repeats or self._trials) and (wait_s := self._installer.lease_wait_s()):
                await self._pause(wait_s, until=lambda: bool(self._limits))
            elif self._repeats:
                if lease := self._lease_of(self._repeats.pop()):
                    await self._installer.install(lease)
                    self._station.review()
            elif self._trials:
                if lease := self._lease_of(self._trials.pop()):
                    await self._try_better(lease)
            elif self._others:
                await self._send_first(self._others)
            elif self._installer.default_check.is_due and not self._station.notes.released:
                await self._installer.default_check.run(self._ask_if_idle, self._call)
            else:
                self._work.clear()

    def close(self) -> None:
        self.closed = True
        while self._limits:
            self._answered(Outcome.UNANSWERED)
        for answer in self._waiting:
            settle(answer, None)

    async def _queue(
        self, queue: deque[tuple[Request, FutureAnswer]], request: Request, *, first: bool
    ) -> Answer | None:
        if self.closed:
            return None
        answer: FutureAnswer = asyncio.get_running_loop().create_future()
        queue.insert(0 if first else len(queue), (request, answer))
        self._wake()
        self._waiting.add(answer)
        try:
            return await answer
        finally:
            self._waiting.discard(answer)

    async def _send_first(self, queue: deque[tuple[Request, FutureAnswer]]) -> None:
        request, answer = queue.popleft()
        if answer.done():
            return
        sent = await self.send_now(request)
        if sent.done():
            settle(answer, sent.result())
        else:
            sent.add_done_callback(lambda _: settle(answer, sent.result()))

    async def _limit(self, command: Limit) -> None:
        if self._station.notes.released or self._superseded(command):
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
        elif self._station.capabilities.default_only:
            self._leases.pop(number, None)  # The fallback has taken the lease's place.
        self.limits_answered += 1
        self._on_answered(command, outcome)
        self._answered(outcome)
        self._station.review()

    async def _try_better(self, lease: SetLease) -> None:
        was_default_only = self._station.capabilities.default_only
        await self._installer.try_better(lease, self._ask_if_idle)
        self._station.review()
        if was_default_only and not self._station.capabilities.default_only:
            # Its default still holds the last limit, so the engine must write the fallback again.
            self._host.emit(ChargerOnline(lease.connector.charger))

    def _lease_of(self, connector: int) -> SetLease | None:
        lease, session = self._leases.get(connector), self._station.sessions.get(connector)
        is_open = (
            lease and session and session.transaction == lease.transaction and not session.waits
        )
        return lease if is_open and not self._station.notes.released else None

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
        """Sends one form of a limit. A stop goes first, so it need not wait for the other forms."""
        while self._stops:
            await self._send_first(self._stops)
        return await (await self._rpc.send(request))

    async def _pause(self, seconds: float, until: Callable[[], bool] = bool) -> None:
        """Waits for the charger to take profiles again. Other calls go on meanwhile."""
        timer = asyncio.ensure_future(self._host.clock.sleep(seconds))
        timer.add_done_callback(lambda _: self._wake())
        try:
            while not (timer.done() or until()):
                if queue := self._stops or self._others:
                    await self._send_first(queue)
                else:
                    self._work.clear()
                    await self._work.wait()
        finally:
            timer.cancel()

    async def _ask_if_idle(self, request: Request) -> Answer | None:
        return None if self._limits or self._stops else await self.ask_now(request)

    def _wake(self) -> None:
        self._work.set()
        self._changed.set()
