"""Estimates the energy of cars whose charger has no meter.

While its charger says Charging, a car is taken to draw its limit on the phases that it is believed
to use. Nothing is counted while the charger is out of reach. The ledger books each estimate, and
the energy comes back to the engine as a reading that is marked as one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from controller.control.fleet import Fleet
from controller.control.session import Session
from controller.model.alarms import Finding, found
from controller.model.capabilities import BLANK_S
from controller.model.commands import BookEstimate
from controller.model.events import ConnectorId, Status
from controller.model.times import HOUR_S
from controller.safety.connectors import Connectors

BOOK_EVERY_S = 60


@dataclass(slots=True)
class _Running:
    transaction: str
    since: float
    power_w: int = 0
    rest_wh: float = 0
    """The fraction of a watt-hour that has yet to be booked."""


class Estimates:
    def __init__(self, fleet: Fleet, connectors: Connectors) -> None:
        self._fleet, self._connectors = fleet, connectors
        self._running: dict[ConnectorId, _Running] = {}

    @property
    def next_change(self) -> float:
        charging = (each.since for each in self._running.values() if each.power_w)
        return min(charging, default=inf) + BOOK_EVERY_S

    def commands(self, now: float) -> list[BookEstimate]:
        before, self._running, commands = self._running, {}, []
        for id in self._connectors.unmetered:
            connector, session = self._connectors[id], self._fleet.sessions.get(id)
            if session is None or connector.transaction is None or connector.switch.is_off:
                continue
            is_charging = connector.online and self._fleet.statuses[id] is Status.CHARGING
            kw = connector.limit_a(now) * session.car.phases.likely.kw_per_a
            power_w, running = round(1000 * kw) * is_charging, before.get(id)
            if running is None or running.transaction != connector.transaction:
                running = _Running(connector.transaction, now, 0, _missed_wh(session, power_w, now))
            self._running[id] = running
            if power_w != running.power_w or (power_w and now >= running.since + BOOK_EVERY_S):
                wh = running.rest_wh + running.power_w * (now - running.since) / HOUR_S
                running.since, running.power_w, running.rest_wh = now, power_w, wh % 1
                commands.append(BookEstimate(0, id, running.transaction, int(wh), power_w))
        return commands

    def findings(self) -> Iterator[Finding]:
        for charger in dict.fromkeys(id.charger for id in self._connectors.unmetered):
            yield found("charger_without_meter", charger)


def _missed_wh(session: Session, power_w: int, now: float) -> float:
    """What the car had while its charger's zeros were still being judged."""
    car = session.car
    if car.meter.charged_kwh:
        return 0
    offered_wh = 1000 * car.offer.energy_kwh(car.phases.likely.kw_per_a, now)
    return min(offered_wh, power_w * 2 * BLANK_S / HOUR_S)
