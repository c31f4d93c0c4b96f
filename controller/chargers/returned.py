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
        self._listed: set[str] = set()
        self._clearing: dict[str, asyncio.Task[None]] = {}

    async def restore(self, listed: Site) -> None:
        self._left = set(await self._ledger.submit(lambda store: store.recall(KIND)))
        self._listed = await self._ledger.submit(SessionStore.adopted)
        self.follow(listed)

    def follow(self, listed: Site) -> None:
        before, self._listed = self._listed, {charger.id for charger in listed.chargers}
        for charger in before - self._listed - self._left:
            self._mark(charger, left=True)
        for charger in (self._listed - before) & self._left:
            if self._hub.is_online(charger):  # It stayed connected while it was not listed.
                self._mark(charger, left=False)

    def _mark(self, charger: str, *, left: bool) -> None:
        (self._left.add if left else self._left.discard)(charger)
        self._ledger.writes.remember(KIND, charger, left or None, durable=False)

    def note(self, event: Event) -> None:
        if isinstance(event, ChargerOnline):
            charger = event.charger
            if charger in self._left and charger in self._listed and charger not in self._clearing:
                self._clearing[charger] = asyncio.create_task(self._clear(charger))

    async def stop(self) -> None:
        for task in self._clearing.values():
            task.cancel()
        await asyncio.gather(*self._clearing.values(), return_exceptions=True)

    async def _clear(self, charger: str) -> None:
        try:
            result = await self._hub.order(charger, ClearForeignProfiles())
            if result.verdict in (Verdict.ACCEPTED, Verdict.REFUSED):
                self._mark(charger, left=False)
        finally:
            del self._clearing[charger]
