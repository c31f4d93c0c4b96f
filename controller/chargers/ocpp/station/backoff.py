"""When to try again what a charger has refused or ignored."""

from controller.model.times import DAY_S

FIRST_RETRY_S = 60


class Backoff:
    """The first try is due after a minute. Each wait is four times the last, up to a day."""

    def __init__(self, now: float, *, is_due: bool = False) -> None:
        self.restart(now - FIRST_RETRY_S * is_due)

    def restart(self, now: float) -> None:
        self._wait_s, self._since = FIRST_RETRY_S, now

    def take(self, now: float) -> bool:
        """Whether a try is due. If so, the next wait begins."""
        if 0 <= now - self._since < self._wait_s:
            return False
        self._wait_s, self._since = min(DAY_S, 4 * self._wait_s), now
        return True
