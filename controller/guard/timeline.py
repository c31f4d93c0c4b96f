"""The room left on each bound over time, once every connector's exposure is counted."""

from collections.abc import Iterable, Sequence

from controller.domain.wiring import Footprint
from controller.guard.exposure import Step
from controller.guard.pool import EPSILON
from controller.guard.port import Port


class Timeline:
    """Reaches to the end of the last lease. From there on all are at their fallbacks, which fit."""

    def __init__(
        self, ports: Iterable[Port], room: Sequence[float], now: float, end: float
    ) -> None:
        ports = list(ports)
        edges = {edge for port in ports for edge in port.edges(now, end) if edge < end}
        self.instants = [now, *sorted(edges)]
        self._left = [list(room) for _ in self.instants]
        for port in ports:
            for instant, left in zip(self.instants, self._left, strict=True):
                port.take_from(left, instant, instant)

    def reserve(self, port: Port, step: Step) -> bool:
        """Count a new schedule if it fits wherever it may be a raise."""
        rises = [
            (left, max(0, step_a - port.exposure.at(instant)))
            for instant, left in zip(self.instants, self._left, strict=True)
            if (step_a := step.at(instant)) > port.cleared.least_at(instant)
        ]
        if not all(_fits(port.footprint, more_a, left) for left, more_a in rises):
            return False
        for left, more_a in rises:
            for bound, amount in port.footprint.loads:
                left[bound] -= amount * more_a
        return True


def _fits(footprint: Footprint, more_a: int, left: Sequence[float]) -> bool:
    return all(amount * more_a <= left[bound] + EPSILON for bound, amount in footprint.loads)
