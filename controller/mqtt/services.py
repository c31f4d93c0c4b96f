"""What the MQTT side needs of the daemon."""

from typing import Protocol

from controller.control.engine import Engine
from controller.ledger.totals import Totals
from controller.model.events import Event
from controller.people.accounts import Accounts
from controller.people.needs import NeedService
from controller.people.preferences import PreferenceService
from controller.prices.service import ForecastService
from controller.signals.flexibility import FlexibilityService
from controller.signals.service import SignalService


class Services(Protocol):
    @property
    def engine(self) -> Engine: ...

    @property
    def revision(self) -> int:
        """Rises whenever the engine's state may have changed."""

    def emit(self, event: Event) -> None: ...

    @property
    def accounts(self) -> Accounts: ...

    @property
    def needs(self) -> NeedService: ...

    @property
    def preferences(self) -> PreferenceService: ...

    @property
    def signals(self) -> SignalService: ...

    @property
    def offers(self) -> FlexibilityService: ...

    @property
    def series(self) -> ForecastService: ...

    @property
    def totals(self) -> Totals: ...
