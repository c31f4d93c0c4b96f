"""How one charger differs from the next."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Capabilities:
    """Detected where possible and remembered. The site file's `quirks` overrides most."""

    unit: Literal["A", "W"] = "A"
    relative_only: bool = False
    single_period: bool = False
    default_only: bool = False
    """It takes no profile for a transaction, so its last limit holds for ever."""
    keeps_rota: bool = False
    """Its clock, and its support for daily profiles with many periods, have been verified."""
    ignores_limits: bool = False
    writes_per_day: int | None = None
    """The profiles that its flash memory can bear. Only its brand or the site file tells."""
    bidirectional: bool = False
    """It speaks OCPP 2.1, takes setpoints that discharge, and meters what comes back."""
