"""A garage that follows a clock, with every station linked to a central system."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from controller.domain.times import Clock
from simulators.chargepoint.alarm import Alarm
from simulators.chargepoint.client import Address, Client
from simulators.chargepoint.v16 import Conversation
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage


class LiveGarage:
    def __init__(self, garage: Garage, url: str, clock: Clock, heartbeats: bool = True) -> None:
        self.garage = garage
        self.clients: dict[str, Client] = {}
        self._clock = clock
        self._alarm = Alarm(clock)
        for charger in garage.site.chargers:
            password = charger.password.get_secret_value() if charger.password else None
            talk = Conversation(garage.stations[charger.id], heartbeats)
            address = Address(url, charger.id, password)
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
        try:
            async with asyncio.TaskGroup() as group:
                jobs = [self._keep_time(), *(client.run() for client in self.clients.values())]
                tasks = [group.create_task(job) for job in jobs]
                yield self
                for task in tasks:
                    task.cancel()
        except BaseExceptionGroup as errors:
            # The caller's own error should reach it as it was raised.
            raise errors.exceptions[0] from None

    async def _keep_time(self) -> None:
        while True:
            self.garage.advance(self._clock.now())
            await self._alarm.wait(self.garage.due)
