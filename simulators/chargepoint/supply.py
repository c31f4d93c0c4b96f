"""Volts, amperes and kilowatts on the two kinds of three-phase network."""

import math
from dataclasses import dataclass

Amps = tuple[float, float, float]
NO_CURRENT: Amps = (0.0, 0.0, 0.0)


@dataclass(frozen=True, slots=True)
class Supply:
    voltage_v: float = 230
    neutral: bool = True
    """Without one, the voltage is between lines and a one-phase load sits on two of them."""

    def phases(self, wires: int) -> int:
        """How many phases so many live wires carry."""
        return wires if self.neutral or wires == 3 else 1

    def kw_per_a(self, phases: int) -> float:
        if self.neutral:
            return self.voltage_v * phases / 1000
        return self.voltage_v * (math.sqrt(3) if phases == 3 else 1) / 1000

    def terminals(self, amps: float, phases: int) -> Amps:
        """The current on each terminal of a load that draws `amps` on so many phases."""
        wires = phases if self.neutral else max(phases, 2)
        return (amps, amps if wires > 1 else 0.0, amps if wires > 2 else 0.0)
