"""Tells systemd how the service is doing. Without systemd it does nothing."""

import asyncio
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

LONGEST_PAUSE_S = 900
"""Without a control loop. After that, the watchdog takes the daemon for hung."""


def notify(state: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    # Control must not wait for the service manager, nor end for the lack of one.
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.sendto(state.encode(), socket.MSG_DONTWAIT, address)


def feed_watchdog() -> None:
    if "WATCHDOG_USEC" in os.environ:
        notify("WATCHDOG=1")


@contextmanager
def feeding_watchdog() -> Iterator[None]:
    """For while there is no control loop, which feeds it otherwise."""

    async def feed() -> None:
        for _ in range(LONGEST_PAUSE_S):
            feed_watchdog()
            await asyncio.sleep(1)

    task = asyncio.create_task(feed())
    try:
        yield
    finally:
        task.cancel()
