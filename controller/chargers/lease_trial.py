"""For a charger's test: lets a lease end early, or be cleared, while the guard still counts it.

Why no fuse is at risk: the test pins a high limit, and the guard grants what it has room for. The
trial writes a lease in place of that one only if it is nowhere above it, and only if the granted
limit also covers all that the charger might do instead. The guard goes on keeping that room. Any
other lease of the guard's, such as a cut, ends the trial and is written at once.
"""

from collections.abc import Callable
from dataclasses import replace
from math import floor

from controller.model.commands import Lease, SetLease
from controller.model.events import ConnectorId


class LeaseTrial:
    def __init__(
        self,
        place: ConnectorId,
        limit_a: int | None,
        lasts_s: float,
        room_a: int,
        is_valid: Callable[[], bool],
    ) -> None:
        """Without `limit_a` the granted one is kept. `room_a` is the least that must be granted."""
        self.place = place
        self._limit_a, self._lasts_s, self._room_a = limit_a, lasts_s, room_a
        self._is_valid = is_valid
        self._granted: Lease | None = None
        self.lease: Lease | None = None
        """What the charger was sent instead."""
        self.is_over = False

    @property
    def holds(self) -> bool:
        """Whether the charger holds something other than the guard believes."""
        return self.lease is not None and not self.is_over

    def rewrite(self, command: SetLease, now: float) -> SetLease | None:
        """What to send. None is a renewal that would spoil the trial, and passes as accepted."""
        lease, granted = command.lease, self._granted
        if command.connector != self.place or self.is_over:
            return command
        if granted is None and self._is_valid():
            return self._begin(command, now) if self._has_room(command) else command
        is_same = granted and granted._replace(until=lease.until) == lease
        if granted and is_same and granted.until < lease.until and self._is_valid():
            self._granted = lease
            return None
        self.is_over = True
        return command

    def _has_room(self, command: SetLease) -> bool:
        lease = command.lease
        needed_a = max(self._room_a, self._limit_a or 0, *lease.fallback.levels_a)
        is_plain = not (lease.discharge_a or lease.one_phase or command.starts)
        return is_plain and lease.limit_a >= needed_a

    def _begin(self, command: SetLease, now: float) -> SetLease:
        granted = self._granted = command.lease
        limit_a = granted.limit_a if self._limit_a is None else self._limit_a
        until: float = floor(now + self._lasts_s)
        if limit_a > min(granted.fallback.levels_a):
            until = min(until, granted.until)  # Only below the fallback is any length safe.
        self.lease = granted._replace(limit_a=limit_a, until=until)
        return replace(command, lease=self.lease)
