"""Judges a night by its physical currents. Of our commands it knows only when a raise was sent.

Four rules hold on every circuit:
1. Each overload is covered by the amperes of outside events, for the time that exemptions.py gives.
2. A raise that ends in an overload is covered only by events of which the controller could not know
   when it sent the raise.
3. While a meter is at fault, a raise must also fit beside the load last seen and, once the fault
   can be noticed, beside the reserve.
4. The breaker does not trip while the controller is alive, every device answers and obeys, and
   other load alone fits.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cache
from itertools import pairwise
from math import inf
from typing import NamedTuple

from controller.model.events import ConnectorId
from simulators.chargepoint.supply import Amps
from simulators.faults.agenda import clock_text
from simulators.faults.currents import ALL_LINES, IMBALANCE, NOISE_A, Bound, Currents, Excess
from simulators.faults.exemptions import Event, Exemption, Exemptions, Kind
from simulators.faults.heat import TIME_CONSTANT_S
from simulators.faults.outside import PV, Outside, Raise, reserve_a

INSTANT_S = 1e-3
"""Shorter than this is two changes at one instant, set apart by rounding."""
WARM_S = 2 * TIME_CONSTANT_S
"""What happened this long before a trip may have caused it."""


class Overload(NamedTuple):
    kind: Kind | None
    """None where no exemption covers it."""
    start: float
    end: float
    most_a: float
    excess: Excess
    """Its first."""

    def __str__(self) -> str:
        since = f"from {clock_text(self.start)} for {self.end - self.start:.2f} s"
        return f"{_describe(self.excess)} {since}, by up to {self.most_a:.1f} A"


class Referee:
    def __init__(self, outside: Outside, currents: Currents, now: float) -> None:
        self._outside, self._poles = outside, currents.poles
        self._exemptions = cache(lambda circuit: Exemptions(outside, circuit))
        excesses = (self._judged_part(excess) for excess in currents.finish(now))
        self._excesses = [each for each in excesses if each.excess_a > self._slack_a(each.bound)]

    def overloads(self) -> list[Overload]:
        """Spans of one kind that touch are one overload, on however many lines and circuits."""
        pieces = [piece for excess in self._excesses for piece in self._pieces(excess)]
        found: list[Overload] = []
        latest: dict[Kind | None, int] = {}
        for piece in sorted(pieces, key=lambda piece: piece.start):
            index = latest.get(piece.kind)
            if index is not None and piece.start <= (old := found[index]).end:
                end, most_a = max(piece.end, old.end), max(piece.most_a, old.most_a)
                found[index] = old._replace(end=end, most_a=most_a)
            else:
                latest[piece.kind] = len(found)
                found.append(piece)
        return [overload for overload in found if overload.end - overload.start > INSTANT_S]

    def wrong_raises(self) -> Iterator[str]:
        for taken in self._outside.raises:
            if taken.sent is None:
                continue
            real = (e for e in self._excesses if e.start <= taken.at + INSTANT_S < e.end)
            for excess in (*real, *self._blind_excesses(taken, taken.sent)):
                if self._is_wrong(taken, taken.sent, excess):
                    times = f"sent at {clock_text(taken.sent)}, taken up at {clock_text(taken.at)}"
                    yield f"a raise of {taken.place} did not fit ({times}): {_describe(excess)}"
                    break

    def trips(self) -> Iterator[tuple[str, bool]]:
        """Each trip of a breaker, and whether the controller could have prevented it."""
        for circuit in self._outside.site.circuits:
            for line, pole in enumerate(self._poles[circuit.id]):
                for at in pole.trips:
                    text = f"the breaker of {circuit.id} trips on L{line + 1} at {clock_text(at)}"
                    yield text, self._was_in_control(circuit.id, circuit.limit_a, at)

    def highest_heat(self) -> float:
        """While the controller could act. A breaker that stayed within its rating counts as 1."""
        hot = (
            (heat, at, circuit)
            for circuit in self._outside.site.circuits
            for pole in self._poles[circuit.id]
            for heat, at in pole.hot
        )
        ranked = sorted(hot, key=lambda each: -each[0])
        return next(
            (heat for heat, at, c in ranked if self._was_in_control(c.id, c.limit_a, at)), 1
        )

    def _was_in_control(self, circuit: str, limit_a: float, at: float) -> bool:
        outside, since = self._outside, at - WARM_S
        devices = outside.devices_below(circuit)
        clocks = (span for place, span in outside.wrong_clocks if place.charger in devices)
        moments = [since, *(step.at for step in outside.loads if since < step.at < at)]
        loads = (outside.other_load_a(circuit, moment, with_pv=True) for moment in moments)
        return (
            not any(outside.absence(device, since, at) for device in devices)
            and not any(span.start < at and span.end > since for span in clocks)
            and all(abs(line_a) <= limit_a for amps in loads for line_a in amps)
        )

    def _slack_a(self, bound: Bound) -> float:
        """No controller can know a current better than its meter tells it."""
        lines = {ALL_LINES: 3, IMBALANCE: 0}.get(bound.line, 1)
        return NOISE_A + lines * self._outside.error_a(bound.circuit)

    def _judged_part(self, excess: Excess) -> Excess:
        """The controller cannot hold back the PV, so an export counts only up to the discharge."""
        if not excess.bound.back:
            return excess
        ours = (a for source, a in excess.loads_a.items() if isinstance(source, ConnectorId))
        return excess._replace(excess_a=min(excess.excess_a, sum(max(0, a) for a in ours)))

    def _pieces(self, excess: Excess) -> Iterator[Overload]:
        exemptions = self._exemptions(excess.bound.circuit)
        near = [
            each
            for each in exemptions.all
            if each.start < excess.end and each.end > excess.start and _most_a(excess, each.event)
        ]
        edges = {edge for each in near for edge in (each.start, each.end, each.firm_until)}
        for spans in self._outside.away.values():
            edges.update(t for s in spans for t in (s.start, s.end + exemptions.reaction_s))
        inner = sorted(edge for edge in edges if excess.start < edge < excess.end)
        for start, end in pairwise([excess.start, *inner, excess.end]):
            in_force = self._in_force(excess, near, (start + end) / 2)
            yield Overload(self._kind(excess, in_force), start, end, excess.excess_a, excess)

    def _in_force(self, excess: Excess, exemptions: list[Exemption], now: float) -> list[Exemption]:
        running = [each for each in exemptions if each.start <= now < each.end]
        # A car that has only just come or changed is no proof that the controller sat still.
        fresh = {e.event.source for e in running if e.kind in (Kind.PLUG_IN, Kind.CAR_CHANGE)}
        since = now - self._exemptions(excess.bound.circuit).reaction_s
        could_be_ended = any(
            isinstance(source, ConnectorId)
            and not self._outside.absence(source.charger, since, now)
            for source, load_a in excess.loads_a.items()
            if load_a > 0 and source not in fresh
        )
        return [each for each in running if now < each.firm_until or not could_be_ended]

    def _kind(self, excess: Excess, exemptions: list[Exemption]) -> Kind | None:
        used: list[Exemption] = []
        for kind in Kind:
            used += (each for each in exemptions if each.kind is kind)
            if _covered_a(excess, used) >= excess.excess_a - self._slack_a(excess.bound):
                return kind
        return None

    def _is_wrong(self, taken: Raise, sent: float, excess: Excess) -> bool:
        bound, outside = excess.bound, self._outside
        if bound.line == IMBALANCE or taken.place not in excess.loads_a:
            return False
        if bound.load_a(taken.amps) <= 0 or excess.loads_a[taken.place] <= 0:
            return False
        seen = (
            outside.seen_between(bound.circuit, sent)[0] if bound.circuit in outside.meters else inf
        )

        def was_unknown(each: Exemption) -> bool:
            if isinstance(each.event.source, ConnectorId):
                return each.known > sent
            # What is above the reserve is firm only as far as it came unseen.
            return (
                each.firm_until > sent if each.kind is Kind.ABOVE_RESERVE else each.event.at > seen
            )

        now, is_real = taken.at + INSTANT_S, excess.end > excess.start
        unknown = [
            each
            for each in self._exemptions(bound.circuit).all
            if each.start <= now < each.end
            and was_unknown(each)
            and (is_real or isinstance(each.event.source, ConnectorId))
        ]
        return self._kind(excess, unknown) is None

    def _blind_excesses(self, taken: Raise, sent: float) -> Iterator[Excess]:
        """With the load that the controller had to assume in place of the true one."""
        outside = self._outside
        for circuit in outside.site.circuits:
            span = outside.blindness(circuit.id, sent, sent)
            # Clamps that are mixed up still show the load, and three-phase cars cannot tell.
            if not span or circuit.id not in taken.devices_a or circuit.id in outside.swapped:
                continue
            is_noticed = sent > (span.noticed or inf)
            least_a = reserve_a(outside.site, circuit, sent) if is_noticed else -inf
            # A slow car may take it up after the meter is back, and others have been given more.
            since = [r for r in outside.raises if span.end < (r.sent or 0) and r.at <= taken.at]
            for line, seen_a in enumerate(outside.load_seen_a(circuit.id, sent)):
                loads_a = {s: a[line] for s, a in taken.devices_a[circuit.id].items() if a[line]}
                for later in since:
                    if loads_a.get(later.place, 0) > 0:
                        loads_a[later.place] = max(0, loads_a[later.place] - later.amps[line])
                loads_a["the load to assume"] = max(least_a, seen_a)
                bound = Bound(circuit.id, line, circuit.limit_a)
                excess_a = sum(loads_a.values()) - circuit.limit_a
                if excess_a > self._slack_a(bound):
                    yield Excess(taken.at, taken.at, bound, excess_a, loads_a)


def _covered_a(excess: Excess, exemptions: Iterable[Exemption]) -> float:
    parts_a = defaultdict[tuple[Event, Kind], float](float)
    for each in exemptions:
        share_a = inf if each.part is None else _share_a(excess.bound, each.part)
        parts_a[each.event, each.kind] += share_a
    by_source = defaultdict[Hashable, dict[Event, float]](dict)
    for (event, _), part_a in parts_a.items():
        events_a = by_source[event.source]
        events_a[event] = max(events_a.get(event, 0), min(part_a, _most_a(excess, event)))
    covered_a = 0.0
    for source, events_a in by_source.items():
        present_a = excess.loads_a.get(source, 0)
        if before := [excess.bound.load_a(each.before) for each in events_a if each.before]:
            present_a -= min(before)
        elif not isinstance(source, ConnectorId):
            present_a = inf
        covered_a += max(0, min(present_a, sum(events_a.values())))
    return covered_a


def _most_a(excess: Excess, event: Event) -> float:
    """What the event may have added to this excess."""
    bound = excess.bound
    if isinstance(event.source, ConnectorId):
        if excess.loads_a.get(event.source, 0) <= 0 or (bound.back and event.is_arrival):
            return 0
        if event.amps is None:
            return inf
        return abs(bound.load_a(event.amps))
    # No load is counted on to take up a discharge, except against the export limit.
    is_backward_fuse = bound.back and bound.line != ALL_LINES
    if bound.line == IMBALANCE or (is_backward_fuse and event.source != PV) or not event.amps:
        return 0
    return _share_a(bound, event.amps)


def _share_a(bound: Bound, amps: Amps) -> float:
    return max(0, bound.load_a(amps))


def _describe(excess: Excess) -> str:
    loads = ", ".join(f"{source} {amps:g} A" for source, amps in excess.loads_a.items())
    return (
        f"{excess.bound} is {excess.excess_a:.1f} A over its {excess.bound.limit_a:g} A ({loads})"
    )
