"""The least time between two profiles of one purpose, for a charger that limits their rate.

A refusal may start the charger's timer again, so a profile is never sent early to see.
"""

from math import inf

FIRST_GUESS_S, LONGEST_GAP_S = 5, 600
MARGIN_S = 0.5


class UpdateRate:
    def __init__(self) -> None:
        self.stated_s = 0.0
        """Its UpdateRateLimit."""
        self._guessed_s = 0.0
        self._sent_at = {True: -inf, False: -inf}
        """By whether it was a lease."""

    def wait_s(self, *, is_lease: bool, now: float) -> float:
        gap_s = min(max(self.stated_s, self._guessed_s), LONGEST_GAP_S)
        since_s = max(0, now - self._sent_at[is_lease])
        return max(0, gap_s + MARGIN_S - since_s) if gap_s else 0

    def note_sent(self, *, is_lease: bool, now: float) -> None:
        self._sent_at[is_lease] = now

    def note_too_soon(self, *, was_first: bool) -> None:
        """The first after our start may follow one that we do not remember."""
        if not (was_first and self.stated_s):
            self._guessed_s = max(FIRST_GUESS_S, 2 * max(self.stated_s, self._guessed_s))

    def has_sent(self, *, is_lease: bool) -> bool:
        return self._sent_at[is_lease] > -inf

    def forget_guess(self) -> None:
        self._guessed_s = 0
