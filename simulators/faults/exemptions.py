"""What the fuse promise lets pass on one circuit, worked out from outside events alone.

An exemption covers the amperes of one event for a bounded time, never a whole overload. It is firm
until the controller has heard of the event and the hardware has had time to react. After that it
holds only where nobody can end the overload, and only until the leases from before have run out.
"""

from collections.abc import Hashable, Iterator
from enum import StrEnum
from itertools import pairwise
from math import inf
from typing import NamedTuple

from simulators.chargepoint.supply import Amps
from simulators.faults.hardware import CAR_S, LATENCY_S
from simulators.faults.outside import PV, CarChange, Outside, Raise, reserve_a

LEASE_TAIL_S = 7
"""A car's 5 s, and 2 s between clocks."""


class Kind(StrEnum):
    """In the order in which they are tried: an overload is put down to the last that it needs."""

    PLUG_IN = "plug_in"
    CAR_CHANGE = "car_change"
    LOAD_CHANGE = "load_change"
    OUT_OF_REACH = "out_of_reach"
    ABOVE_RESERVE = "above_reserve"
    DISOBEYING = "disobeying"


class Event(NamedTuple):
    source: Hashable
    at: float
    amps: Amps | None = None
    """The change that it makes. None is all that the source draws."""
    before: Amps | None = None
    """What other load drew until then. A rise that has since gone again covers nothing."""
    is_arrival: bool = False
    """A car that has just come gives nothing back by itself."""


class Exemption(NamedTuple):
    kind: Kind
    event: Event
    """Several exemptions of one event never cover more than its amperes."""
    start: float
    end: float
    firm_until: float = inf
    known: float = inf
    """It covers no raise that is sent from then on. For other load, the meter's record decides."""
    part: Amps | None = None
    """It covers only so much of the event."""


