"""Adds up what the grid meter and the chargers show while signals hold. No I/O."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from controller.model.events import CapSet
from controller.model.purchase import Purchase
from controller.model.times import HOUR_S, QUARTER_S, quarter_start
from controller.signals.store import Measurements, Signal

LONGEST_GAP_S = QUARTER_S
"""Looks come every few seconds, so a longer gap is a step of the clock: nothing was seen."""


class PowerSample(NamedTuple):
    """It holds until the next."""

    at: float = inf
    charging_kw: float = 0
    grid_kw: float | None = None
    stale_at: float = -inf


class ComplianceRecorder:
    def __init__(self) -> None:
        self.look = PowerSample()
        self.sights: dict[tuple[int, float], Measurements] = defaultdict(Measurements)
        """Not yet stored."""

    def note(self, look: PowerSample, signals: Sequence[Signal]) -> None:
        """The signals are those since the last look, oldest first."""
        last, self.look = self.look, look
        if not (signals and 0 < look.at - last.at <= LONGEST_GAP_S):
            return
        changes = {quarter_start(look.at), last.stale_at}
        changes.update(edge for each in signals for edge in (each.asked.start, each.end))
        inner = sorted(edge for edge in changes if last.at < edge < look.at)
        for start, end in pairwise([last.at, *inner, look.at]):
            holding = [each for each in signals if each.asked.start <= start < each.end]
            purchases = [each for each in holding if isinstance(each.asked, Purchase)]
            for signal in holding:
                if isinstance(signal.asked, CapSet) or signal is purchases[-1]:
                    seen = _seen(signal.asked, last, start, end)
                    self.sights[signal.id, quarter_start(start)].add(seen)


def _seen(asked: CapSet | Purchase, look: PowerSample, start: float, end: float) -> Measurements:
    seconds, hours, kw = end - start, (end - start) / HOUR_S, look.grid_kw
    seen = Measurements(seconds, charging_kwh=look.charging_kw * hours)
    if kw is not None and start < look.stale_at:
        seen.metered_s, seen.grid_kwh, seen.peak_kw = seconds, kw * hours, kw
        if isinstance(asked, CapSet) and kw > asked.kw:
            seen.over_s, seen.over_kwh = seconds, (kw - asked.kw) * hours
    return seen
