"""Tells systemd how the service is doing. Without systemd it does nothing."""

import os
import socket
from contextlib import suppress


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
