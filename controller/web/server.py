"""Serves the routes on the daemon's own event loop."""

import asyncio
import os
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cache

import uvicorn
from starlette.types import ASGIApp, Receive, Scope, Send

from controller.model.errors import InputError
from controller.model.site.http import HttpSection
from controller.web.connections import Connection

STOP_S = 2


def on_demand(build: Callable[[], ASGIApp]) -> ASGIApp:
    """Routes take seconds to build on a small box. Neither the start nor the guard waits."""

    @cache
    def building() -> asyncio.Task[ASGIApp]:
        return asyncio.create_task(asyncio.to_thread(build))

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        await (await asyncio.shield(building()))(scope, receive, send)

    return app


def listen(http: HttpSection) -> socket.socket:
    """Bind here, because uvicorn would end the process if it could not."""
    try:
        family, _, _, _, address = socket.getaddrinfo(
            http.host or "0.0.0.0", http.port, type=socket.SOCK_STREAM
        )[0]
        return socket.create_server(address[:2], family=family)
    except (socket.gaierror, UnicodeError):
        cause = "no such host"
    except OSError as error:
        cause = os.strerror(error.errno or 0)
    raise InputError("[http]", f"cannot listen on {http.host}:{http.port}: {cause}")


@asynccontextmanager
async def serving(app: ASGIApp, listener: socket.socket) -> AsyncIterator[None]:
    # Accepted sockets inherit this; without it a body waits for the headers' acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    server = uvicorn.Server(
        uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            http=Connection,
            proxy_headers=False,
            timeout_graceful_shutdown=STOP_S,
        )
    )
    # Uvicorn also stops on SIGINT and SIGTERM, and passes them on to whoever listened before.
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await task
