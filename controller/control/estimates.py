"""Estimates the energy of cars whose charger has no meter.

While its charger says Charging, a car is taken to draw its limit on the phases that it is believed
to use. What it had while its charger was out of reach is counted if it is found still charging. The
ledger books each estimate, and the energy comes back to the engine as a reading that is marked as
one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from controller.control.fleet import Fleet
from controller.control.session import Session
from controller.model.alarms import Finding, found
from controller.model.commands import BookEstimate
from controller.model.events import ConnectorId, Status
from controller.model.times import HOUR_S
from controller.safety.connectors import Connectors
from controller.safety.states import State

BOOK_EVERY_S = 60


@dataclass(slots=True)
class _Running:
    transaction: str
    since: float
    power_w: int = 0
    rest_wh: float = 0
    """The fraction of a watt-hour that has yet to be booked."""
    unseen_w: int = 0
    unseen_wh: float = 0
    """What its schedule gives it while its charger is out of reach, and has given it so far."""


class Estimates:
    def __init__(self, fleet: Fleet, connectors: Connectors) -> None:
        self._fleet, self._connectors = fleet, connectors
        self._running: dict[ConnectorId, _Running] = {}

    @property
    def next_change(self) -> float:
        charging = (each.since for each in self._running.values() if each.power_w or each.unseen_w)
        return min(charging, default=inf) + BOOK_EVERY_S

    def commands(self, now: float) -> list[BookEstimate]:
        before, self._running, commands = self._running, {}, []
        for id in self._connectors.unmetered:
            connector, session = self._connectors[id], self._fleet.sessions.get(id)
            if session is None or connector.transaction is None or connector.switch.is_off:
                continue
            # One that does not keep to its limit counts at what it is taken to offer.
            offered_a = connector.obedience.counted_a or connector.limit_a(now)
            watts = round(1000 * offered_a * session.car.phases.likely.kw_per_a)
            watts *= self._fleet.statuses[id] is Status.CHARGING
            is_heard = connector.link.state is State.IDLE
            power_w, unseen_w, running = watts * is_heard, watts * (not is_heard), before.get(id)
            if running is None or running.transaction != connector.transaction:
                running = _Running(connector.transaction, now, 0, _missed_wh(session, now))
            self._running[id] = running
            has_changed = (power_w, unseen_w) != (running.power_w, running.unseen_w)
            if has_changed or (watts and now >= running.since + BOOK_EVERY_S):
                hours = (now - running.since) / HOUR_S
                running.unseen_wh += running.unseen_w * hours
                wh = running.rest_wh + running.power_w * hours + running.unseen_wh * bool(power_w)
                running.unseen_w, running.unseen_wh = unseen_w, running.unseen_wh * (not is_heard)
                running.since, running.power_w, running.rest_wh = now, power_w, wh % 1
                commands.append(BookEstimate(0, id, running.transaction, int(wh), power_w))
        return commands

    def findings(self) -> Iterator[Finding]:
        for charger in dict.fromkeys(id.charger for id in self._connectors.unmetered):
            yield found("charger_without_meter", charger)


def _missed_wh(session: Session, now: float) -> float:
    """What the car had while its charger's zeros were still being judged."""
    car = session.car
    if car.meter.charged_kwh:
        return 0
    return 1000 * car.offer.taken_ah(now) * car.phases.likely.kw_per_a
