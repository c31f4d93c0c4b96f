"""The daemon: one engine, wired to chargers, the ledger, the solver, MQTT and HTTP."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

from fastapi import FastAPI

from controller.backups.service import BackupService
from controller.billing.mailing.service import MailService
from controller.billing.service import BillingService
from controller.chargers.hub import ChargerHub
from controller.chargers.operations import Operations
from controller.chargers.overload_stops import OverloadStops
from controller.chargers.removed import RemovedDevices
from controller.chargers.returned import ReturnedChargers
from controller.config.editing.site_file import Version
from controller.config.loading import load_site
from controller.control import views
from controller.control.engine import Engine
from controller.control.view_types import StatusView
from controller.daemon.adapters import Adapters
from controller.daemon.changes import as_far_as_possible
from controller.daemon.clock_keeper import ClockKeeper
from controller.daemon.control import ControlLoop
from controller.daemon.dispatch import Dispatcher
from controller.daemon.maintenance import LedgerMaintenance
from controller.daemon.rehearsal import Rehearsal
from controller.daemon.reloading import Reloader, SiteSwitch
from controller.devices.batteries.service import BatteryService
from controller.ledger.ledger import Ledger
from controller.ledger.totals import Totals
from controller.ledger.write_queue import Lag
from controller.messaging.service import MessageService
from controller.model.errors import InputError, UnavailableError
from controller.model.events import ConnectorId, Event, Need
from controller.model.site import Site
from controller.model.times import Clock
from controller.monitoring.service import MonitoringService
from controller.mqtt.batteries import BatteryRelay
from controller.mqtt.client import tls_context
from controller.mqtt.topics import Topics
from controller.mqtt.trial import try_broker
from controller.people.accounts import Accounts
from controller.people.needs import NeedService
from controller.people.preferences import PreferenceService
from controller.people.registry import Registry
from controller.people.resident_service import ResidentService
from controller.planning.solver.client import Solver
from controller.prices.service import ForecastService
from controller.signals.flexibility import FlexibilityService
from controller.signals.service import SignalService
from controller.snapshot.questions import QuestionLog
from controller.snapshot.snapshot import Snapshot
from controller.system.chores import Chores
from controller.system.tasks import Supervisor
from controller.texts import Text
from controller.trials.forecasts import ForecastTrials
from controller.trials.service import Trials
from controller.web.app import build_app
from controller.web.dashboard.service import Dashboard
from controller.web.server import HttpPort, on_demand, serving
from controller.web.settings.service import SiteSettings


class Daemon:
    """Runs for the length of an `async with` block.

    Entering raises InputError for a mistake, or if another program has its ledger or a port. For a
    disk, an address or a file that it cannot use yet, it raises an alarm and keeps trying. If a
    part of the daemon dies, the block is cancelled and raises that part's error, so that nothing
    keeps running without the guard.
    """

    _control: ControlLoop
    ledger: Ledger
    clock_keeper: ClockKeeper
    bills: BillingService
    mail: MailService
    residents: ResidentService
    messages: MessageService
    accounts: Accounts
    dashboard: Dashboard
    settings: SiteSettings
    trials: Trials
    backups: BackupService
    monitoring: MonitoringService
    totals: Totals
    operations: Operations
    needs: NeedService
    questions: QuestionLog
    signals: SignalService
    offers: FlexibilityService
    preferences: PreferenceService

    def __init__(
        self,
        site: Site,
        clock: Clock,
        on_beat: Callable[[], None] | None = None,
        site_file: Path | None = None,
    ) -> None:
        self._site_file = site_file
        self._reloader: Reloader | None = None
        self._clock = clock
        self._site = site
        self._on_beat = on_beat
        self._supervisor = Supervisor()
        self.while_stopped: Callable[[], None] | None = None
        """Set once a restart is asked for. Whoever runs the daemon stops it, and calls this."""

    async def __aenter__(self) -> Self:
        self._supervisor.watch()
        self._stack = AsyncExitStack()
        try:
            await self._start(self._stack)
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._supervisor.release()
        await self._stack.aclose()
        if failure := self._supervisor.failure:
            raise failure

    async def _start(self, stack: AsyncExitStack) -> None:
        site, clock, enter = self._site, self._clock, stack.enter_async_context
        loaded = Version.read(self._site_file) if self._site_file else None
        # Whatever can fail on bad input is started before any charger is admitted.
        ledger = self.ledger = Ledger.open(site.site.state_dir, site.ledger)
        stack.callback(ledger.close)
        snapshot = await ledger.submit(
            lambda store: Snapshot.restore(store, ledger.writes, site, clock.now())
        )
        control = self._control = ControlLoop(site, clock, snapshot)
        control.on_beat = self._on_beat or control.on_beat
        self.clock_keeper = ClockKeeper(lambda: control.site, ledger, clock, self.emit)
        await self.clock_keeper.start()
        forecast = self.series = ForecastService(site, self.emit, clock)
        await forecast.load()
        stack.push_async_callback(forecast.close)
        if site.mqtt:
            with suppress(UnavailableError):  # The bridge tries again, and raises its alarm.
                tls_context(site.mqtt)
        self.totals = Totals(site.site.state_dir)
        self._http = await enter(HttpPort(site.http, self.emit))
        registry = Registry(control, ledger, clock)
        await registry.load()
        listed = control.site  # Now with the register's residents.
        removed = self._removed = RemovedDevices(snapshot.installation.site, clock.now, self.emit)
        site = removed.site_for(listed)
        control.reload(site)
        removed.follow(listed, site)
        maintenance = LedgerMaintenance(site, ledger, clock, self.emit)
        self.signals = SignalService(control, ledger, clock)
        await self.signals.start()
        stack.push_async_callback(self.signals.store)
        self.preferences = PreferenceService(control, ledger, control)
        await self.preferences.load()
        self.preferences.tell()
        control.start()

        hub = ChargerHub(site, clock, ledger, snapshot.sessions, self.emit)
        self.needs = NeedService(control, ledger, self.preferences, clock)
        returned = ReturnedChargers(hub, ledger)
        await returned.restore(listed)
        control.listeners.append(returned.note)
        await enter(hub)
        self.clock_keeper.hub = hub
        stack.push_async_callback(returned.stop)
        self.operations = Operations(hub, removed, control, clock)
        stops = OverloadStops(hub.stop_for_overload, registry.records.audit)
        stack.callback(stops.close)
        solver, battery_relay = Solver(self.emit), BatteryRelay(Topics(site.site.name))
        new_task = self._supervisor.new_task
        batteries = BatteryService(partial(battery_relay.open, clock), clock, self.emit, new_task)
        self.questions = snapshot.history.questions
        self._dispatcher = Dispatcher(hub, stops, batteries, solver, self.questions)
        for work in (solver.run(), control.run(self._dispatcher.send)):
            task = new_task()
            task.start(work)
            stack.push_async_callback(task.stop)
        self.offers = FlexibilityService(control, solver, clock)
        stack.push_async_callback(self.offers.stop)
        adapters = Adapters(self, clock, maintenance, new_task, batteries, battery_relay)
        stack.push_async_callback(adapters.stop)
        adapters.start(listed)
        chores = await enter(Chores())
        forecast.schedule(chores)
        maintenance.schedule(chores)
        await maintenance.copies.watch()
        self.signals.schedule(chores)
        self.offers.schedule(chores)
        self.clock_keeper.schedule(chores)
        self.accounts = Accounts(control, clock, registry, self.preferences, self.http_port)
        await self.accounts.start(chores)
        switch = SiteSwitch(hub, control, removed, returned, self.preferences)
        registry.enforce = removed.put_in_force = switch.put_in_force
        removed.schedule(hub, chores)
        hub.on_unknown_tag = self.accounts.note_swipe
        self.bills = BillingService(control, ledger, clock)
        self.mail = MailService(control, ledger, clock, self.bills)
        await enter(self.mail.sender.running(new_task()))
        self.bills.schedule(chores)
        await self.bills.keep_prices()
        self.residents = ResidentService(
            control, clock, self.accounts, self.operations, self.needs, self.preferences, self.bills
        )
        messages = self.messages = MessageService(
            control, clock, self.accounts, registry.records, self.needs, self.preferences
        )
        await messages.start(chores)
        stack.push_async_callback(messages.dispatch.courier.stop)
        self.questions.listeners.append(lambda _: messages.dispatch.look())
        self.monitoring = await enter(MonitoringService(control, ledger, clock, self.totals))
        rehearsal = None
        if loaded:
            self._reloader = Reloader(loaded, control, forecast, adapters, removed, registry, clock)
            ports = {self.http_port, self.ocpp_port, self.tls_port}
            rehearsal = Rehearsal(self._reloader, ports)
        self.settings = SiteSettings(rehearsal, self.reload, self.accounts, clock)
        self.dashboard = Dashboard(
            control, clock, self.accounts, self._site_file, self.reload, self.settings
        )
        file, in_force = self._site_file, lambda: control.site
        forecasts = ForecastTrials(forecast, clock)
        self.trials = Trials(
            file, in_force, registry.in_force_with, adapters.meter_trials, forecasts, try_broker
        )
        back_up = maintenance.copies.back_up_now
        self.backups = BackupService(in_force, file, clock, back_up, self.restart)
        self.backups.schedule(chores)
        await enter(serving(on_demand(lambda: self.app), self._http))

    @cached_property
    def app(self) -> FastAPI:
        return build_app(self, self.operations)

    @property
    def http_port(self) -> int:
        return self._http.number

    @property
    def is_outdated(self) -> bool:
        """It started without its ledger, has now written what waited, and must start again."""
        return self.ledger.file.is_other and not self.ledger.writes.lag

    @property
    def ocpp_port(self) -> int:
        return self._dispatcher.chargers.port

    @property
    def tls_port(self) -> int | None:
        return self._dispatcher.chargers.tls_port

    @property
    def control(self) -> ControlLoop:
        return self._control

    @property
    def engine(self) -> Engine:
        """Do not keep it: a reload or a step of the system clock replaces it."""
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
        return self._control.busy or self._dispatcher.busy

    def emit(self, event: Event) -> None:
        self._control.emit(event)

    async def planned(self) -> None:
        await self._control.planned()

    async def reload(self, is_audited: bool = True) -> dict[str, Any]:
        """Read the site file again. Raises InputError, and the old one then stays in force."""
        if self._reloader is None:
            raise InputError("reload", "this daemon was not started from a site file")
        result = await self._reloader.reload(is_audited)
        self.bills.forget_drafts()
        self.mail.sender.wake()
        await self.monitoring.follow_site(self._control.site)
        return result

    async def restart(self, while_stopped: Callable[[], None] | None = None) -> None:
        """Ask to be stopped and started again. Raises InputError if that start would fail."""
        if self._site_file is None:
            raise InputError("restart", "this daemon was not started from a site file")
        filed = await asyncio.to_thread(load_site, self._site_file)
        # The work would be done in the old state directory, or its page would lose the daemon.
        if while_stopped and as_far_as_possible(self._control.site, filed)[1]:
            sentence = Text("A change of the settings waits for a restart. Restart fairamp first.")
            raise InputError("restart", "a change of the site file waits for a restart", sentence)
        if self.ledger.writes.lag >= Lag.STALLED:
            sentence = Text(
                "The ledger cannot be written just now, and a restart would lose the sessions that "
                "wait for it. Mend its disk first."
            )
            raise InputError("restart", "sessions wait for the ledger's disk", sentence)
        if self.while_stopped:
            raise InputError("restart", Text("fairamp is already starting again"))
        self.while_stopped = while_stopped or (lambda: None)

    def status(self) -> StatusView:
        return views.status(self.engine, self._clock.now())

    async def sessions(self) -> object:
        return await self._dispatcher.chargers.sessions()

    async def declare_need(self, connector: ConnectorId, need: Need) -> None:
        """Store the open session's need, then tell the engine. Raises InputError."""
        await self.needs.declare(connector, need)
