"""How long a charger takes to reply, and so how long to wait for it.

The estimate is the slowest recent reply. It rises at once, also on a reply that came after its
timeout, and shrinks a little with each quicker one, so that one hiccup is soon forgotten.
"""

SHRINK_PER_REPLY = 0.97
MARGIN = 1.5
LONGEST_TIMEOUT_S = 120
QUICK_S = 1
"""Any reply time below this is as good as none, and is not worth storing."""


class ReplyTime:
    def __init__(self, slowest_s: float = 0) -> None:
        self.slowest_s = slowest_s

    def note(self, seconds: float) -> None:
        seconds = min(seconds, LONGEST_TIMEOUT_S / MARGIN)
        self.slowest_s = max(seconds, self.slowest_s * SHRINK_PER_REPLY)

    def timeout_s(self, least_s: float) -> float:
        return max(least_s, MARGIN * self.slowest_s)

    @property
    def is_quick(self) -> bool:
        return self.slowest_s < QUICK_S

    def differs_from(self, stored_s: float) -> bool:
        """Whether the stored figure is so far off that it should be written again."""
        too_low = self.slowest_s > max(QUICK_S, 1.25 * stored_s)
        return too_low or stored_s > max(QUICK_S, 2 * self.slowest_s)
