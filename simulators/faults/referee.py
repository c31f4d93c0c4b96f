"""Judges a night by its physical currents and energies. It hears of no limit or message."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from controller.model.events import ConnectorId
from controller.model.site import Resident
from controller.model.site.batteries import BatterySection
from simulators.faults.agenda import clock_text
from simulators.faults.currents import ALL_LINES, NOISE_A, Excess
from simulators.faults.excuses import REACT_S, Excuse, Kind, Outside

INSTANT_S = 1e-3
"""Shorter than this is two changes at one instant, set apart by rounding."""
NOISE_SOC = 1e-3
BACKWARD = (Kind.NEW_PHASE, Kind.UNHEARD_CAR, Kind.WRONG_CLOCK)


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
    metered_wh: Mapping[ConnectorId, int],
    booked_wh: Mapping[ConnectorId, int],
    verb: str = "delivered",
) -> list[str]:
    return [
        f"{place} {verb} {metered_wh.get(place, 0)} Wh and the ledger has "
        f"{booked_wh.get(place, 0)} Wh"
        for place in sorted({*metered_wh, *booked_wh})
        if metered_wh.get(place, 0) != booked_wh.get(place, 0)
    ]


def drained(resident: Resident, lowest_soc: float | None) -> Iterator[str]:
    """The lowest that a discharge took their car, if there was any."""
    if lowest_soc is not None and resident.discharge == "never":
        yield f"{resident.id}'s car was discharged without consent"
    elif lowest_soc is not None and lowest_soc < resident.floor_soc - NOISE_SOC:
        yield f"{resident.id}'s car fell to {lowest_soc:.3f}, under its {resident.floor_soc:.3f}"


def out_of_bounds(battery: BatterySection, socs: Sequence[float]) -> Iterator[str]:
    floor_soc = max(battery.min_soc, battery.reserve_soc)
    if min(socs) < floor_soc - NOISE_SOC or max(socs) > battery.max_soc + NOISE_SOC:
        yield f"{battery.id} left its bounds, and went from {min(socs):.3f} to {max(socs):.3f}"


def _applies(excuse: Excuse, excess: Excess) -> bool:
    if excuse.kind is Kind.LOAD_DROP:
        return excess.bound.line == ALL_LINES
    if excess.bound.back:
        is_plug_in = excuse.kind is Kind.UNHEARD_CAR and excuse.amps is None
        if is_plug_in or excuse.kind not in BACKWARD:
            return False
    return excess.loads_a.get(excuse.source, 0) > 0


def _pieces(excess: Excess, excuses: list[Excuse], outside: Outside) -> Iterator[Overload]:
    # Where no meter shows other load, the whole reserve must be left for it.
    metered = any(c.meter and c.id == excess.bound.circuit for c in outside.site.circuits)
    near = [
        excuse
        for excuse in excuses
        if excuse.start < excess.end
        and excuse.end > excess.start
        and _applies(excuse, excess)
        and (metered or isinstance(excuse.source, ConnectorId))
    ]
    edges = {edge for each in near for edge in (each.start, each.end, each.heard + REACT_S)}
    for spans in outside.away.values():
        edges.update(edge for span in spans for edge in (span.start, span.end + REACT_S))
    inner = sorted(edge for edge in edges if excess.start < edge < excess.end)
    for start, end in pairwise([excess.start, *inner, excess.end]):
        yield Overload(_kind(excess, near, outside, (start + end) / 2), start, end, excess)


def _kind(excess: Excess, excuses: list[Excuse], outside: Outside, now: float) -> Kind | None:
    # A car in its own ten seconds is no proof that the controller sat still.
    fresh = {
        excuse.source
        for excuse in excuses
        if excuse.kind in (Kind.PLUG_IN, Kind.NEW_PHASE)
        and excuse.start <= now < excuse.end
        and (excuse.amps is None or _most_a(excess, excuse))
    }
    could_be_ended = any(
        isinstance(source, ConnectorId) and outside.answers(source.charger, now - REACT_S, now)
        for source, load_a in excess.loads_a.items()
        if load_a > 0 and source not in fresh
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
            if load_a > 0
        )
        if excess.bound.back:
            # What is excused is a load that is no longer there.
            excused_a += sum(amps for key, amps in events.items() if isinstance(key[0], str))
        if excused_a >= excess.excess_a - NOISE_A:
            return kind
    return None


def _most_a(excess: Excess, excuse: Excuse) -> float:
    assert excuse.amps is not None
    return abs(excess.bound.load_a(excuse.amps))
