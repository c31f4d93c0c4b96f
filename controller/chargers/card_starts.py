"""Lets the answer to a card stand in for the remote start, where the guard has room at once.

The driver then sees the card accepted. The charger waits for that answer, so we wait only briefly.
"""

import asyncio
from collections.abc import Awaitable

from controller.model.commands import SetFallback, SetLease
from controller.model.events import ConnectorId

WAIT_S = 1.5
"""Long enough for a plan, and far from any charger's timeout."""


class CardStarts:
    def __init__(self) -> None:
        self._waiting: dict[ConnectorId, asyncio.Future[None]] = {}

    async def is_granted(self, place: ConnectorId, booking: Awaitable[object]) -> bool:
        """`booking` puts the car in line."""
        granted = self._waiting[place] = asyncio.get_running_loop().create_future()
        try:
            await booking
            await asyncio.wait([granted], timeout=WAIT_S)
        finally:
            if self._waiting.get(place) is granted:
                del self._waiting[place]
        return granted.done()

    def take(self, command: SetLease | SetFallback) -> bool:
        """Says whether a card's answer will carry the command out."""
        is_start = isinstance(command, SetLease) and command.starts
        if granted := self._waiting.pop(command.connector, None) if is_start else None:
            granted.set_result(None)
        return granted is not None
