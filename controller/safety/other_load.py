"""The other load on one line of a meter: two bounds, and the figure that the room is shared by.

With the meter's reading and the envelopes of the devices behind it:

    at least = reading - sum of their most
    at most  = reading - sum of their least

A fall may be a car that has stopped and not yet said so. So the *ceiling*, which raises must fit
beside, is the higher of *at most* and every *at least* since the cars were last read.

The *estimate* stays where it is for as long as the bounds allow. A rise counts once it has lasted,
because it may be a car that has started and not yet said so. In an overload there is no time to
wait, and the estimate goes to *at most*: the cars are then left just the excess less than they
surely draw.
"""

from collections import deque
from math import inf
from typing import NamedTuple

NOISE_A = 1.0
UNSURE_CUT = 3
"""Where cars are only presumed to draw, a cut may take this many times the excess on top of it."""


class Totals(NamedTuple):
    """The sums of the devices' envelopes on one line."""

    least: float = 0
    most: float = 0
    falling: float = 0
    presumed: float = 0
    """How much of the least is only presumed."""


class OtherLoad:
    def __init__(self) -> None:
        self.estimate = self.ceiling = self.held = self.at_least = self._at_most = 0.0
        self.likely = 0.0
        """The estimate as far as the last reading bears it out. This is what people are shown."""
        self.caution = 0.0
        """After a cut, what to take on top of it from cars that can be slowed without a pause."""
        self._lower_bounds: deque[tuple[float, float]] = deque(maxlen=2000)
        self._reading = self._falling = self._unshown = 0.0
        self._cut_at = inf

    def restart(self, estimate: float) -> None:
        """Readings begin, or resume after a break."""
        self.estimate, self._cut_at, self.caution = estimate, inf, 0
        self._lower_bounds.clear()

    def read(
        self, reading: float, highest: float, ours: Totals, since: float, lasts_s: float, now: float
    ) -> None:
        """Take in a reading. It may be as high as `highest`, if the meter's wiring is in doubt.

        Falls are held from `since` on, and rises count once they have lasted for `lasts_s`.
        """
        self.at_least, self._at_most = reading - ours.most, highest - ours.least
        bounds, lasts_from = self._lower_bounds, now - lasts_s
        bounds.append((now, self.at_least))
        while len(bounds) > 1 and bounds[1][0] <= min(since, lasts_from):
            bounds.popleft()
        held, lasting = -inf, inf
        newer_at = inf
        for at, amps in reversed(bounds):
            # A reading stands until the next one, so the last one before each window is in it.
            if newer_at > since:
                held = max(held, amps)
            if newer_at > lasts_from:
                lasting = min(lasting, amps)
            newer_at = at
        self.held, self.ceiling = held, max(self._at_most, held)
        self.estimate = min(max(self.estimate, lasting), self.ceiling)
        self.likely = min(max(self.estimate, self.at_least), reading - ours.least)
        self._note_falls(highest, ours.falling)

    def cut(self, excess: float, ours: Totals, reaction_s: float, now: float) -> bool:
        """Make room for an overload. Says whether an earlier cut has failed to end it."""
        self._cut_at = min(self._cut_at, now)
        self.estimate = max(self.estimate, self.at_least)
        if excess <= self._unshown:
            return False
        rounds = int(min(4, (now - self._cut_at) // reaction_s))
        self.caution = max(self.caution, min(ours.presumed, UNSURE_CUT * excess))
        blindly = min(ours.presumed, excess * ((1 + UNSURE_CUT) ** rounds - 1))
        self.estimate = max(self.estimate, self._at_most - self._unshown + blindly)
        return rounds > 0

    def end_cut(self) -> None:
        self._cut_at = inf
        if not self._falling:
            self.caution = 0

    def _note_falls(self, reading: float, falling: float) -> None:
        """Track the decreases that the meter has yet to show, so that none is ordered twice."""
        fall = self._reading - reading
        unshown = self._unshown + max(0, falling - self._falling) - fall * (fall >= NOISE_A)
        self._unshown = min(max(0, unshown), falling)
        self._reading, self._falling = reading, falling
