"""Holds every bound against what cars and batteries give back.

A discharge only ever ends by itself, so what fits now fits at every later instant. No car's
charging is counted on to take any of it up.
"""

from collections.abc import Sequence
from math import inf

from controller.model.reasons import Reason, ReasonCode
from controller.model.site import MIN_A
from controller.model.wiring import CONTRACT, Wiring
from controller.safety.connector import ConnectorState
from controller.safety.inverter import Inverter

Source = ConnectorState | Inverter


class Backflow:
    def __init__(
        self, wiring: Wiring, connectors: Sequence[ConnectorState], inverters: Sequence[Inverter]
    ):
        self.connectors, self._inverters = connectors, inverters
        self._sources: list[Source] = [*connectors, *inverters]
        self._names = ["the export limit", *wiring.names[1:]]
        self.room: Sequence[float] = [0.0] * len(wiring.names)
        """By bound, what PV and other load leave."""
        self.unsure_kw = 0.0
        """How much of the room under the export limit a raise must not count on."""
        self.wake_at = inf

    def share(self, now: float) -> float:
        """Trim the targets to the room, cars first. Returns when that may come out differently."""
        free, due = list(self.room), inf
        for source in self._sources:
            if source.is_stuck(now):
                source.footprint.take(free, source.giving.at(now))
                due = min([due, *source.giving.edges(now, inf)])
        for connector in self.connectors:
            target = connector.target
            fits_a = min(target.discharge_a, connector.footprint.fits(free))
            if fits_a < target.discharge_a:
                fits_a *= fits_a >= MIN_A
                connector.target = target._replace(
                    discharge_a=fits_a, reason=self._why(connector, free).instead_of(target.reason)
                )
            connector.footprint.take(free, fits_a)
        for inverter in self._inverters:
            if inverter.allowed_w < 0:
                fits_w = min(-inverter.allowed_w, inverter.footprint.fits(free))
                if fits_w < -inverter.allowed_w:
                    inverter.allowed_w, inverter.reason = -fits_w, self._why(inverter, free)
                inverter.footprint.take(free, fits_w)
        return due

    def grant(self, now: float) -> None:
        """Say what each may be told now: a raise waits until the others have come down."""
        left, self.wake_at = list(self.room), inf
        left[CONTRACT] -= self.unsure_kw
        for source in self._sources:
            source.footprint.take(left, source.giving.at(now))
        for connector in self.connectors:
            self._grant(connector, connector.target.discharge_a, MIN_A, left, now)
        for inverter in self._inverters:
            self._grant(inverter, max(0, -inverter.allowed_w), 0, left, now)

    def _grant(
        self, source: Source, target: int, least: int, left: list[float], now: float
    ) -> None:
        source.granted = 0
        if not target:
            return
        counted, room = source.giving.at(now), list(left)
        source.footprint.take(room, -counted)
        granted = min(target, max(source.held_discharge(now), source.footprint.fits(room)))
        source.granted = granted if granted >= least else 0
        source.footprint.take(left, max(0, source.granted - counted))
        if source.granted < target:
            edges = (edge for each in self._sources for edge in each.giving.edges(now, inf))
            self.wake_at = min(edges, default=inf)

    def _why(self, source: Source, free: Sequence[float]) -> Reason:
        return Reason(ReasonCode.DISCHARGE_LIMIT, self._names[source.footprint.tightest(free)])
