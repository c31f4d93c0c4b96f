"""Where a request comes from, and how many wrong keys came from there."""

import time
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

import structlog
from fastapi import Request

from controller.model.site.http import ORIGIN, HttpSection

log = structlog.get_logger()

WINDOW_S = 600
MOST_WRONG = 10
MOST_ADDRESSES = 2000


def _parsed(text: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(text.strip())
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def is_proxy(host: str, http: HttpSection) -> bool:
    address = _parsed(host)
    return address is not None and any(address in ip_network(net) for net in http.proxies)


def address_of(request: Request, http: HttpSection) -> str:
    """Only what our own proxies appended to X-Forwarded-For is believed."""
    host = request.client.host if request.client else ""
    hops = [hop for line in request.headers.getlist("X-Forwarded-For") for hop in line.split(",")]
    while hops and is_proxy(host, http):
        host = hops.pop()
    address = _parsed(host)
    if isinstance(address, IPv6Address):  # One subscriber has a whole /64.
        return str(ip_network((int(address), 64), strict=False)) if int(address) >> 64 else "::1"
    return str(address or "unknown")


def origin_of(request: Request, http: HttpSection) -> str | None:
    """The address by which the caller reached us."""
    proxied = request.client is not None and is_proxy(request.client.host, http)
    secure = proxied and request.headers.get("X-Forwarded-Proto") == "https"
    origin = f"{'https' if secure else 'http'}://{request.headers.get('Host', '').lower()}"
    return origin if ORIGIN.fullmatch(origin) else None


class Attempts:
    def __init__(self) -> None:
        self._wrong: dict[str, dict[int, float]] = {}

    def fail(self, address: str, key: bytes) -> None:
        """A script that repeats one outdated key is not guessing, so each key counts once."""
        wrong = self._recent(address)
        if len(wrong) < MOST_WRONG:
            wrong.setdefault(hash(key), time.monotonic())
            if len(wrong) == MOST_WRONG:
                log.warning("too many wrong keys", address=address)
        self._wrong.pop(address, None)
        self._wrong[address] = wrong
        if len(self._wrong) > MOST_ADDRESSES:
            del self._wrong[next(iter(self._wrong))]

    def is_barred(self, address: str) -> bool:
        return len(self._recent(address)) >= MOST_WRONG

    def _recent(self, address: str) -> dict[int, float]:
        since = time.monotonic() - WINDOW_S
        return {key: at for key, at in self._wrong.get(address, {}).items() if at > since}
