"""What the other load on one line has been doing lately, and so is likely to do again."""

from collections import deque
from math import inf

from controller.model.times import DAY_S
from controller.safety.other_load import OtherLoad

RECENT_S = 600
SPIKE_A = 3
"""A rise and a fall of this much make a spike. Anything smaller is noise."""
LASTING_S = 30
PEAK_MEMORY_S, JUMP_MEMORY_S = 30 * DAY_S, DAY_S


class Highest:
    """The highest value of a sliding window. A value stands until the next one."""

    def __init__(self, span_s: float) -> None:
        self._span_s = span_s
        self._values: deque[tuple[float, float]] = deque()

    @property
    def value(self) -> float:
        return self._values[0][1] if self._values else 0

    def add(self, value: float, now: float) -> float:
        values = self._values
        if values:
            values[-1] = now, values[-1][1]
        while values and values[-1][1] <= value:
            values.pop()
        values.append((now, value))
        while values[0][0] < now - self._span_s:
            values.popleft()
        return values[0][1]

    def clear(self) -> None:
        self._values.clear()


class LoadHistory:
    def __init__(self) -> None:
        self.recent = Highest(RECENT_S)
        self.lasting_peak = Highest(PEAK_MEMORY_S)
        self.jump = Highest(JUMP_MEMORY_S)
        """The largest rise that came faster than the cars could have made room for it."""
        self.recurring = 0.0
        """The level that the load keeps returning to: its noise's top, or its second spike."""
        self._lowest = Highest(LASTING_S)
        self._levels: deque[tuple[float, float]] = deque()
        self._spikes: deque[tuple[float, float]] = deque()
        self._trough = inf
        self._crest = self._heeded = self._at_least = -inf
        self.noise_top, self._noise_top_at = 0.0, -inf
        """The top of the noise around its present level."""

    @property
    def is_restless(self) -> bool:
        return len(self._spikes) > 1

    @property
    def unseen(self) -> float:
        """What to assume without readings. A rise in the last one had no time to prove lasting."""
        return max(self.recent.value, self._at_least)

    def recall(self, recent: float, lasting_peak: float, jump: float, now: float) -> None:
        self.recent.add(recent, now)
        self.lasting_peak.add(lasting_peak, now)
        self.jump.add(jump, now)

    def add(self, load: OtherLoad, reaction_s: float, is_ridden: bool, now: float) -> None:
        levels, estimate, at_least = self._levels, load.estimate, load.at_least
        before = levels[-1][1] if levels else estimate
        # The level rises only as far as is certain, so that our own cars make no spikes.
        level = min(max(before, at_least), max(estimate, min(at_least, self._at_least)))
        self._at_least = at_least
        levels.append((now, level))
        while len(levels) > 2 and levels[1][0] < now - reaction_s:
            levels.popleft()
        self.recent.add(level, now)
        # A single reading may be a glitch, so a jump must show in two.
        self.jump.add(min(level, before) - min(each for _, each in levels), now)
        self._note_spikes(level, min(level, estimate) if is_ridden else level, now)
        top = load.held if estimate < load.held < estimate + SPIKE_A / 2 else estimate
        is_noise = self.noise_top - SPIKE_A / 2 < top < self.noise_top
        if not is_noise or now > self._noise_top_at + RECENT_S:
            self.noise_top, self._noise_top_at = top, now
        crests = sorted(crest for _, crest in self._spikes)
        self.recurring = max([self.noise_top, *crests[-2:-1]])

    def note_peak(self, own_input_a: float, now: float) -> None:
        """For people, so without the doubt about the wiring that the last level may include."""
        level = min(self._levels[-1][1], own_input_a)
        self.lasting_peak.add(-self._lowest.add(-level, now), now)

    def _note_spikes(self, level: float, heeded: float, now: float) -> None:
        """A spike that is ridden through counts, but only as high as the cars had to heed it."""
        if level > self._trough + SPIKE_A:
            self._crest, self._heeded = max(self._crest, level), max(self._heeded, heeded)
        if level < self._crest - SPIKE_A:
            self._spikes.append((now, self._heeded))
            self._trough, self._crest, self._heeded = level, -inf, -inf
        self._trough = min(self._trough, level)
        while self._spikes and self._spikes[0][0] < now - RECENT_S:
            self._spikes.popleft()
