"""The exceptions to the fuse promise, worked out from the times of outside events alone.

An excuse covers one source's current for a bounded time. It never covers a whole overload.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf
from typing import NamedTuple

from controller.model.events import ConnectorId
from controller.model.site import Site
from simulators.chargepoint.supply import Amps
from simulators.faults.garages import LATENCY_S, METER_LAG_S
from simulators.faults.script import LoadStep

REACT_S = 10
CAR_S = 5
LEASE_TAIL_S = 7
"""A car's 5 s, and 2 s between clocks."""


class Kind(StrEnum):
    """In the order in which they are tried: an overload is put down to the last that it needs."""

    PLUG_IN = "plug_in"
    LOAD_JUMP = "load_jump"
    LOAD_DROP = "load_drop"
    NEW_PHASE = "new_phase"
    UNHEARD_CAR = "unheard_car"
    LOAD_BESIDE_LEASES = "load_beside_leases"
    LOAD_ABOVE_RESERVE = "load_above_reserve"
    LOST_PROFILES = "lost_profiles"
    WRONG_CLOCK = "wrong_clock"


@dataclass(slots=True)
class Span:
    start: float
    end: float = inf
    noticed: float | None = None
    """For a link that is cut, when the controller can tell. None for one that only drops frames."""


class Excuse(NamedTuple):
    kind: Kind
    source: Hashable
    start: float
    end: float
    heard: float = inf
    """Ten seconds later it holds only if every charger that answers has stopped drawing."""
    amps: Amps | None = None
    """None is all that the source draws."""


@dataclass(slots=True)
class Outside:
    """What befell the garage. It holds no limit, lease or message."""

    site: Site
    away: dict[str, list[Span]]
    """By charger or battery: when the controller could not steer it, its own outages included."""
    blind: list[Span] = field(default_factory=list)
    plug_ins: list[tuple[ConnectorId, float]] = field(default_factory=list)
    new_phases: list[tuple[ConnectorId, float, float, Amps]] = field(default_factory=list)
    """Each with when it began, when its reading was due, and the new lines at their most."""
    loads: list[LoadStep] = field(default_factory=list)
    amnesias: list[tuple[ConnectorId, float]] = field(default_factory=list)
    wrong_clocks: list[tuple[ConnectorId, Span]] = field(default_factory=list)

    def answers(self, charger: str, start: float, end: float) -> bool:
        return self._first_away(charger, start, end) is None

    def excuses(self) -> Iterator[Excuse]:
        for place, at in self.plug_ins:
            yield from self._of_car(Kind.PLUG_IN, place, at, at + 2 * LATENCY_S)
        for place, at, due, amps in self.new_phases:
            for excuse in self._of_car(Kind.NEW_PHASE, place, at, due + 2 * LATENCY_S):
                yield excuse._replace(amps=amps)
        for circuit in self.site.circuits:
            yield from self._of_load([step for step in self.loads if step.circuit == circuit.id])
        for place, at in self.amnesias:
            yield Excuse(Kind.LOST_PROFILES, place, at, self._steered(place.charger, at))
        for place, span in self.wrong_clocks:
            yield Excuse(Kind.WRONG_CLOCK, place, span.start, span.end + CAR_S)

    def _first_away(self, charger: str, start: float, end: float) -> Span | None:
        spans = (span for span in self.away[charger] if span.start < end and span.end > start)
        return min(spans, key=lambda span: (span.noticed is None, span.start), default=None)

    def _steered(self, charger: str, heard: float, lease_s: float = inf) -> float:
        """When the charger has answered for 10 s on end, or else its last lease has run out."""
        while span := self._first_away(charger, heard, heard + REACT_S):
            run_out = span.start + lease_s + LEASE_TAIL_S
            if span.noticed is not None and run_out <= span.end:
                return run_out
            if span.end == inf:
                return inf
            heard = span.end
        return heard + REACT_S

    def _all_steered(self, heard: float) -> float:
        return max(self._steered(each, heard, self.site.ocpp.lease_s) for each in self.away)

    def _of_car(self, kind: Kind, place: ConnectorId, at: float, due: float) -> Iterator[Excuse]:
        """`due` is when a link that works has told the controller."""
        cut = self._first_away(place.charger, at, due)
        if cut is None or cut.noticed is None:
            heard = room_due = due
            yield Excuse(kind, place, at, due + REACT_S)
        elif kind is Kind.PLUG_IN:
            # From then on the controller must keep room for a car that it cannot see.
            heard = room_due = min(cut.noticed, cut.end)
        else:
            # It keeps room on every phase only for the fallback, so the lease must run out.
            heard, room_due = cut.end, max(due, min(cut.noticed, cut.end))
        end = min(self._steered(place.charger, due), self._all_steered(room_due))
        yield Excuse(Kind.UNHEARD_CAR, place, at, end, heard)

    def _of_load(self, steps: list[LoadStep]) -> Iterator[Excuse]:
        max_age_s = max((c.meter.max_age_s for c in self.site.circuits if c.meter), default=0)
        ends = [*(step.at for step in steps[2:]), inf]
        for before, step, end in zip(steps, steps[1:], ends, strict=False):
            l1, l2, l3 = (max(0, b - a) for a, b in zip(before.amps, step.amps, strict=True))
            heard = step.at + METER_LAG_S
            blind = [span for span in self.blind if span.start < heard and span.end > step.at]
            if blind:
                heard = min(blind[-1].end + METER_LAG_S, blind[-1].start + max_age_s)
            rise = Excuse(
                Kind.LOAD_JUMP, step.circuit, step.at, heard + REACT_S, heard, (l1, l2, l3)
            )
            if not blind and any(self.answers(each, step.at, heard) for each in self.away):
                yield rise
            rise = rise._replace(kind=Kind.LOAD_BESIDE_LEASES, end=self._all_steered(heard))
            yield rise
            d1, d2, d3 = (max(0, a - b) for a, b in zip(before.amps, step.amps, strict=True))
            yield rise._replace(kind=Kind.LOAD_DROP, amps=(d1, d2, d3))
            if any(step.beyond_a):
                yield from self._of_load_above_reserve(step, end)

    def _of_load_above_reserve(self, step: LoadStep, end: float) -> Iterator[Excuse]:
        seen = Excuse(
            Kind.LOAD_ABOVE_RESERVE,
            step.circuit,
            step.at,
            end,
            step.at + METER_LAG_S,
            step.beyond_a,
        )
        for span in self.blind:
            if span.start < end and span.end + METER_LAG_S + REACT_S > seen.start:
                yield seen._replace(end=span.start)
                seen = seen._replace(start=max(span.start, step.at), heard=span.end + METER_LAG_S)
        yield seen
