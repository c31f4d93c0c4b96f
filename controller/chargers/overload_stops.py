"""Stopping a session for the engine, where a charger takes no limit and overloads a circuit."""

import asyncio
from collections.abc import Awaitable, Callable

import structlog

from controller.model.commands import StopSession
from controller.model.events import ConnectorId
from controller.model.orders import OrderResult, RemoteStop, Verdict
from controller.texts import Text
from controller.texts.fields import field_name

log = structlog.get_logger()


class OverloadStops:
    """The engine repeats its command while the overload lasts.

    So one stop at a time is on its way to each connector, and a repeat goes into the audit log
    only if the charger answers it differently.
    """

    def __init__(
        self,
        order: Callable[[str, RemoteStop], Awaitable[OrderResult]],
        audit: Callable[[str, str, str, str], None],
    ) -> None:
        self._order = order
        self._audit = audit
        self._sending: dict[ConnectorId, asyncio.Task[None]] = {}
        self._audited: dict[ConnectorId, tuple[str, Verdict]] = {}

    def send(self, command: StopSession) -> None:
        last = self._sending.get(command.connector)
        if last is None or last.done():
            self._sending[command.connector] = asyncio.create_task(self._stop(command))

    def close(self) -> None:
        for task in self._sending.values():
            task.cancel()

    async def _stop(self, command: StopSession) -> None:
        place, reason = command.connector, command.reason
        result = await self._order(place.charger, RemoteStop(place.number, command.transaction))
        verdict = result.verdict
        log.warning("remote stop", connector=str(place), reason=reason, verdict=verdict.value)
        if self._audited.get(place) != (command.transaction, verdict):
            self._audited[place] = command.transaction, verdict
            outcome = Text.joined(" ", [place, field_name(verdict.value)])
            detail = Text.joined(": ", [outcome, reason])
            self._audit("system", "fairamp", "overload stop", detail)
