"""What a connector gets with the controller dead: a constant current, or turns in a daily rota."""

from typing import NamedTuple

from controller.model.times import DAY_S

TURNS = 12
TURN_S = DAY_S // TURNS
TURN_GAP_S = 60
"""Each turn starts this much late and ends this much early, so that clocks may drift."""

Periods = list[tuple[float, int]]
"""From each instant on, amperes. No two neighbours are equal, and the last has no end."""


class Fallback(NamedTuple):
    levels_a: tuple[int, ...]
    """One, or one for each turn from midnight UTC: a daily profile knows no summer time."""

    @classmethod
    def of(cls, *levels_a: int) -> "Fallback":
        return cls(levels_a if len(set(levels_a)) > 1 else levels_a[:1])

    @property
    def is_rota(self) -> bool:
        return len(self.levels_a) > 1

    def at(self, instant: float) -> int:
        """The level of the whole turn, gaps included: what it must be counted as."""
        levels_a = self.levels_a
        return levels_a[0] if len(levels_a) == 1 else levels_a[int(instant // TURN_S) % TURNS]

    def edges(self, start: float, end: float) -> list[float]:
        """Where the level changes, after start and up to end, at most a day on."""
        if not self.is_rota:
            return []
        turns = range(int(start // TURN_S) + 1, int(min(end, start + DAY_S) // TURN_S) + 1)
        return [n * TURN_S for n in turns if self.at(n * TURN_S) != self.at((n - 1) * TURN_S)]

    def peak_a(self, start: float, end: float) -> int:
        if not self.is_rota:
            return self.levels_a[0]
        return max(self.at(instant) for instant in (start, *self.edges(start, end)))

    def written_at(self, instant: float) -> int:
        """The level as a charger is told it, with the gaps."""
        if not self.is_rota:
            return self.levels_a[0]
        return min(self.at(instant - TURN_GAP_S), self.at(instant + TURN_GAP_S))

    def periods(self, start: float, end: float) -> Periods:
        """The written levels from start until end."""
        edges = self.edges(start - TURN_GAP_S, end + TURN_GAP_S)
        edges += self.edges(start - TURN_GAP_S + DAY_S, end + TURN_GAP_S)
        instants = [edge + gap_s for edge in edges for gap_s in (-TURN_GAP_S, TURN_GAP_S)]
        later = [instant for instant in instants if start < instant < end]
        return merged([(instant, self.written_at(instant)) for instant in (start, *later)])

    def lowest(self, other: "Fallback") -> "Fallback":
        return Fallback.of(*map(min, *self._side_by_side(other)))

    def highest(self, other: "Fallback") -> "Fallback":
        return Fallback.of(*map(max, *self._side_by_side(other)))

    def _side_by_side(self, other: "Fallback") -> tuple[tuple[int, ...], tuple[int, ...]]:
        ours, theirs = self.levels_a, other.levels_a
        turns = max(len(ours), len(theirs))
        return ours * (turns // len(ours)), theirs * (turns // len(theirs))


NOTHING = Fallback.of(0)


def merged(periods: Periods) -> Periods:
    return [each for n, each in enumerate(periods) if not n or each[1] != periods[n - 1][1]]
