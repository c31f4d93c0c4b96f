"""Adds up what the grid meter and the chargers show while signals hold. It does no I/O.

Each sample is taken to last until the next. That span is cut wherever a quarter-hour or a signal
starts or ends, and each piece is added to the signals that held in it.
"""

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
"""Samples come every few seconds, so a longer gap means that the clock was set."""


class PowerSample(NamedTuple):
    """The powers at one instant. The meter's reading counts only until `stale_at`."""

    at: float = inf
    charging_kw: float = 0
    grid_kw: float | None = None
    stale_at: float = -inf


class ComplianceRecorder:
    def __init__(self) -> None:
        self.last = PowerSample()
        self.measurements: dict[tuple[int, float], Measurements] = defaultdict(Measurements)
        """The measurements that are not yet stored, by signal and quarter-hour."""

    def note(self, sample: PowerSample, signals: Sequence[Signal]) -> None:
        """`signals` are those in force since the last sample, oldest first."""
        last, self.last = self.last, sample
        if not (signals and 0 < sample.at - last.at <= LONGEST_GAP_S):
            return
        changes = {quarter_start(sample.at), last.stale_at}
        changes.update(edge for each in signals for edge in (each.asked.start, each.end))
        inner = sorted(edge for edge in changes if last.at < edge < sample.at)
        for start, end in pairwise([last.at, *inner, sample.at]):
            holding = [each for each in signals if each.asked.start <= start < each.end]
            purchases = [each for each in holding if isinstance(each.asked, Purchase)]
            for signal in holding:
                if isinstance(signal.asked, CapSet) or signal is purchases[-1]:
                    seen = _seen(signal.asked, last, start, end)
                    self.measurements[signal.id, quarter_start(start)].add(seen)


def _seen(asked: CapSet | Purchase, sample: PowerSample, start: float, end: float) -> Measurements:
    seconds, hours, kw = end - start, (end - start) / HOUR_S, sample.grid_kw
    seen = Measurements(seconds, charging_kwh=sample.charging_kw * hours)
    if kw is not None and start < sample.stale_at:
        seen.metered_s, seen.grid_kwh, seen.peak_kw = seconds, kw * hours, kw
        if isinstance(asked, CapSet) and kw > asked.kw:
            seen.over_s, seen.over_kwh = seconds, (kw - asked.kw) * hours
    return seen
