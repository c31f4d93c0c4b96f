"""The daemon: one engine, wired to chargers, the ledger, the solver, MQTT and HTTP."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, Self

from controller.daemon import forecasts
from controller.daemon.chargers import ChargerHub
from controller.daemon.chores import Chores
from controller.daemon.control import ControlLoop
from controller.daemon.solver import Solver
from controller.domain.commands import Command, Solve
from controller.domain.errors import InputError
from controller.domain.events import ConnectorId, Event, Need, NeedDeclared
from controller.domain.reports import NotStoredError
from controller.domain.site import Site
from controller.domain.times import Clock
from controller.engine import views
from controller.engine.engine import Engine
from controller.ledger.ledger import Ledger
from controller.mqtt.bridge import Bridge
from controller.web.app import build_app
from controller.web.server import listen, serving


class Daemon:
    """Runs for the length of an `async with` block.

    Entering raises InputError for a bad series file, ledger or port. If a part of the daemon
    dies, the block is cancelled and raises that part's error: nothing lives on unguarded.
    """

    ocpp_port: int
    http_port: int

    def __init__(self, site: Site, clock: Clock, on_beat: Callable[[], None] | None = None) -> None:
        self._site = site
        self._clock = clock
        self._control = ControlLoop(site, clock)
        if on_beat:
            self._control.on_beat = on_beat
        self._solver = Solver(self.emit)
        self._declaring = asyncio.Lock()
        self._owner: asyncio.Task[Any] | None = None
        self._failure: BaseException | None = None

    async def __aenter__(self) -> Self:
        self._owner = asyncio.current_task()
        self._stack = AsyncExitStack()
        try:
            await self._start(self._stack)
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        owner, self._owner = self._owner, None
        if owner and self._failure:
            owner.uncancel()
        await self._stack.aclose()
        if self._failure:
            raise self._failure

    async def _start(self, stack: AsyncExitStack) -> None:
        site, enter = self._site, stack.enter_async_context
        # What bad input can stop comes before any charger is admitted.
        forecast = forecasts.ForecastFile(site, self.emit)
        await forecast.load()
        bridge = Bridge(site, site.mqtt, self._clock, self) if site.mqtt else None
        ledger = Ledger.open(site.site.state_dir)
        stack.callback(ledger.close)
        http_socket = stack.enter_context(listen(site.http))
        self.http_port = http_socket.getsockname()[1]

        self._hub = ChargerHub(site, self._clock, ledger, self.emit)
        await enter(self._hub)
        self.ocpp_port = self._hub.port
        await enter(self._running(self._solver.run()))
        await enter(self._running(self._control.run(self._send)))
        if site.series:
            chores = await enter(Chores())
            chores.every(forecasts.CHECK_S, forecast.refresh)
            self._control.on_clock_step = chores.reschedule
        await enter(serving(build_app(self, site.http.admin_token), http_socket))
        if bridge:
            await enter(self._running(bridge.run()))

    @property
    def engine(self) -> Engine:
        """Do not keep it: a step of the system clock replaces it."""
        return self._control.engine

    @property
    def revision(self) -> int:
        return self._control.revision

    @property
    def healthy(self) -> bool:
        return self._control.healthy

    @property
    def busy(self) -> bool:
        """Work is under way that needs no time to pass on the clock."""
        return self._control.busy or self._solver.busy or self._hub.busy

    def emit(self, event: Event) -> None:
        self._control.emit(event)

    async def planned(self) -> None:
        await self._control.planned()

    def status(self) -> object:
        return views.status(self.engine, self._clock.now())

    async def sessions(self) -> object:
        return await self._hub.sessions()

    async def declare_need(self, connector: ConnectorId, need: Need) -> None:
        """Store the open session's need, then tell the engine. Raises InputError."""
        # One at a time, so that the ledger and the engine agree on which came last.
        async with self._declaring:
            session = self._open_session(connector)
            try:
                await self._hub.store_need(session, need)
            except NotStoredError as error:
                raise InputError("ledger", f"the need could not be stored: {error}") from None
            if self._open_session(connector) != session:
                raise InputError(str(connector), "the session has just ended")
            self.emit(NeedDeclared(connector, need))

    def _open_session(self, connector: ConnectorId) -> int:
        if connector not in self.engine.wiring.outlets:
            raise InputError(str(connector), "the site has no such connector")
        session = self.engine.sessions.get(connector)
        if session is None:
            raise InputError(str(connector), "no session is open; plug in and start one first")
        return session.id

    def _send(self, command: Command) -> None:
        if isinstance(command, Solve):
            self._solver.submit(command)
        else:
            self._hub.send(command)

    @asynccontextmanager
    async def _running(self, part: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
        task = asyncio.create_task(part)
        task.add_done_callback(self._part_ended)
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])

    def _part_ended(self, task: asyncio.Task[None]) -> None:
        if task.cancelled() or self._failure:
            return
        self._failure = task.exception()
        if self._failure and self._owner:
            self._owner.cancel()
