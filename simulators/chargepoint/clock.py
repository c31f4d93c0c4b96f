"""A station's own clock, which stamps its messages and times its profiles."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class OwnClock:
    offset_s: float = 0.0
    """Ahead of the true time by this much, at the true instant `since`."""
    drift: float = 0.0
    """Seconds gained in a second."""
    since: float = 0.0
    battery: bool = True
    """Without one, a reboot takes it back to 1970."""
    settable: bool = True
    """It takes the time from the replies to a boot and a heartbeat."""

    def read(self, now: float) -> float:
        return now + (self.offset_s + self.drift * (now - self.since))

    def reaches(self, shown: float, now: float) -> float:
        """The true instant at which it first shows a time that is still to come."""
        if shown == math.inf:
            return shown
        instant = now + (shown - self.read(now)) / (1 + self.drift)
        # Rounding must not wake the station just before the edge that it waits for.
        while instant <= now or self.read(instant) < shown:
            instant = math.nextafter(instant, math.inf)
        return instant
