"""Limits on HTTP connections. Uvicorn alone would wait for ever for a request that never ends.

It has no setting for that, and an ASGI middleware sees a connection only once its headers are
complete. So this extends uvicorn's own protocol class, and pyproject.toml bounds its version.
"""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS = 200
PATIENCE_S = 15.0


class Connection(H11Protocol):
    """Cut when the client keeps it waiting too long, or longest of all while there is no room."""

    _waiting_since = 0.0
    _timer: asyncio.TimerHandle

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._wait_anew()
        alive = [
            each
            for each in self.connections
            if isinstance(each, Connection) and not each.transport.is_closing()
        ]
        if len(alive) > MOST_CONNECTIONS:
            waiting = (each for each in alive if each.waits_for_client)
            min(waiting, key=lambda each: each._waiting_since).transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def on_response_complete(self) -> None:
        self._wait_anew()
        super().on_response_complete()

    def pause_writing(self) -> None:
        self._wait_anew()
        super().pause_writing()

    @property
    def waits_for_client(self) -> bool:
        cycle = self.cycle
        return not cycle or cycle.response_complete or cycle.more_body or self.flow.write_paused

    def _wait_anew(self) -> None:
        if self._waiting_since:
            self._timer.cancel()
        self._waiting_since = self.loop.time()
        self._timer = self.loop.call_later(
            PATIENCE_S, self._give_up, self.transport.get_write_buffer_size()
        )

    def _give_up(self, unsent: int) -> None:
        is_reading = 0 < self.transport.get_write_buffer_size() < unsent
        if self.waits_for_client and not is_reading:
            self.transport.abort()
        else:
            self._wait_anew()
