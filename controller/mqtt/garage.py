"""What the MQTT side needs of the daemon."""

from collections.abc import Mapping
from typing import Any, Literal, Protocol

from controller.control.engine import Engine
from controller.model.events import ConnectorId, Event
from controller.model.json_fields import Fields


class Needs(Protocol):
    async def ask(self, connector: ConnectorId, fields: Fields) -> dict[str, Any]:
        """Returns the result, once the need is on disk. Raises InputError."""


class Preferring(Protocol):
    def all(self) -> Mapping[str, object]:
        """By resident, ready for JSON."""

    async def change(self, resident: str, fields: Fields) -> dict[str, Any]:
        """Returns the result, once the change is on disk. Raises InputError."""


class Totals(Protocol):
    async def kwh(self) -> Mapping[ConnectorId, float] | None:
        """All the energy ever delivered; None if it is not known. Cheap to ask."""


class Office(Protocol):
    def record(
        self, role: str, who: str, action: str, detail: str = "", resident: str | None = None
    ) -> None:
        """Write to the audit log."""


class Signals(Protocol):
    """Each returns the result, or raises InputError."""

    async def limit(self, fields: Fields, road: Literal["mqtt"], who: str) -> dict[str, Any]: ...

    async def purchase(self, fields: Fields, road: Literal["mqtt"], who: str) -> dict[str, Any]: ...


class Offers(Protocol):
    @property
    def latest(self) -> object:
        """Ready for JSON."""


class Garage(Protocol):
    @property
    def engine(self) -> Engine: ...

    @property
    def revision(self) -> int:
        """Rises whenever the engine's state may have changed."""

    def emit(self, event: Event) -> None: ...

    @property
    def office(self) -> Office: ...

    @property
    def needs(self) -> Needs: ...

    @property
    def preferences(self) -> Preferring: ...

    @property
    def signals(self) -> Signals: ...

    @property
    def offers(self) -> Offers: ...

    @property
    def totals(self) -> Totals: ...
