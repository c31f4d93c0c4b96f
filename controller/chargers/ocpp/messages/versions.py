"""The OCPP versions that fairamp speaks."""

from controller.chargers.ocpp.messages.dialect import Dialect
from controller.chargers.ocpp.messages.v16 import Ocpp16
from controller.chargers.ocpp.messages.v21 import Ocpp21
from controller.chargers.ocpp.messages.v201 import Ocpp201

_DIALECTS: dict[str, Dialect] = {"ocpp2.1": Ocpp21(), "ocpp2.0.1": Ocpp201(), "ocpp1.6": Ocpp16()}

SUBPROTOCOLS = tuple(_DIALECTS)
"""The preferred one first."""


def dialect_for(subprotocol: str | None) -> Dialect:
    """A charger that offers no subprotocol speaks 1.6."""
    return _DIALECTS[(subprotocol or "ocpp1.6").lower()]
