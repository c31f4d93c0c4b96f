"""The daemon as a process: signals, the service manager and the exit status."""

import asyncio
import gc
import resource
import signal
import sys
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from pathlib import Path

import structlog

from controller.config.loading import load_site
from controller.daemon.clock import SystemClock
from controller.daemon.first_run import FirstRun
from controller.daemon.service import Daemon
from controller.daemon.systemd import feed_watchdog, feeding_watchdog, notify
from controller.model.errors import InputError
from controller.model.site import Site
from controller.model.site.http import HttpSection
from controller.people.accounts import Accounts

GC_THRESHOLDS = (25_000, 0, 200)
"""Every charger waits for a collection. A burst of frames stays under the first figure, and sets
off none. The second keeps each collection small, and the third makes a full one rare."""
SWITCH_S = 0.0005
"""After each write to a socket, the loop may wait this long for a thread that logs or stores."""
LOOK_S = 1

Welcome = Callable[[Accounts], Awaitable[None]]

log = structlog.get_logger()


def serve(start: Site | HttpSection, site_file: Path) -> int:
    """Run until SIGTERM or SIGINT, and return the exit status. Raises InputError at the start.

    `start` is the site or, while there is no site file, where to serve the set-up guide.
    """
    _allow_many_sockets()
    try:
        asyncio.run(_serve(start, site_file))
    except InputError:
        raise
    except Exception:
        log.exception("stopped by an internal error; the chargers' leases run out by themselves")
        return 1
    log.info("stopped")
    return 0


async def _serve(start: Site | HttpSection, site_file: Path) -> None:
    signals: asyncio.Queue[int] = asyncio.Queue()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
    welcome: Welcome | None = None
    if isinstance(start, Site):
        site = start
    else:
        first_run = FirstRun(site_file, start)
        if not await first_run.wait_for_file(lambda: _is_told_to_stop(signals)):
            notify("STOPPING=1")
            return
        site, welcome = load_site(site_file), first_run.welcome
    clock = SystemClock.of(site)
    while while_stopped := await _run_once(site, site_file, clock, signals, welcome):
        with feeding_watchdog():
            await asyncio.to_thread(while_stopped)
        site, welcome = load_site(site_file), None


async def _run_once(
    site: Site,
    site_file: Path,
    clock: SystemClock,
    signals: asyncio.Queue[int],
    welcome: Welcome | None,
) -> Callable[[], None] | None:
    """If the daemon must start again, it returns what to do before that."""
    async with AsyncExitStack() as stack:
        # After the guide or an earlier daemon has said READY, the watchdog runs during a start.
        with feeding_watchdog():
            daemon = await stack.enter_async_context(Daemon(site, clock, feed_watchdog, site_file))
        if welcome:
            await welcome(daemon.accounts)
        # A full collection would otherwise walk every imported module while control waits.
        gc.unfreeze()  # The last daemon's objects.
        gc.collect()
        gc.freeze()
        gc.set_threshold(*GC_THRESHOLDS)
        sys.setswitchinterval(SWITCH_S)
        log.info(
            "ready",
            site=site.site.name,
            ocpp_port=daemon.ocpp_port,
            tls_port=daemon.tls_port,
            http_port=daemon.http_port,
            state_dir=str(site.site.state_dir),
        )
        notify("READY=1")
        while daemon.while_stopped is None:
            if daemon.is_outdated:
                log.warning("the ledger is back, and holds more than was known; starting again")
                return lambda: None
            match await _next_signal(signals):
                case signal.SIGHUP:
                    await _reload(daemon)
                case signal.SIGTERM | signal.SIGINT:
                    notify("STOPPING=1")
                    return None
        log.info("starting again, as asked")
    return daemon.while_stopped


async def _next_signal(signals: asyncio.Queue[int]) -> int | None:
    with suppress(TimeoutError):
        async with asyncio.timeout(LOOK_S):
            return await signals.get()
    return None


async def _is_told_to_stop(signals: asyncio.Queue[int]) -> bool:
    return await _next_signal(signals) in (signal.SIGTERM, signal.SIGINT)


async def _reload(daemon: Daemon) -> None:
    with suppress(InputError):  # It is in the log, and an alarm names it.
        await daemon.reload()


def _allow_many_sockets() -> None:
    """Each charger takes a file descriptor, and the usual soft limit is 1,024."""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
