"""Judges a night by its physical currents and energies. It hears of no limit or message."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import pairwise
from math import inf
from typing import NamedTuple

from controller.domain.events import ConnectorId
from simulators.faults.agenda import clock_text
from simulators.faults.currents import NOISE_A, Excess
from simulators.faults.excuses import REACT_S, Excuse, Kind, Outside

INSTANT_S = 1e-3
"""Shorter than this is two changes at one instant, set apart by rounding."""


class Overload(NamedTuple):
    kind: Kind | None
    """None where no exception covers it."""
    start: float
    end: float
    excess: Excess
    """Its first."""

    def __str__(self) -> str:
        excess = self.excess
        loads = ", ".join(f"{source} {amps:g} A" for source, amps in excess.loads_a.items())
        return (
            f"{excess.bound} is {excess.excess_a:.1f} A over its {excess.bound.limit_a:g} A from "
            f"{clock_text(self.start)} for {self.end - self.start:.2f} s ({loads})"
        )


def overloads(excesses: list[Excess], outside: Outside) -> list[Overload]:
    """Spans of one kind that touch are one overload, on however many lines and circuits."""
    if not excesses:
        return []
    excuses = list(outside.excuses())
    pieces = [piece for excess in excesses for piece in _pieces(excess, excuses, outside)]
    found: list[Overload] = []
    latest: dict[Kind | None, int] = {}
    for piece in sorted(pieces, key=lambda piece: piece.start):
        index = latest.get(piece.kind)
        if index is not None and piece.start <= found[index].end:
            found[index] = found[index]._replace(end=max(piece.end, found[index].end))
        else:
            latest[piece.kind] = len(found)
            found.append(piece)
    return [overload for overload in found if overload.end - overload.start > INSTANT_S]


def miscounts(
    metered_wh: Mapping[ConnectorId, int], booked_wh: Mapping[ConnectorId, int]
) -> list[str]:
    return [
        f"{place} delivered {metered_wh.get(place, 0)} Wh and the ledger has "
        f"{booked_wh.get(place, 0)} Wh"
        for place in sorted({*metered_wh, *booked_wh})
        if metered_wh.get(place, 0) != booked_wh.get(place, 0)
    ]


def _pieces(excess: Excess, excuses: list[Excuse], outside: Outside) -> Iterator[Overload]:
    # Where no meter shows other load, the whole reserve must be left for it.
    metered = any(c.meter and c.id == excess.bound.circuit for c in outside.site.circuits)
    near = [
        excuse
        for excuse in excuses
        if excuse.start < excess.end
        and excuse.end > excess.start
        and excuse.source in excess.loads_a
        and (metered or isinstance(excuse.source, ConnectorId))
    ]
    edges = {edge for each in near for edge in (each.start, each.end, each.heard + REACT_S)}
    for spans in outside.away.values():
        edges.update(edge for span in spans for edge in (span.start, span.end + REACT_S))
    inner = sorted(edge for edge in edges if excess.start < edge < excess.end)
    for start, end in pairwise([excess.start, *inner, excess.end]):
        yield Overload(_kind(excess, near, outside, (start + end) / 2), start, end, excess)


def _kind(excess: Excess, excuses: list[Excuse], outside: Outside, now: float) -> Kind | None:
    could_be_ended = any(
        isinstance(source, ConnectorId) and outside.answers(source.charger, now - REACT_S, now)
        for source in excess.loads_a
    )
    in_force = [
        excuse
        for excuse in excuses
        if excuse.start <= now < excuse.end
        and not (could_be_ended and now >= excuse.heard + REACT_S)
    ]
    # One event may be excused under two kinds, and must not count twice.
    events: dict[tuple[Hashable, float, bool], float] = {}
    for kind in Kind:
        for excuse in in_force:
            if excuse.kind is kind:
                amps = inf if excuse.amps is None else _most_a(excess, excuse)
                events[excuse.source, excuse.start, kind is Kind.LOAD_ABOVE_RESERVE] = amps
        excused_a = sum(
            min(load_a, sum(amps for key, amps in events.items() if key[0] == source))
            for source, load_a in excess.loads_a.items()
        )
        if excused_a >= excess.excess_a - NOISE_A:
            return kind
    return None


def _most_a(excess: Excess, excuse: Excuse) -> float:
    assert excuse.amps is not None
    return excess.bound.load_a(excuse.amps)
