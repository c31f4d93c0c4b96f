"""The grid power that a plan aims for, and the battery power that achieves it.

The real load differs from the forecast. If the plan meant a battery to cover the building's load,
the battery follows the measured load and not the planned figure.
"""

from math import inf
from typing import NamedTuple

from controller.model.reasons import Reason, ReasonCode

NOTHING_KW = 0.05


class GridTarget(NamedTuple):
    """What a plan means for one supply point in the present slot."""

    grid_kw: float
    holds_import: bool = False
    """Whether the import itself is the aim, as when flattening the load."""

    def spare_kw(self, net_kw: float) -> float:
        """The most to discharge at this net load without an export that was not planned."""
        return inf if self.grid_kw < -NOTHING_KW else max(0, net_kw)


def battery_power(
    planned_kw: float, grid_target: GridTarget, net_kw: float
) -> tuple[float, Reason]:
    """A battery's power and its reason. `net_kw` is what the meter would show without it."""
    grid_kw, gives = grid_target.grid_kw, planned_kw < 0
    if abs(planned_kw) < NOTHING_KW:
        return 0, Reason(ReasonCode.IDLE)
    if abs(grid_kw) < NOTHING_KW:
        if gives:
            return min(0, -net_kw), Reason(ReasonCode.COVERING)
        return max(0, -net_kw), Reason(ReasonCode.STORING)
    if gives:
        kw = min(0, grid_kw - net_kw) if grid_target.holds_import else planned_kw
        return max(kw, -grid_target.spare_kw(net_kw)), Reason(ReasonCode.DISCHARGING)
    if grid_kw < 0:
        return max(0, min(planned_kw, -net_kw)), Reason(ReasonCode.STORING)
    kw = max(0, grid_kw - net_kw) if grid_target.holds_import else planned_kw
    return max(kw, -net_kw), Reason(ReasonCode.CHARGING)
