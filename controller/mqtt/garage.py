"""What the MQTT side needs of the daemon."""

from typing import Protocol

from controller.control.engine import Engine
from controller.ledger.totals import Totals
from controller.model.events import Event
from controller.people.accounts import Office
from controller.people.needs import Needs
from controller.people.preferences import Preferring
from controller.prices.service import ForecastKeeper
from controller.signals.flexibility import Offers
from controller.signals.service import Signals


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
    def series(self) -> ForecastKeeper: ...

    @property
    def totals(self) -> Totals: ...
