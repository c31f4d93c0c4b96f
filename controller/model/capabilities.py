"""How one charger differs from the next."""

from dataclasses import dataclass
from typing import Literal

BLANK_S = 60
"""A charger that reports only zeros while it says Charging for this long has no meter."""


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
    floor_a: int = 0
    """The lowest limit that it obeys, if it cannot pause a car."""
    relative_from: Literal["start", "receipt"] | None = None
    """From when it counts a Relative lease, once that has been verified."""
    divides_watts: bool = False
    """It divides watts by numberPhases even for a one-phase car. Only the site file tells."""
    ends_at_zero: bool = False
    """A limit of 0 A ends its transaction, so its car needs a remote start after each pause."""
    no_profiles: bool = False
    """It takes no profile at all, so it is switched on and off by remote start and stop."""
    is_locked: bool = False
    """It has no profiles, and has accepted the settings with which it starts no car unasked."""
    sets_current: bool = False
    """It has no profiles, but a key of its maker sets the current."""
    no_meter: bool = False
    writes_per_day: int | None = None
    """The profiles that its flash memory can bear. Only its brand or the site file tells."""
    bidirectional: bool = False
    """It speaks OCPP 2.1, takes setpoints that discharge, and meters what comes back."""
