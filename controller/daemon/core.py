"""What the daemon's services are built on."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from controller.daemon.chargers.hub import ChargerHub
from controller.daemon.chores import Chores
from controller.daemon.control import ControlLoop
from controller.ledger.ledger import Ledger
from controller.model.site import Site
from controller.model.times import Clock


@dataclass(frozen=True)
class Core:
    control: ControlLoop
    hub: ChargerHub
    ledger: Ledger
    clock: Clock
    chores: Chores
    on_reload: list[Callable[[Site], Awaitable[None]]] = field(default_factory=list)
    """Each is told once a new site is in force."""
