"""One circuit's meter: what it says of other load, and whether to believe it."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from math import inf
from operator import sub
from typing import NamedTuple

from controller.model.events import MeterRead
from controller.model.site import Circuit
from controller.model.wiring import PHASES, Wiring

IMPOSSIBLE_SHARE = 5
"""Of the circuit's limit. No breaker carries this for as long as a reading takes."""
MARGIN_A, MARGIN_SHARE = 3, 0.2
DOUBT_AFTER_S = 20
"""Chargers' readings lag, so for a while a meter may rightly show less than they do."""
TRUST_AFTER_S = 600
LONGEST_WAIT_S = 120
START_LAG_S = 3
NOISE_A = 0.5
NONE_MASKED = (0.0,) * (len(PHASES) + 1)


@dataclass(slots=True)
class Draw:
    """What the chargers take from each bound. Their readings lag, so it is a range."""

    least: list[float]
    most: list[float]
    seen: list[float]
    """What readings have shown. The rest of the most is only what cars may have taken up since."""
    minimum: list[float]
    """What the running cars need in order to stay running."""
    read_at: float
    """The oldest reading of a car that was drawing."""
    masking: Mapping[int, float]
    """How much of the range is discharge that may or may not be flowing."""
    unheard: Mapping[int, float]
    """What may be flowing beyond the range, where we hear nothing."""
    absent: dict[int, float] = field(default_factory=dict)
    """How much of the most is cars that were there when their chargers went out of reach."""
    unlikely: dict[int, float] = field(default_factory=dict)
    """How much of the most is offers to cars that are idle, or have had no time to take them up."""
    idle: dict[int, float] = field(default_factory=dict)
    """How much of the most is offers to cars whose chargers say that they draw nothing."""
    lagging: dict[int, float] = field(default_factory=dict)
    """What cars have only just given up. It is not in the most, but a meter may still show it."""
    restored: dict[int, float] = field(default_factory=dict)
    """How much of the seen is above the least only for a decrease that has been taken back."""

    def with_lag(self) -> "Draw":
        most = [amount + self.lagging.get(bound, 0) for bound, amount in enumerate(self.most)]
        return replace(self, most=most)

    def rest(self, bound: int, total: float, before: float | None, limit: float = inf) -> float:
        """The rest of a meter's total: as before, unless the range rules that out.

        Otherwise a car that is slow to follow a decrease would look like more building load. With
        nothing to go on, all that the chargers have not owned up to is other load.
        """
        most = total - self.least[bound]
        if before is None:
            return most
        least = total - self.most[bound]
        if total > limit and least > before + NOISE_A:
            # The building has overloaded the fuse. A cut in current that nobody draws is no help.
            # But no car is paused for a raise that has probably been followed.
            least += self.unlikely.get(bound, 0)
            return max(least, min(total - self.seen[bound], limit - self.minimum[bound]))
        return min(max(before, least), most)

    def unsure(self, bound: int, total: float, rest: float, is_guess: bool) -> float:
        """How much more the rest may be, if cars have not taken up what they were given."""
        if not is_guess and total - self.most[bound] >= rest - NOISE_A:
            # The total is just what it would be if they had, which is hardly chance.
            # That says nothing of cars that were told to come down.
            least = self.least[bound] + self.restored.get(bound, 0)
            return max(0, min(self.seen[bound], total - rest) - least)
        return max(0, total - self.least[bound] - rest)

    def unclaimed(self, bound: int, total: float, limit: float) -> float:
        """The least that the rest is if the idle cars are idle, but not so much as to pause one."""
        rest = total - self.most[bound] + self.idle.get(bound, 0)
        return min(rest, limit - self.minimum[bound])


class _Estimate(NamedTuple):
    at: float
    rest: list[float | None]
    """Amperes on each phase, then kilowatts."""
    masked: Sequence[float] = NONE_MASKED
    """How much more it may be, behind a discharge that is in doubt."""


def _nearest(before: float | None, least: float, most: float) -> float:
    return least if before is None else min(max(before, least), most)


