"""Whether a connector's car waits for a remote start, and how its last starts went."""

from dataclasses import dataclass
from math import inf

START_S = 45
"""How long a transaction may take to follow a remote start."""
BACKLOG_S = 10
"""How long a charger that is back may take to report a car that came while it was away."""
FIRST_RETRY_S, LONGEST_RETRY_S = 10, 1800


@dataclass(slots=True)
class Switch:
    is_off: bool = False
    """Its session is open, but no transaction runs."""
    start_by: float = inf
    """A transaction may be beginning, and is counted as if it had until this."""
    is_drawing: bool = False
    """Its charger says that the car draws, although we know of no transaction."""
    failures: int = 0
    """Starts in a row that were refused, or led to no charging."""
    retry_at: float = -inf

    @property
    def is_starting(self) -> bool:
        return self.is_drawing or self.start_by < inf

    def fail(self, now: float) -> None:
        self.retry_at = now + min(FIRST_RETRY_S * 2 ** min(self.failures, 10), LONGEST_RETRY_S)
        self.failures += 1
