"""Detects that a rise on a circuit's meter may be a car that has begun to use another phase.

The car's next reading would show this. But the rise can get the car paused before that reading, and
the same would then happen at every start. So the detector is true while a rise on one of the car's
idle phases is unexplained, and stays true if that rise ends when the car stops.
"""

from collections.abc import Mapping

RISE_A = 4.0


class PhaseChangeDetector:
    def __init__(self) -> None:
        self._least_a: dict[int, float] = {}
        self._last_a: dict[int, float] = {}
        self._risen: set[int] = set()
        self._fell = self.was_unseen = False

    def __bool__(self) -> bool:
        return self._fell or bool(self._risen)

    def see(self, other_a: Mapping[int, float], may_draw: bool) -> None:
        """Take the other load on the bounds where the car is believed to draw nothing."""
        for bound, amps in other_a.items():
            is_up = amps >= self._least_a.get(bound, amps) + RISE_A
            if is_up and may_draw:
                self._risen.add(bound)
            elif bound not in self._risen:
                self._least_a[bound] = (
                    min(amps, self._least_a.get(bound, amps)) if may_draw else amps
                )
            elif not may_draw:
                # A rise that outlasts the car's draw is the building's.
                self._risen.remove(bound)
                self._fell |= not is_up
            self._last_a[bound] = amps

    def assume_change(self) -> None:
        """Assume a change, because the car may have run on any phases while it was offline."""
        self._fell = self.was_unseen = True

    def clear(self) -> None:
        """Start again, because a reading has shown the car's phases."""
        self._least_a, self._risen, self._fell = dict(self._last_a), set(), False
        self.was_unseen = False
