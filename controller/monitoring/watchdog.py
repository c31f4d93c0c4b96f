"""Pings a service outside, which raises the alarm when the pings stop."""

import asyncio
import ssl
from collections.abc import Callable

import httpx

TIMEOUT_S = 10
MISSES = 3
"""This many failed pings in a row raise an alarm."""


async def keep_pinging(
    url: str,
    interval_s: float,
    is_healthy: Callable[[], bool],
    report: Callable[[str | None], None],
) -> None:
    """Runs until cancelled. It reports when pings fail or recover, and never repeats the URL."""
    trust = await asyncio.to_thread(ssl.create_default_context)
    misses = 0
    while True:
        if is_healthy():
            cause = await _ping(url, trust)
            misses = misses + 1 if cause else 0
            report(f"the ping fails: {cause}" if misses >= MISSES else None)
        await asyncio.sleep(interval_s)


async def _ping(url: str, trust: ssl.SSLContext) -> str | None:
    try:
        async with (
            asyncio.timeout(TIMEOUT_S),
            httpx.AsyncClient(verify=trust, timeout=None) as client,
            client.stream("GET", url) as answer,
        ):
            return None if answer.is_success else f"HTTP {answer.status_code}"
    except TimeoutError:
        return f"no answer in {TIMEOUT_S} s"
    except Exception as error:  # A bad address fails in many ways, and none may end the pings.
        return type(error).__name__