class Meter:
    def __init__(self, wiring: Wiring, circuit: Circuit, now: float) -> None:
        self._circuit, self._bounds = circuit, wiring.bounds[circuit.id]
        self._supply = wiring.supplies.get(circuit.id)
        self._kw_per_line_a, self._has_storage = wiring.kw_per_line_a, wiring.has_storage
        # A circuit without a meter is read only by replay and the demo, and only on a change.
        self._max_age_s = circuit.meter.max_age_s if circuit.meter else inf
        self.stale_at = now + self._max_age_s
        self.is_polled = circuit.meter is not None
        self.other_a: list[float | None] = [None] * len(PHASES)
        """Net of any PV behind the meter. None for a phase that it leaves out."""
        self.other_kw: float | None = None
        self.total_kw: float | None = None
        self.masked: Sequence[float] = NONE_MASKED
        """To add to those, so that no lease leans on a discharge. Amperes, then kilowatts."""
        self.least: Sequence[float | None] = [None] * len(NONE_MASKED)
        """The least that they may be, for a discharge to lean on."""
        self._least: Sequence[float | None] = self.least
        self.unsure_a = [0.0] * len(PHASES)
        self._guessed = [False] * len(PHASES)
        """The load rose while the chargers' draw was in doubt, so nobody knows how far."""
        self._estimates: deque[_Estimate] = deque(maxlen=1000)
        self._unclaimed: _Estimate | None = None
        """A rise that passed for an idle car's start, and when it counts if no car owns up."""
        self._gone_a = [0.0] * len(PHASES)
        """Of the absent cars' current, what a reading has shown to be missing."""
        self.pv_kw: float | None = None
        self._impossible: str | None = None
        self._low_since = inf
        self._doubted_until = -inf
        self._doubt = ""

    def is_fresh(self, now: float) -> bool:
        return now < self.stale_at and self._impossible is None

    def is_usable(self, now: float) -> bool:
        return self.is_fresh(now) and now >= self._doubted_until

    def trouble(self, now: float) -> tuple[str, str] | None:
        """An alarm's kind and message."""
        if now >= self.stale_at:
            return "meter_stale", "no fresh reading, so the reserve is assumed"
        if not self.is_usable(now):
            return "meter_impossible", f"{self._impossible or self._doubt}; the reserve is assumed"
        missing = [name for name, a in zip(PHASES, self.other_a, strict=True) if a is None]
        if 0 < len(missing) < len(PHASES):
            return (
                "meter_phase_missing",
                f"it leaves out {', '.join(missing)}, where the reserve is assumed",
            )
        return None

    def read(self, event: MeterRead, draw: Draw, pv_kw: float | None, now: float) -> None:
        """pv_kw is the PV behind this meter; None if there may be some that is not measured."""
        if not self.is_fresh(now):
            self._estimates.clear()
            self._least = [None] * len(NONE_MASKED)
        event = self._on_own_phases(event)
        if self.is_polled and any((a or 0) > self._circuit.limit_a for a in event.current_a):
            # Only then is a second cut at stake. Otherwise new load must not hide in the lag.
            draw = draw.with_lag()
        self.stale_at, self.pv_kw = now + self._max_age_s, event.pv_kw
        self._impossible = self._what_is_impossible(event)
        if self._impossible is not None:
            return
        self.total_kw = self._kw(event.current_a) if event.power_kw is None else event.power_kw
        self._estimates.append(self._estimate(event, self._without_gone(draw), now))
        self._see_gone(event.current_a, draw)
        # A fall may be a car that has stopped and not yet said so. It counts once all have spoken.
        since = max(draw.read_at, now - LONGEST_WAIT_S) if self.is_polled else now
        while len(self._estimates) > 1 and self._estimates[1].at <= since:
            self._estimates.popleft()
        before_a = self.other_a
        *self.other_a, self.other_kw = held = self._held()
        if self._has_storage:
            self._bracket([*event.current_a, self.total_kw], held, draw)
        if self.is_polled:
            self._weigh(event.current_a, before_a, draw)
            self._await_claim(event.current_a, draw, now)
        if pv_kw is not None and self.is_polled:
            self._compare(event, draw, pv_kw, now)

    @property
    def latest_a(self) -> dict[int, float]:
        """By bound, other load by the last reading alone."""
        rest = self._estimates[-1].rest if self._estimates and self.is_polled else ()
        return {b: amps for b, amps in zip(self._bounds, rest, strict=False) if amps is not None}

    def reconsider(self, now: float) -> None:
        """A car has just plugged in. The last rise may have been its, and must not be held on to.

        If it was not, the next reading shows it again.
        """
        self.claim()
        while (
            self.is_polled
            and len(self._estimates) > 1
            and self._estimates[-1].at > now - START_LAG_S
        ):
            self._estimates.pop()

    @property
    def claim_by(self) -> float:
        return self._unclaimed.at if self._unclaimed else inf

    def claim(self) -> None:
        """An idle car has started."""
        self._unclaimed = None

    def count_unclaimed(self) -> None:
        """No car has started, so the rise was other load, and one that does start adds to it."""
        assert self._unclaimed is not None
        self._estimates.append(self._unclaimed)
        self._unclaimed = None
        *self.other_a, self.other_kw = self._held()

    def doubt(self, believed: Mapping[int, float], known: Mapping[int, float]) -> None:
        """Cars draw less than was believed. The last reading may have taken other load for them."""
        for line, bound in enumerate(self._bounds if self.is_polled else ()):
            self.unsure_a[line] += max(0, believed.get(bound, 0) - known.get(bound, 0))

    def lose(self, believed: Mapping[int, float], now: float) -> None:
        """These cars' charger is gone. A recent fall was then theirs, and any rise since is not."""
        if not self.is_polled or not self._estimates:
            return
        rest = list(self._estimates[-1].rest)
        for line, bound in enumerate(self._bounds):
            if (amps := rest[line]) is not None:
                seen = [a for each in self._estimates if (a := each.rest[line]) is not None]
                fall_a = max(map(sub, accumulate(seen, max), seen))
                gone_a = min(fall_a, believed.get(bound, 0))
                rest[line] = amps + gone_a
                self._gone_a[line] += gone_a
        self._estimates.append(self._estimates[-1]._replace(at=now, rest=rest))
        *self.other_a, self.other_kw = self._held()

    def _without_gone(self, draw: Draw) -> Draw:
        """Load must not hide where a car has left: the next may plug in unheard."""
        if not draw.absent:
            return draw
        most = list(draw.most)
        for bound, gone_a in zip(self._bounds, self._gone_a, strict=True):
            most[bound] -= min(gone_a, draw.absent.get(bound, 0))
        return replace(draw, most=most)

    def _see_gone(self, totals_a: Sequence[float | None], draw: Draw) -> None:
        lines = zip(self._bounds, totals_a, self._estimates[-1].rest, strict=False)
        for n, (bound, total, rest) in enumerate(lines):
            absent_a = draw.absent.get(bound, 0)
            left_a = absent_a if total is None or rest is None else total - rest - draw.least[bound]
            self._gone_a[n] = min(absent_a, max(self._gone_a[n], absent_a - left_a))

    def _weigh(
        self, totals_a: Sequence[float | None], before_a: Sequence[float | None], draw: Draw
    ) -> None:
        lines = zip(self._bounds, totals_a, before_a, self.other_a, strict=True)
        for n, (bound, total, before, rest) in enumerate(lines):
            if total is None or rest is None:
                self.unsure_a[n] = 0
                continue
            rose = before is not None and rest > before + NOISE_A
            is_open = draw.most[bound] > draw.least[bound] + NOISE_A
            self._guessed[n] = is_open and (rose or self._guessed[n])
            self.unsure_a[n] = draw.unsure(bound, total, rest, self._guessed[n])

    def _await_claim(self, totals_a: Sequence[float | None], draw: Draw, now: float) -> None:
        last, due = self._estimates[-1], min(self.claim_by, now + START_LAG_S)
        rest = list(last.rest)
        for n, (bound, total) in enumerate(zip(self._bounds, totals_a, strict=True)):
            if total is not None and (amps := rest[n]) is not None and self.unsure_a[n]:
                rest[n] = max(amps, draw.unclaimed(bound, total, self._circuit.limit_a))
        self._unclaimed = None if rest == last.rest else last._replace(at=due, rest=rest)

    def _on_own_phases(self, event: MeterRead) -> MeterRead:
        """A one-phase meter calls its only line L1, whichever of the site's it is."""
        own = self._circuit.phases
        if len(own) == len(PHASES):
            return event
        known_a = [amps for amps in event.current_a if amps is not None]
        only_a = max(known_a, key=abs, default=None)
        l1, l2, l3 = (
            (only_a if len(own) == 1 else amps) if name in own else 0.0
            for name, amps in zip(PHASES, event.current_a, strict=True)
        )
        return replace(event, current_a=(l1, l2, l3))

    def _held(self) -> list[float | None]:
        return [
            None if column[-1] is None else max(each for each in column if each is not None)
            for column in zip(*(estimate.rest for estimate in self._estimates), strict=True)
        ]

    def _bracket(
        self, totals: Sequence[float | None], held: Sequence[float | None], draw: Draw
    ) -> None:
        self.masked = [
            max((each.rest[n] or 0) + each.masked[n] for each in self._estimates) - (rest or 0)
            for n, rest in enumerate(held)
        ]
        # Every charge counts at its most. Beside a discharge in doubt, the load stays as it was.
        ranges = self._columns(dict(enumerate(draw.most))), self._columns(draw.masking)
        self._least = [
            None if total is None else _nearest(before, total - most, total - most + masking)
            for total, before, most, masking in zip(totals, self._least, *ranges, strict=True)
        ]
        latest = zip(self._least, self._columns(draw.unheard), strict=True)
        self.least = [None if rest is None else rest - more for rest, more in latest]

    def _columns(self, by_bound: Mapping[int, float]) -> list[float]:
        amps = [by_bound.get(bound, 0) for bound in self._bounds]
        kw = by_bound.get(self._supply, 0) if self._supply is not None else self._kw(amps)
        return [*amps, kw or 0]

    def _estimate(self, event: MeterRead, draw: Draw, now: float) -> _Estimate:
        # Not the last estimate: a fall that is not yet believed is nothing to build on.
        *before_a, before_kw = self._held() if self._estimates else [None] * 4
        rest = [
            None if total_a is None else draw.rest(bound, total_a, amps, self._circuit.limit_a)
            for bound, total_a, amps in zip(self._bounds, event.current_a, before_a, strict=True)
        ]
        if event.power_kw is None or self._supply is None:
            rest.append(self._kw(rest))
        else:
            rest.append(draw.rest(self._supply, event.power_kw, before_kw))
        if not draw.masking:
            return _Estimate(now, rest)
        totals = [*event.current_a, self.total_kw]
        columns = (totals, self._columns(dict(enumerate(draw.least))), rest)
        most = [(t or 0) - least - (r or 0) for t, least, r in zip(*columns, strict=True)]
        masking = zip(most, self._columns(draw.masking), strict=True)
        return _Estimate(now, rest, [max(0, min(pair)) for pair in masking])

    def _kw(self, currents_a: Sequence[float | None]) -> float | None:
        known_a = [amps for amps in currents_a if amps is not None]
        return sum(known_a) * self._kw_per_line_a if len(known_a) == len(PHASES) else None

    def _what_is_impossible(self, event: MeterRead) -> str | None:
        most_a = IMPOSSIBLE_SHARE * self._circuit.limit_a
        for name, amps in zip(PHASES, event.current_a, strict=True):
            if amps is not None and not abs(amps) <= most_a:
                return (
                    f"{amps:g} A on {name} is impossible on a {self._circuit.limit_a:g} A circuit"
                )
        most_kw = most_a * len(PHASES) * self._kw_per_line_a
        if not all(abs(kw or 0) <= most_kw for kw in (event.power_kw, event.pv_kw)):
            return f"its power is impossible on a {self._circuit.limit_a:g} A circuit"
        return None

    def _compare(self, event: MeterRead, draw: Draw, pv_kw: float, now: float) -> None:
        """A meter must show at least what the chargers behind it draw."""
        # All the PV may feed one phase.
        pv_a = pv_kw / self._kw_per_line_a
        for name, bound, total_a in zip(PHASES, self._bounds, event.current_a, strict=True):
            least_a = min(draw.least[bound], draw.seen[bound])
            if total_a is not None and total_a + pv_a < least_a * (1 - MARGIN_SHARE) - MARGIN_A:
                self._low_since = min(self._low_since, now)
                # Only readings from since then tell a bad meter from a car that has stopped.
                if min(now - DOUBT_AFTER_S, draw.read_at) >= self._low_since:
                    self._doubted_until = now + TRUST_AFTER_S
                    self._doubt = (
                        f"it shows {total_a:.0f} A on {name}, and the chargers {least_a:.0f} A: "
                        "look for a clamp that is reversed or on another phase, or declare [pv]"
                    )
                return
        self._low_since = inf
