"""The record of what befell a garage, from which the referee works out what the controller knew."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import datetime
from math import inf
from typing import NamedTuple

from controller.model.events import ConnectorId
from controller.model.site import Circuit, Site
from simulators.chargepoint.supply import NO_CURRENT, Amps
from simulators.faults.hardware import Make, MeterMake, circuits_below, reaction_s

PV = "the panels"
"""Their name as a source of current, which is negative. They feed the grid connection's circuit."""
STORED_S = 180
"""What the controller learnt from a meter less than this long before a crash may be lost."""


@dataclass(slots=True)
class Span:
    start: float
    end: float = inf
    noticed: float | None = None
    """When the controller can tell. None for a link that only drops frames."""


class LoadStep(NamedTuple):
    at: float
    source: str
    """A circuit, for its own load, or PV."""
    amps: Amps


class CarChange(NamedTuple):
    """A car or a battery draws more with no raise of ours."""

    place: ConnectorId
    at: float
    told: float
    """When its own report arrives, over a link that works."""
    amps: Amps | None = None
    """On the lines that it takes up, at the most. None is all that it draws."""


class Raise(NamedTuple):
    """A car or a battery takes up more of what it is offered."""

    place: ConnectorId
    at: float
    amps: Amps
    """The step."""
    offered: float
    sent: float | None
    """When the controller commanded that offer. None if an installed schedule made it."""
    devices_a: dict[str, dict[Hashable, Amps]]
    """What every car and battery then drew, for each circuit above it whose meter was at fault."""


@dataclass(slots=True)
class Outside:
    site: Site
    makes: dict[str, Make]
    meters: dict[str, MeterMake]
    pv_measured: bool = False
    away: dict[str, list[Span]] = field(default_factory=lambda: defaultdict(list))
    """By charger or battery: when the controller could not steer it, its own outages included."""
    blind: dict[str, list[Span]] = field(default_factory=lambda: defaultdict(list))
    """By circuit: when its meter did not tell the truth."""
    swapped: dict[str, float] = field(default_factory=dict)
    """By circuit: since when its meter's clamps have been on each other's phases."""
    readings: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    """By circuit: when each true reading was taken that reached a live controller."""
    outages: list[Span] = field(default_factory=list)
    """The controller's."""
    plug_ins: list[CarChange] = field(default_factory=list)
    car_changes: list[CarChange] = field(default_factory=list)
    raises: list[Raise] = field(default_factory=list)
    loads: list[LoadStep] = field(default_factory=list)
    lapses: list[tuple[ConnectorId, Span]] = field(default_factory=list)
    """While a car drew more than its charger had accepted to allow."""
    amnesias: list[tuple[ConnectorId, float]] = field(default_factory=list)
    wrong_clocks: list[tuple[ConnectorId, Span]] = field(default_factory=list)

    def devices_below(self, circuit: str) -> list[str]:
        """The chargers and batteries behind a circuit or a station's limit."""
        site, below = self.site, circuits_below(self.site, circuit)
        chargers = [c.id for c in site.chargers if c.circuit in below or circuit == station(c.id)]
        return chargers + [each.id for each in site.batteries if each.circuit in below]

    def absence(self, device: str, start: float, end: float) -> Span | None:
        """The first in this time, and one that can be noticed before any other."""
        spans = (span for span in self.away[device] if span.start < end and span.end > start)
        return min(spans, key=lambda span: (span.noticed is None, span.start), default=None)

    def reaction_s(self, circuit: str, heard: float | None = None) -> float:
        """For an overload that is heard of then, it allows for chargers that prove silent."""
        devices = self.devices_below(circuit)
        chargers = [(c, self.makes[c.id]) for c in self.site.chargers if c.id in devices]
        meter_s = self.meters[circuit].delay_s if circuit in self.meters else 0
        usual_s = reaction_s(chargers, meter_s)
        if heard is None:
            return usual_s
        silent_s = sum(
            self.makes.get(device, Make()).patience_s
            for device in devices
            if any(
                span.start < heard + usual_s and heard < min(span.end, span.noticed or inf)
                for span in self.away[device]
            )
        )
        return reaction_s(chargers, meter_s, silent_s)

    def blindness(self, circuit: str, start: float, end: float) -> Span | None:
        spans = (span for span in self.blind[circuit] if span.start <= end and span.end > start)
        return next(spans, None)

    def shown_at(self, circuit: str, instant: float) -> float:
        """When a live controller first had a true reading from after this instant."""
        readings = self.readings[circuit]
        index = bisect_left(readings, instant)
        return readings[index] + self.meters[circuit].lag_s if index < len(readings) else inf

    def seen_between(self, circuit: str, instant: float) -> tuple[float, float]:
        """The span of which the controller must then know the other load at some moment.

        It is the moment of the last true reading, unless a crash since may have lost that one.
        """
        readings = self.readings[circuit]
        index = bisect_right(readings, instant - self.meters[circuit].lag_s)
        first = last = readings[index - 1] if index else -inf
        if any(last < each.start < instant for each in self.outages):
            first = last - STORED_S
        return first, last

    def load_seen_a(self, circuit: str, instant: float) -> Amps:
        """The least that the controller can then take the last other load that it saw to be."""
        first, last = self.seen_between(circuit, instant)
        moments = [first, *(step.at for step in self.loads if first < step.at <= last)]
        loads = (self.other_load_a(circuit, moment, with_pv=True) for moment in moments)
        l1, l2, l3 = map(min, zip(*loads, strict=True))
        return l1, l2, l3

    def own_load_a(self, source: str, instant: float) -> Amps:
        steps = [step for step in self.loads if step.source == source and step.at <= instant]
        return steps[-1].amps if steps else NO_CURRENT

    def load_sources(self, circuit: str) -> list[str]:
        return circuits_below(self.site, circuit) + [PV] * (circuit == self.site.grid.id)

    def other_load_a(self, circuit: str, instant: float, *, with_pv: bool) -> Amps:
        sources = [each for each in self.load_sources(circuit) if with_pv or each != PV]
        l1, l2, l3 = map(sum, zip(*(self.own_load_a(s, instant) for s in sources), strict=True))
        return l1, l2, l3

    def error_a(self, circuit: str) -> float:
        """How far the meters that show this circuit's load may be from the truth."""
        below = circuits_below(self.site, circuit)
        return sum(meter.error_a for id, meter in self.meters.items() if id in below)


def station(charger: str) -> str:
    """Its name as a circuit, where its connectors share a limit."""
    return f"station {charger}"


def reserve_a(site: Site, circuit: Circuit, instant: float) -> float:
    hour = datetime.fromtimestamp(instant, site.zone).hour
    return circuit.reserve_a[hour % len(circuit.reserve_a)]
