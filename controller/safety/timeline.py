"""The room left on each bound over time, once every connector's exposure is counted."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import compress
from operator import sub

from controller.model.wiring import Footprint
from controller.safety.connector import ConnectorState
from controller.safety.exposure import Step
from controller.safety.inverter import Inverter
from controller.safety.pool import EPSILON


class Timeline:
    """Reaches to the end of the last lease. From there on all are at their fallbacks, which fit."""

    def __init__(
        self,
        ports: Iterable[ConnectorState | Inverter],
        room: Sequence[float],
        unsure_a: Callable[[], Sequence[float]],
        now: float,
        end: float,
    ) -> None:
        """`unsure_a` gives the room that is enough to keep a limit, but not to raise one."""
        ports, self._unsure_a = list(ports), cache(unsure_a)
        edges = [[edge for edge in port.edges(now, end) if edge < end] for port in ports]
        self.instants = [now, *sorted(set().union(*edges))]
        # Most ports count the same throughout, and need be counted only once.
        steady = list(room)
        for port, changes in zip(ports, edges, strict=True):
            if not changes:
                port.take_from(steady, now, now)
        self._left = [list(steady) for _ in self.instants]
        for port in compress(ports, edges):
            for instant, left in zip(self.instants, self._left, strict=True):
                port.take_from(left, instant, instant)

    def is_relieved_by(self, port: ConnectorState) -> bool:
        """Whether the port's wish is a decrease on a bound that is over its limit now."""
        is_over = any(self._left[0][bound] < -EPSILON for bound, _ in port.footprint.loads)
        return is_over and port.wish.limit_a < port.limit_a(self.instants[0])

    def reserve(self, port: ConnectorState | Inverter, step: Step) -> bool:
        """Count a new schedule if it fits wherever it may be a raise."""
        now = self.instants[0]
        if step.at(now) > port.cleared.least_at(now):
            sure = list(map(sub, self._left[0], self._unsure_a()))
            if not _fits(port.footprint, max(0, step.at(now) - port.exposure.at(now)), sure):
                return False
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