class Exemptions:
    def __init__(self, outside: Outside, circuit: str) -> None:
        self._outside, self._circuit = outside, circuit
        self._entry = next((each for each in outside.site.circuits if each.id == circuit), None)
        self._meter = outside.meters.get(circuit)
        self._devices = outside.devices_below(circuit)
        self._raises = [each for each in outside.raises if each.place.charger in self._devices]
        self._ride_s = self._entry.ride_through_s if self._entry else 0
        self.reaction_s = outside.reaction_s(circuit) + self._ride_s
        self.all = [*self._of_cars(), *self._of_load(), *self._of_load_above_reserve()]

    def _reacted(self, heard: float) -> float:
        return heard + self._outside.reaction_s(self._circuit, heard) + self._ride_s

    def _steered(self, device: str, heard: float, lease_s: float = inf) -> float:
        """When it has answered for long enough to react, or else its last lease has run out."""
        while span := self._outside.absence(device, heard, heard + self.reaction_s):
            run_out = span.start + lease_s + LEASE_TAIL_S
            if span.noticed is not None and run_out <= span.end:
                return run_out
            if span.end == inf:
                return inf
            heard = span.end
        return heard + self.reaction_s

    def _all_steered(self, heard: float) -> float:
        lease_s = self._outside.site.ocpp.lease_s
        return max((self._steered(each, heard, lease_s) for each in self._devices), default=heard)

    def _heard_by_meter(self, instant: float) -> float:
        """When the meter has shown a change, or the controller must have stopped relying on it."""
        assert self._meter and self._entry and self._entry.meter
        heard = instant + self._meter.delay_s
        if self._outside.swapped.get(self._circuit, inf) <= heard:
            return heard + self._entry.meter.max_age_s
        if span := self._outside.blindness(self._circuit, instant, heard):
            return min(span.end + self._meter.delay_s, span.noticed or inf)
        return heard

    def _of_cars(self) -> Iterator[Exemption]:
        outside, devices = self._outside, self._devices
        for change in outside.plug_ins:
            if change.place.charger in devices:
                yield from self._of_car(Kind.PLUG_IN, change)
        for change in outside.car_changes:
            if change.place.charger in devices:
                yield from self._of_car(Kind.CAR_CHANGE, change)
        for place, at in outside.amnesias:
            yield Exemption(Kind.DISOBEYING, Event(place, at), at, self._steered(place.charger, at))
        for place, span in outside.lapses:
            if place.charger in devices:
                # The first reading may still be a car that is slow to follow.
                told = span.start + CAR_S + 2 * outside.makes[place.charger].hardware.reading_s
                yield from self._of_car(Kind.DISOBEYING, CarChange(place, span.start, told))
                yield Exemption(
                    Kind.DISOBEYING, Event(place, span.start), span.start, span.end, -inf, -inf
                )
        for place, span in outside.wrong_clocks:
            yield Exemption(Kind.DISOBEYING, Event(place, span.start), span.start, span.end + CAR_S)
        for place, at, _, _, sent, _ in self._raises:
            # A remote start is a raise of the controller's own.
            if sent is None and place.number and outside.makes[place.charger].takes == "nothing":
                yield from self._of_car(Kind.CAR_CHANGE, CarChange(place, at, at + 2 * LATENCY_S))
                yield Exemption(Kind.DISOBEYING, Event(place, at), at, inf, -inf, -inf)

    def _of_car(self, kind: Kind, change: CarChange) -> Iterator[Exemption]:
        place, at, told, amps = change
        event, meters = Event(place, at, amps, None, kind is Kind.PLUG_IN), self._outside.meters
        if amps and self._meter:
            shown = self._heard_by_meter(at)
            yield from self._of_late_raises(kind, event, shown)
            is_blind = self._outside.blindness(self._circuit, at, at + self._meter.delay_s)
            told = told if is_blind else min(told, shown)
        if told == inf and not self._meter:
            told = at + max((meter.delay_s for meter in meters.values()), default=0)
        elif told == inf:
            told = max(at, self._heard_by_meter(at))
        cut = self._outside.absence(place.charger, at, told)
        if cut is None or cut.noticed is None:
            heard = room_due = told
            yield Exemption(kind, event, at, self._reacted(told), known=told)
        elif kind is Kind.PLUG_IN:
            # From then on the controller must keep room for a car that it cannot see.
            heard = room_due = min(cut.noticed, cut.end)
        else:
            # It keeps room on every phase only for the fallback, so the lease must run out.
            heard, room_due = cut.end, max(told, min(cut.noticed, cut.end))
        end = min(self._steered(place.charger, told), self._all_steered(room_due))
        yield Exemption(Kind.OUT_OF_REACH, event, at, end, self._reacted(heard), heard)

    def _of_load(self) -> Iterator[Exemption]:
        """Where no meter shows other load, the whole reserve must be left for it."""
        outside, pv = self._outside, self._outside.site.pv
        for source in outside.load_sources(self._circuit) if self._meter else ():
            for before, step in pairwise(each for each in outside.loads if each.source == source):
                l1, l2, l3 = (new - old for new, old in zip(step.amps, before.amps, strict=True))
                if source == PV and l1 > 0 and outside.pv_measured and pv and not pv.lends_headroom:
                    continue
                event = Event(source, step.at, (l1, l2, l3), before.amps)
                heard = self._heard_by_meter(step.at)
                if any(not outside.absence(each, step.at, heard) for each in self._devices):
                    yield Exemption(Kind.LOAD_CHANGE, event, step.at, self._reacted(heard))
                end = self._all_steered(heard)
                yield Exemption(Kind.OUT_OF_REACH, event, step.at, end, self._reacted(heard))
                yield from self._of_late_raises(Kind.LOAD_CHANGE, event, heard)

    def _of_late_raises(self, kind: Kind, event: Event, heard: float) -> Iterator[Exemption]:
        """The overload that an event causes may begin only when a raise from before is taken up."""
        for late in self._raises:
            if late.at > event.at and self._decided(late) < heard:
                shown = max(late.at, self._heard_by_meter(late.at))
                reacted = self._reacted(shown)
                firm = Exemption(kind, event, late.at, reacted, reacted, heard, late.amps)
                if any(not self._outside.absence(each, late.at, shown) for each in self._devices):
                    yield firm
                yield firm._replace(kind=Kind.OUT_OF_REACH, end=self._all_steered(shown))

    def _decided(self, late: Raise) -> float:
        """The last moment at which the controller could have kept the offer from being made."""
        if late.sent is not None:
            return late.sent
        since = late.offered - self.reaction_s
        absence = self._outside.absence(late.place.charger, since, late.offered)
        return min(since, absence.start) if absence else since

    def _of_load_above_reserve(self) -> Iterator[Exemption]:
        """It is firm only for what has come while the controller could not see."""
        outside, circuit = self._outside, self._circuit
        if not (self._meter and self._entry):
            return
        sources = outside.load_sources(circuit)
        instants = sorted({step.at for step in outside.loads if step.source in sources})
        for start, end in pairwise([*instants, inf]):
            kept_a = reserve_a(outside.site, self._entry, start)
            gross_a = outside.other_load_a(circuit, start, with_pv=False)
            b1, b2, b3 = (max(0, line_a - kept_a) for line_a in gross_a)
            if not (b1 or b2 or b3):
                continue
            event = Event(Kind.ABOVE_RESERVE, start, (b1, b2, b3))
            yield Exemption(Kind.ABOVE_RESERVE, event, start, end, -inf)
            net_a = outside.other_load_a(circuit, start, with_pv=True)
            for span in (*outside.blind[circuit], *outside.outages):
                until = min(end, self._reacted(outside.shown_at(circuit, span.end)))
                if (since := max(start, span.start)) < until:
                    seen_a = outside.load_seen_a(circuit, min(end, span.end + self._meter.lag_s))
                    u1, u2, u3 = (max(0, a - b) for a, b in zip(net_a, seen_a, strict=True))
                    yield Exemption(Kind.ABOVE_RESERVE, event, since, until, part=(u1, u2, u3))
