"""How often a service may be called. The count is on disk, so a restart does not renew it."""

import asyncio
from math import ceil
from pathlib import Path
from typing import Any

from controller.model.times import DAY_S
from controller.prices.feeds import cache

LONGEST_HOLD_S = DAY_S


class Quota:
    """At most `calls` in any `window_s`, which satisfies a fixed window wherever it starts."""

    def __init__(self, path: Path, calls: int, window_s: float) -> None:
        """Blocks."""
        self.path = path
        self._calls = calls
        self._window_s = window_s
        self._made, self._held_until = cache.load(path, _decode) or ([], 0.0)
        self._writing = asyncio.Lock()

    def free_at(self, now: float, share: float = 1) -> float:
        """When a call is next allowed to someone who may use only a share of the quota."""
        # A clock that was set back must not shut the service out for longer than one window.
        self._made = sorted(min(at, now) for at in self._made if at > now - self._window_s)
        self._held_until = min(self._held_until, now + LONGEST_HOLD_S)
        calls = ceil(self._calls * share)
        is_spent = len(self._made) >= calls
        return max(self._held_until, self._made[-calls] + self._window_s if is_spent else 0)

    async def take(self, now: float) -> bool:
        """Count a call before it is made, so that it counts even if the daemon is killed."""
        if self.free_at(now) > now:
            return False
        self._made.append(now)
        await self._save()
        return True

    async def give_back(self, taken_at: float) -> None:
        """Take back the count of a call that never reached the service."""
        if taken_at in self._made:
            self._made.remove(taken_at)
            await self._save()

    async def hold(self, until: float, now: float) -> None:
        self._held_until = max(self._held_until, min(until, now + LONGEST_HOLD_S))
        await self._save()

    async def _save(self) -> None:
        async with self._writing:
            content = {"calls": list(self._made), "held_until": self._held_until}
            await asyncio.to_thread(cache.save_or_warn, self.path, content)


def _decode(content: Any) -> tuple[list[float], float]:
    return list(map(cache.instant_of, content["calls"])), cache.instant_of(content["held_until"])
