"""A charger that was out of the site file may have served another system, so it is cleared anew."""

import asyncio

from controller.chargers.hub import ChargerHub
from controller.ledger.ledger import Ledger
from controller.ledger.store import SessionStore
from controller.model.events import ChargerOnline, Event
from controller.model.orders import ClearForeignProfiles, Verdict
from controller.model.site import Site

KIND = "left"


class ReturnedChargers:
    def __init__(self, hub: ChargerHub, ledger: Ledger) -> None:
        self._hub = hub
        self._ledger = ledger
        self._left: set[str] = set()
        self._clearing: dict[str, asyncio.Task[None]] = {}

    async def recall(self, site: Site) -> None:
        self._left = set(await self._ledger.submit(lambda book: book.recall(KIND)))
        adopted = await self._ledger.submit(SessionStore.adopted)
        for charger in adopted - self._left - {each.id for each in site.chargers}:
            self.mark(charger, left=True)

    def mark(self, charger: str, *, left: bool) -> None:
        (self._left.add if left else self._left.discard)(charger)
        self._ledger.writes.remember(KIND, charger, left or None, durable=False)

    def note(self, event: Event) -> None:
        if isinstance(event, ChargerOnline):
            charger = event.charger
            if charger in self._left and charger not in self._clearing:
                self._clearing[charger] = asyncio.create_task(self._clear(charger))

    async def stop(self) -> None:
        for task in self._clearing.values():
            task.cancel()
        await asyncio.gather(*self._clearing.values(), return_exceptions=True)

    async def _clear(self, charger: str) -> None:
        try:
            result = await self._hub.order(charger, ClearForeignProfiles())
            if result.verdict in (Verdict.ACCEPTED, Verdict.REFUSED):
                self.mark(charger, left=False)
        finally:
            del self._clearing[charger]
