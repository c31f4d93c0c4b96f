"""A rate limit that lets a burst through."""


class RateLimiter:
    """Each use costs some seconds of an allowance, which refills in real time up to `burst_s`."""

    def __init__(self, burst_s: float) -> None:
        self._burst_s = burst_s
        self._full_at = -float("inf")

    def spend(self, cost_s: float, now: float) -> float:
        """Spends even beyond the allowance, and returns the seconds until that debt is paid."""
        self._full_at = max(self._full_at, now) + cost_s
        return max(0.0, self._full_at - now - self._burst_s)

    def allows(self, cost_s: float, now: float) -> bool:
        """Spends only if enough of the allowance is left."""
        if self._full_at + cost_s - now > self._burst_s:
            return False
        self.spend(cost_s, now)
        return True
