"""Cars that draw in no session that we know of, as people see them. The guard counts by itself."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from controller.model.alarms import Finding, found
from controller.model.events import ConnectorId, ConnectorRead, Status
from controller.model.wiring import PHASES, Wiring
from controller.safety.connector import ConnectorState
from controller.safety.envelope import DRAWING_A

ALARM_S = 30
"""Many chargers say Charging a moment before they report the session's start."""
STALE_S = 1000
"""Outside a session, a charger may send a reading only once in a quarter-hour."""


class Stray(NamedTuple):
    since: float
    power_kw: float
    current_a: tuple[float, ...]
    """On each of the charger's terminals."""
    read_at: float | None
    """None while only its status shows it. Its limit then stands for what it draws."""


class Strays(dict[ConnectorId, Stray]):
    def see_status(self, connector: ConnectorState, status: Status, now: float) -> None:
        id = connector.outlet.id
        if status is not Status.CHARGING:
            self.pop(id, None)
        elif id not in self:
            limit_a, terminals = connector.limit_a(now), len(connector.outlet.phases)
            self[id] = Stray(now, limit_a * connector.full.kw_per_a, (limit_a,) * terminals, None)

    def see_reading(self, connector: ConnectorState, reading: ConnectorRead, now: float) -> None:
        id, terminals = connector.outlet.id, len(connector.outlet.phases)
        kw_per_a, power_kw = connector.full.kw_per_a, reading.power_kw
        if any(each is not None for each in reading.current_a):
            current_a = tuple(abs(each or 0) for each in reading.current_a[:terminals])
        elif power_kw is not None:
            current_a = (power_kw / kw_per_a,) * terminals
        else:
            return
        if power_kw is None:
            power_kw = sum(current_a) / terminals * kw_per_a
        if max(current_a) < DRAWING_A:
            self.pop(id, None)
        else:
            self[id] = Stray(self[id].since if id in self else now, power_kw, current_a, now)

    def add_currents(self, wiring: Wiring, by_bound: list[float]) -> None:
        for id, stray in self.items():
            outlet = wiring.outlets[id]
            for circuit in outlet.circuits:
                for phase, amps in zip(outlet.phases, stray.current_a, strict=True):
                    by_bound[wiring.bounds[circuit][PHASES.index(phase)]] += amps

    def review(self, now: float) -> float:
        """Forget those whose readings have ceased. Returns when to look again."""
        for id, stray in list(self.items()):
            if stray.read_at is not None and now >= stray.read_at + STALE_S:
                del self[id]
        due = [each.since + ALARM_S for each in self.values()]
        due += [each.read_at + STALE_S for each in self.values() if each.read_at is not None]
        return min((instant for instant in due if instant > now), default=inf)

    def findings(self, now: float) -> Iterator[Finding]:
        return (found("no_session", id) for id, each in self.items() if now >= each.since + ALARM_S)
