"""What is around every route: limits on the body, the headers, and the audit log."""

import asyncio
from collections.abc import Awaitable, Callable

from fastapi import HTTPException
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from controller.people.accounts import Accounts
from controller.web.access import SAFE_METHODS
from controller.web.bodies import MAX_BYTES

READ_S = 10
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; object-src 'none'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    # With no-referrer, a browser would send our own forms with the Origin "null".
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Robots-Tag": "noindex",
    "Cache-Control": "no-store",
}
YEAR_S = 365 * 86400


class RequestMiddleware:
    def __init__(self, app: ASGIApp, accounts: Accounts | None) -> None:
        """There are no accounts until the first run has written a site file."""
        self._app = app
        self._accounts = accounts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def answer(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._add_headers(MutableHeaders(scope=message))
                if scope["method"] not in SAFE_METHODS:
                    self._record(scope, message["status"])
            await send(message)

        await self._app(scope, _limited(scope, receive), answer)

    def _add_headers(self, headers: MutableHeaders) -> None:
        for name, value in HEADERS.items():
            headers.setdefault(name, value)
        if self._accounts and self._accounts.site.http.is_https:
            headers["Strict-Transport-Security"] = f"max-age={YEAR_S}"

    def _record(self, scope: Scope, status: int) -> None:
        if self._accounts is None:
            return
        caller = scope["state"].get("caller")
        detail, resident = scope["state"].get("note", ("", None))
        # A charger that did not answer may have obeyed.
        if caller and (status < 400 or status == 504) and not scope["state"].get("dry_run"):
            action = scope["state"].get("action") or f"{scope['method']} {scope['path']}"
            self._accounts.record(
                caller.role, caller.name, action, detail, resident or caller.resident
            )


def _limited(scope: Scope, receive: Receive) -> Callable[[], Awaitable[Message]]:
    deadline, size, more = asyncio.get_running_loop().time() + READ_S, 0, True

    async def limited() -> Message:
        nonlocal size, more
        if not more:  # Only the client's leaving is still to come.
            return await receive()
        try:
            async with asyncio.timeout_at(deadline):
                message = await receive()
        except TimeoutError:
            raise HTTPException(408, f"body: did not arrive in {READ_S} s") from None
        size, more = size + len(message.get("body", b"")), message.get("more_body", False)
        if size > (most := scope.get("state", {}).get("most_bytes", MAX_BYTES)):
            raise HTTPException(413, f"body: is longer than {most} bytes")
        return message

    return limited
