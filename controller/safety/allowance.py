"""A token bucket: a few at once, and then one every so often."""


class Allowance:
    def __init__(self, most: float, every_s: float, now: float) -> None:
        self._most, self._every_s = most, every_s
        self._left, self._at = most, now

    def left(self, now: float) -> float:
        return min(self._most, self._left + (now - self._at) / self._every_s)

    def spend(self, now: float) -> None:
        """What has to be done anyway may overdraw it, by as much as it holds."""
        self._left, self._at = max(-self._most, self.left(now) - 1), now
