"""What the MQTT side needs of the daemon."""

from typing import Protocol

from controller.domain.events import ConnectorId, Event, Need
from controller.engine.engine import Engine


class Garage(Protocol):
    @property
    def engine(self) -> Engine: ...

    @property
    def revision(self) -> int:
        """Rises whenever the engine's state may have changed."""

    def emit(self, event: Event) -> None: ...

    async def declare_need(self, connector: ConnectorId, need: Need) -> None:
        """Returns once the need is on disk. Raises InputError."""

    async def planned(self) -> None:
        """Wait until the plan in force knows of every event so far."""
