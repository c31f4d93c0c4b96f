"""Metrics, notifications and the outside watchdog. None of them can stop the control loop."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from itertools import chain
from typing import Any, Self

import structlog
from pydantic import SecretStr

from controller.control.running import RunningEngine
from controller.ledger.ledger import Ledger
from controller.ledger.residents import read_register
from controller.ledger.totals import Totals
from controller.model.email_address import checked_address, is_address
from controller.model.errors import InputError
from controller.model.events import AlarmChanged
from controller.model.reports import NotStoredError
from controller.model.site import Site
from controller.model.site.monitoring import WatchdogSection
from controller.model.times import Clock
from controller.monitoring.delivery import Notification, deliver
from controller.monitoring.notifier import Notifier, Told
from controller.monitoring.watchdog import keep_pinging
from controller.system import mail
from controller.system.mail_format import Mail
from controller.system.subprocesses import run_in_subprocess
from controller.system.tasks import BackgroundTask

log = structlog.get_logger()

LOOK_S = 5.0
LEDGER_WAIT_S = 2
SEND_S = 120.0
KIND, KEY = "notified", "open"


class AlarmSender:
    """An e-mail address is reached through the site's mail server, and a URL through Apprise."""

    def __init__(self, control: RunningEngine, ledger: Ledger, clock: Clock) -> None:
        self._control, self._ledger, self._clock = control, ledger, clock

    async def send(self, notifications: list[Notification]) -> list[str | None]:
        mailed = [each for each in notifications if is_address(each.url)]
        others = [each for each in notifications if each not in mailed]
        causes = await asyncio.gather(self._by_apprise(others), *map(self._by_mail, mailed))
        outcomes = dict(zip(others + mailed, chain(*causes), strict=True))
        return [outcomes[each] for each in notifications]

    async def _by_mail(self, each: Notification) -> list[str | None]:
        site = self._control.site
        if site.mail is None:
            return ["there is no mail server any more"]
        letter = Mail(checked_address(each.url), None, each.title, each.body)
        try:
            async with asyncio.timeout(SEND_S):
                await mail.send(site.mail, site.site.name, letter, self._clock.now())
        except TimeoutError:
            return [f"not sent in {SEND_S:g} s"]
        except mail.MailError as error:
            return [error.failure.cause]
        return [None]

    async def _by_apprise(self, notifications: list[Notification]) -> list[str | None]:
        if not notifications:
            return []
        try:
            async with asyncio.timeout(SEND_S):
                return await run_in_subprocess("notify", deliver, notifications)
        except TimeoutError:
            return [f"not sent in {SEND_S:g} s"] * len(notifications)
        except InputError:
            return ["the process that sends it failed"] * len(notifications)

    async def languages(self, site: Site) -> Mapping[str, str | None]:
        # A message about a broken or stalled ledger must still be sent.
        with suppress(NotStoredError, TimeoutError):
            async with asyncio.timeout(LEDGER_WAIT_S):
                register = await self._ledger.submit(lambda store: read_register(store.db, site))
            return {id: person.language for id, person in register.people.items()}
        return {}

    async def kept(self) -> Told:
        told: Told = await self._ledger.submit(lambda store: store.recall(KIND).get(KEY, {}))
        return told

    async def keep(self, told: Told) -> None:
        self._ledger.writes.remember(KIND, KEY, deepcopy(told) or None, durable=False)


class MonitoringService:
    """Runs for the length of an `async with` block."""

    def __init__(
        self, control: RunningEngine, ledger: Ledger, clock: Clock, totals: Totals
    ) -> None:
        self._control, self._ledger, self._clock, self._totals = control, ledger, clock, totals
        self._watchdog: WatchdogSection | None = None
        self._looking, self._pinging = BackgroundTask(_log_failure), BackgroundTask(_log_failure)
        self._ping_trouble: str | None = None

    async def __aenter__(self) -> Self:
        sender = AlarmSender(self._control, self._ledger, self._clock)
        self._notifier = Notifier(sender, self._control.emit, await sender.kept(), time.monotonic())
        self._looking.start(self._keep_looking())
        await self.follow_site(self._control.site)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._looking.stop()
        await self._pinging.stop()

    @property
    def metrics_token(self) -> SecretStr | None:
        return self._control.site.monitoring.metrics_token

    async def metrics(self) -> bytes:
        from controller.monitoring.metrics import MetricValues

        kwh, control = await self._totals.kwh(), self._control
        snapshot = MetricValues(control.engine, control.healthy, kwh, self._clock.now())
        return await asyncio.to_thread(snapshot.render)

    async def send_test(self, resident: str | None) -> dict[str, Any]:
        return await self._notifier.test(self._control.site, resident)

    async def _keep_looking(self) -> None:
        control, clock = self._control, self._clock
        while True:
            await asyncio.sleep(LOOK_S)
            try:
                await self._notifier.look(
                    control.site, control.engine, clock.now(), time.monotonic()
                )
            except Exception:
                log.exception("notifications failed; control goes on")

    async def follow_site(self, site: Site) -> None:
        if (watchdog := site.monitoring.watchdog) == self._watchdog:
            return
        self._watchdog = watchdog
        await self._pinging.stop()
        self._report_ping(None)
        if watchdog and watchdog.url and not self._pinging.started:
            url, every_s = watchdog.url.get_secret_value(), watchdog.interval_s
            self._pinging.start(
                keep_pinging(url, every_s, lambda: self._control.healthy, self._report_ping)
            )

    def _report_ping(self, trouble: str | None) -> None:
        if trouble != self._ping_trouble:
            self._ping_trouble = trouble
            self._control.emit(AlarmChanged("watchdog", "watchdog", trouble))


def _log_failure(task: asyncio.Task[None]) -> None:
    if not task.cancelled() and (error := task.exception()):
        log.error("monitoring failed; control goes on", exc_info=error)
