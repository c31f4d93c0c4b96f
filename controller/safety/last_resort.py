"""Overloads that no limit can end: it stops sessions, and says which circuits are overloaded."""

from collections.abc import Iterable, Iterator, Sequence
from math import inf

from controller.model.alarms import Finding, found
from controller.model.commands import StopSession
from controller.model.events import ConnectorId
from controller.model.wiring import Wiring
from controller.safety.connector import ConnectorState
from controller.safety.metered_circuit import MeteredCircuit
from controller.texts import Text

GRACE_S = 3
"""Long enough for a first reading, which may show that the cars are on different phases."""
RETRY_S = 10
TOLERANCE_A = 0.5
PROMISE_S = 10
ALARM_S, STOP_ALARM_S = 60, 900
"""How long the alarm stays open after an overload, and after a session was stopped."""


class LastResort:
    def __init__(self, wiring: Wiring, ids: Iterator[int]) -> None:
        self._names, self._ids = wiring.names, ids
        self._circuits = {b: id for id, bounds in wiring.bounds.items() for b in bounds}
        self._imbalances = {b: id for id, bounds in wiring.imbalances.items() for b in bounds}
        self.wake_at = inf
        self._asked_at: dict[tuple[ConnectorId, str], float] = {}
        self._alarms: dict[str, tuple[float, Finding]] = {}

    def commands(
        self, connectors: Iterable[ConnectorState], room: Sequence[float], now: float
    ) -> list[StopSession]:
        """Of the connectors that are not ours to steer, stop as few as will make the rest fit.

        The lowest priority goes first, and then the latest to come.
        """
        stuck = sorted(connectors, key=lambda each: (each.outlet.priority, -each.opened_at))
        left, draws = list(room), [each.draw(0, now) for each in stuck]
        for draw in draws:
            draw.footprint.take(left, draw.most)
        stops: list[tuple[ConnectorState, int]] = []
        for connector, draw in zip(stuck, draws, strict=True):
            # A car whose phases are unknown may well add nothing to the imbalance.
            held = self._circuits if draw.one_phase else self._circuits | self._imbalances
            fuses = (bound for bound, _ in draw.footprint.loads if bound in held)
            bound = min(fuses, key=left.__getitem__)
            if connector.takes_no_limit(now) and draw.most and left[bound] < -TOLERANCE_A:
                stops.append((connector, bound))
                # If it does not stop when asked, another must.
                if now < self._asked_at.get(_key(connector), inf) + RETRY_S:
                    draw.footprint.take(left, -draw.most)
        if not stops:
            self.wake_at, self._asked_at = inf, {}
        elif not self._asked_at:
            is_read = not any(connector.phases.one_phase for connector, _ in stops)
            # An imbalance is the cars' own, so no other load can end it in the next second.
            wait_s = any(bound in self._circuits for _, bound in stops) if is_read else GRACE_S
            self.wake_at = min(self.wake_at, now + wait_s)
        if now < self.wake_at:
            return []
        self.wake_at = now + RETRY_S
        return [self._stop(connector, bound, now) for connector, bound in stops]

    def overloads(self, meters: Iterable[MeteredCircuit], now: float) -> list[Finding]:
        for meter in meters:
            circuit = meter.circuit
            allowed_s = max(PROMISE_S, meter.reaction_s) + circuit.ride_through_s
            # The most loaded phase comes last, so that the alarm names it.
            poles = sorted(meter.poles, key=lambda pole: abs(pole.current_a or 0))
            for pole in poles if meter.is_polled and now < meter.stale_at else ():
                is_news = self._alarms.get(circuit.id, (0,))[0] <= now + ALARM_S
                if meter.read_at > pole.over_since + allowed_s and is_news:
                    amps, name = abs(pole.current_a or 0), self._names[pole.bound]
                    alarm = found(
                        "overload", circuit.id, line=name, amps=amps, limit=circuit.limit_a
                    )
                    self._alarms[circuit.id] = now + ALARM_S, alarm
        self._alarms = {id: alarm for id, alarm in self._alarms.items() if now < alarm[0]}
        return [alarm for _, alarm in self._alarms.values()]

    @property
    def next_change(self) -> float:
        return min([self.wake_at, *(until for until, _ in self._alarms.values())])

    def _stop(self, connector: ConnectorState, bound: int, now: float) -> StopSession:
        id, transaction = key = _key(connector)
        self._asked_at.setdefault(key, now)
        circuit, line = (self._circuits | self._imbalances)[bound], self._names[bound]
        reason = Text("{line} is overloaded, and the charger takes no limit", line=line)
        alarm = found("overload_stop", circuit, line=line, connector=str(id))
        self._alarms[circuit] = now + STOP_ALARM_S, alarm
        return StopSession(next(self._ids), id, transaction, reason)


def _key(connector: ConnectorState) -> tuple[ConnectorId, str]:
    return connector.outlet.id, connector.transaction or ""
