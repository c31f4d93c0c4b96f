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
        connectors: Iterable[ConnectorState | Inverter],
        room: Sequence[float],
        unsure_a: Callable[[bool], Sequence[float]],
        now: float,
        end: float,
    ) -> None:
        """`unsure_a` gives the room that is enough to keep a limit, but not to raise one."""
        connectors, self._unsure_a = list(connectors), cache(unsure_a)
        edges = [
            [edge for edge in connector.edges(now, end) if edge < end] for connector in connectors
        ]
        self.instants = [now, *sorted(set().union(*edges))]
        # Most connectors count the same throughout, and need be counted only once.
        steady = list(room)
        for connector, changes in zip(connectors, edges, strict=True):
            if not changes:
                connector.take_from(steady, now, now)
        self._left = [list(steady) for _ in self.instants]
        for connector in compress(connectors, edges):
            for instant, left in zip(self.instants, self._left, strict=True):
                connector.take_from(left, instant, instant)

    def is_relieved_by(self, connector: ConnectorState) -> bool:
        """Whether the connector's target is a decrease on a bound that is over its limit now."""
        is_over = any(self._left[0][bound] < -EPSILON for bound, _ in connector.footprint.loads)
        return is_over and connector.target.limit_a < connector.limit_a(self.instants[0])

    def reserve(self, connector: ConnectorState | Inverter, step: Step) -> bool:
        """Count a new schedule if it fits wherever it may be a raise."""
        now = self.instants[0]
        if step.at(now) > connector.cleared.least_at(now):
            is_probe = isinstance(connector, ConnectorState) and connector.target.is_probe
            sure = list(map(sub, self._left[0], self._unsure_a(is_probe)))
            if not _fits(
                connector.footprint, max(0, step.at(now) - connector.exposure.at(now)), sure
            ):
                return False
        rises = [
            (left, max(0, step_a - connector.exposure.at(instant)))
            for instant, left in zip(self.instants, self._left, strict=True)
            if (step_a := step.at(instant)) > connector.cleared.least_at(instant)
        ]
        if not all(_fits(connector.footprint, more_a, left) for left, more_a in rises):
            return False
        for left, more_a in rises:
            for bound, amount in connector.footprint.loads:
                left[bound] -= amount * more_a
        return True


def _fits(footprint: Footprint, more_a: int, left: Sequence[float]) -> bool:
    return all(amount * more_a <= left[bound] + EPSILON for bound, amount in footprint.loads)
