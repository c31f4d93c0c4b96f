"""The addresses under which others on the network reach this machine."""

import re
import socket
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

from controller.model.section import EVERY_ADDRESS

ROUTES = Path("/proc/net/fib_trie")
"""The usual way to list addresses is a netlink socket, which the service's sandbox forbids."""
OWN_ADDRESS = re.compile(r"([\d.]+)\n\s+/32 host LOCAL")


def reachable_hosts(listening_on: str) -> list[str]:
    """Each as it stands in a URL. A machine with no IPv4 address gives its name."""
    if listening_on not in EVERY_ADDRESS:
        return [f"[{listening_on}]" if ":" in listening_on else listening_on]
    own: list[str] = []
    with suppress(OSError):
        own = OWN_ADDRESS.findall(ROUTES.read_text())
    outward = [each for each in dict.fromkeys(own) if not ip_address(each).is_loopback]
    return outward or [socket.gethostname()]
