"""The time before there is a site file: serving the set-up guide, and handing over to the daemon.

The guide ends when the file exists, whether its first step wrote it or someone put it there. The
daemon then starts in the same process and on the same port.
"""

import logging
from collections.abc import Awaitable, Callable
from pathlib import Path

import structlog

from controller.daemon.systemd import feed_watchdog, notify
from controller.model.errors import InputError
from controller.model.events import AlarmChanged, Event
from controller.model.site.http import HttpSection
from controller.people.accounts import Accounts
from controller.system.addresses import reachable_hosts
from controller.system.private_file import is_absent
from controller.web.server import HttpPort, serving
from controller.web.setup.code import SetupCode
from controller.web.setup.first_file import FirstFile, FirstStep
from controller.web.setup.first_run import first_run_app

log = structlog.get_logger()


class FirstRun:
    def __init__(self, site_file: Path, http: HttpSection) -> None:
        self._file = FirstFile(site_file, http)
        self._code = SetupCode(self._announce)
        self._announced = ""
        self._begun: tuple[FirstStep, str] | None = None

    async def wait_for_file(self, is_told_to_stop: Callable[[], Awaitable[bool]]) -> bool:
        """False if it must stop first. `is_told_to_stop` waits for a moment. Raises InputError."""
        app = first_run_app(self._file, self._code, self._note_first_step)
        async with HttpPort(self._file.http, _log_alarm) as port, serving(app, port):
            self._file.http = self._file.http.model_copy(update={"port": port.number})
            self._announce()
            notify("READY=1")
            while is_absent(self._file.path):
                feed_watchdog()
                self._announce()  # The network may come up late, and a folder may be mended.
                if await is_told_to_stop():
                    return False
        log.info("there is a site file now; starting", site_file=str(self._file.path))
        notify("STATUS=")
        return True

    async def welcome(self, accounts: Accounts) -> None:
        """Once the daemon runs, store the key that the installer's browser is waiting to use."""
        if self._begun is None:
            return
        step, key = self._begun
        try:
            await accounts.staff_key(step.installer, "admin", step.own_language, key)
        except InputError as error:
            log.error("the installer's key was not stored; use the admin_token", cause=str(error))
        accounts.record("admin", step.installer, "POST /api/setup/site", step.name)

    def _note_first_step(self, step: FirstStep, key: str) -> None:
        self._begun = step, key

    def _announce(self) -> None:
        http, code, obstacle = self._file.http, self._code.text, self._file.obstacle()
        urls = [f"http://{host}:{http.port}/" for host in reachable_hosts(http.host)]
        status = f"To set fairamp up, open {' or '.join(urls)} and enter the code {code}."
        status += f" {obstacle}" if obstacle else ""
        if status != self._announced:
            self._announced = status
            notify(f"STATUS={status}")
            # No log level may hide the only way in.
            level = max(logging.WARNING, logging.getLogger("fairamp").level)
            log.log(level, "setup", message=status, url=urls[0], http_port=http.port, code=code)


def _log_alarm(event: Event) -> None:
    if isinstance(event, AlarmChanged) and event.message:
        log.warning("waiting for the guide's address", cause=event.message)
