"""Decides who is told about which alarm, and when.

It reads no clock. `at` is any count of seconds that never jumps.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from controller.model.site.monitoring import Recipient
from controller.monitoring.open_alarms import AlarmKey, OpenAlarm

OVER_S = 300
"""An alarm counts as over once it has been closed this long, which outlasts a restart."""
GATHER_S = 30
"""A message waits this long, so that one outage makes one message."""
URGENT_KINDS = ("overload",)
"""These wait neither to last nor for more news."""
FIRST_RETRY_S, LAST_RETRY_S = 30, 900


@dataclass
class Episode:
    """One alarm, from when it first opens until it stays closed."""

    seen_at: float
    trouble: OpenAlarm | None = None
    """It is None while the alarm is closed."""
    open_s: float = 0


class News(NamedTuple):
    begun: list[OpenAlarm]
    over: list[AlarmKey]


class AlarmTracker:
    def __init__(self, told: Iterable[AlarmKey], at: float) -> None:
        self.episodes = {key: Episode(at) for key in told}

    def see(
        self, troubles: Iterable[OpenAlarm], is_hidden: Callable[[AlarmKey], bool], at: float
    ) -> None:
        found = {trouble.key: trouble for trouble in troubles}
        for key in found.keys() - self.episodes.keys():
            self.episodes[key] = Episode(at)
        for key, episode in list(self.episodes.items()):
            if key in found and episode.trouble:
                episode.open_s += at - episode.seen_at
            episode.trouble = found.get(key)
            if episode.trouble or is_hidden(key):
                episode.seen_at = at
            elif at >= episode.seen_at + OVER_S:
                del self.episodes[key]

    def lasting(self, least_s: float) -> list[OpenAlarm]:
        return [
            each.trouble
            for key, each in self.episodes.items()
            if each.trouble and (each.open_s >= least_s or key.kind in URGENT_KINDS)
        ]


@dataclass
class RecipientState:
    """A recipient, and the alarms that they have been told are open."""

    recipient: Recipient
    told: set[AlarmKey] = field(default_factory=set)
    failures: int = 0
    _due_at: float = inf

    def news(self, tracker: AlarmTracker, after_s: float, at: float) -> News | None:
        """It is made afresh for each try, so that a late message says what is true by then."""
        begun = [
            each
            for each in tracker.lasting(after_s)
            if each.key not in self.told and self._wants(each)
        ]
        over = sorted(self.told - tracker.episodes.keys())
        if not begun and not over:
            # The timer is not reset at once, or an alarm that flaps quickly would never be
            # reported.
            if at >= self._due_at + OVER_S:
                self._due_at = inf
            return None
        if self._due_at == inf:
            self._due_at = at + GATHER_S
        is_urgent = not self.failures and any(each.key.kind in URGENT_KINDS for each in begun)
        return News(begun, over) if is_urgent or at >= self._due_at else None

    def heard(self, news: News) -> None:
        self.told = (self.told | {each.key for each in news.begun}) - set(news.over)
        self.failures, self._due_at = 0, inf

    def missed(self, at: float) -> None:
        self._due_at = at + min(FIRST_RETRY_S * 2 ** min(self.failures, 10), LAST_RETRY_S)
        self.failures += 1

    def _wants(self, trouble: OpenAlarm) -> bool:
        resident, kinds = self.recipient.resident, self.recipient.alarms
        is_theirs = resident is None or resident in trouble.residents
        return is_theirs and (trouble.key.kind in kinds or "all" in kinds)
