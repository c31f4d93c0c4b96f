"""A garage that follows a clock, with every station linked to a central system."""

import asyncio
from collections.abc import AsyncIterator, Coroutine, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from ssl import SSLContext
from typing import Any

from controller.model.times import Clock
from simulators.chargepoint import v16, v21, v201
from simulators.chargepoint.alarm import Alarm
from simulators.chargepoint.client import Client
from simulators.chargepoint.conversation import Talk
from simulators.chargepoint.dial import Address
from simulators.chargepoint.manners import Manners
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage

CONVERSATIONS: dict[str, type[Talk]] = {
    "1.6": v16.Conversation,
    "2.0.1": v201.Conversation,
    "2.1": v21.Conversation,
}


@dataclass(frozen=True, slots=True)
class Make:
    """How one charger talks."""

    ocpp: str = "1.6"
    manners: Manners | None = None
    tls: SSLContext | None = None


class LiveGarage:
    def __init__(
        self,
        garage: Garage,
        url: str,
        clock: Clock,
        heartbeats: bool = True,
        makes: Mapping[str, Make] | None = None,
    ) -> None:
        self.garage = garage
        self.clients: dict[str, Client] = {}
        self._clock = clock
        self._alarm = Alarm(clock)
        for charger in garage.site.chargers:
            password = charger.password.get_secret_value() if charger.password else None
            make = (makes or {}).get(charger.id, Make())
            talk = CONVERSATIONS[make.ocpp](garage.stations[charger.id], heartbeats, make.manners)
            address = Address(url, charger.id, password, make.tls)
            self.clients[charger.id] = Client(address, talk, clock, self.catch_up)

    @property
    def busy(self) -> bool:
        return not self._alarm.asleep or any(client.busy for client in self.clients.values())

    @property
    def online(self) -> bool:
        return all(station.online for station in self.garage.stations.values())

    @property
    def invalid_frames(self) -> int:
        return sum(client.invalid_frames for client in self.clients.values())

    def catch_up(self) -> float:
        """Bring the garage to the present. The caller may then change it, until its next await."""
        self.garage.advance(self._clock.now())
        self._alarm.ring()
        return self.garage.now

    def expect(self, visit: Visit) -> None:
        self.catch_up()
        self.garage.expect(visit)

    @asynccontextmanager
    async def running(self) -> AsyncIterator["LiveGarage"]:
        async with self.beside(self._keep_time(), *(each.run() for each in self.clients.values())):
            yield self

    @asynccontextmanager
    async def beside(self, *jobs: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
        """Run jobs for the length of a block, which ends if one fails."""
        try:
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(job) for job in jobs]
                yield
                for task in tasks:
                    task.cancel()
        except BaseExceptionGroup as errors:
            # The caller's own error should reach it as it was raised.
            raise errors.exceptions[0] from None

    async def _keep_time(self) -> None:
        while True:
            self.garage.advance(self._clock.now())
            await self._alarm.wait(self.garage.due)
