"""The engine as the services around it see it, so that none of them depends on the daemon."""

from collections.abc import Callable
from typing import Protocol

from controller.control.engine import Engine
from controller.model.events import Event
from controller.model.site import Site


class RunningEngine(Protocol):
    """The daemon's control loop provides this."""

    revision: int
    """Rises whenever the engine's state may have changed."""
    listeners: list[Callable[[Event], None]]
    """Each is called with every event, after the engine has handled it."""

    @property
    def engine(self) -> Engine:
        """Do not keep it, because a reload or a step of the system clock replaces it."""

    @property
    def site(self) -> Site:
        """The site in force, with the residents, tags and spaces of this moment."""

    @property
    def healthy(self) -> bool:
        """Whether the control loop has turned lately."""

    def emit(self, event: Event) -> None:
        """Give the engine an event. It never raises."""

    def reload(self, site: Site) -> None:
        """Put another site in force."""

    async def planned(self) -> None:
        """Wait until the plan in force takes account of every event so far."""
