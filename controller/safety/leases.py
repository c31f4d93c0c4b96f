"""Turns wishes into leases such that the schedules in the chargers, left alone, always fit.

All leases end at one instant, the horizon. Those above the fallback fall to it then; those below
rise to it a gap later, when the others' cars have come down. To move the horizon on, the low ones
are extended first: until they are, the timeline has no room for the high ones.
"""

from collections.abc import Callable, Collection, Iterator
from math import floor, inf

from controller.model.commands import Lease, SetLease
from controller.model.fallback import Fallback
from controller.model.site import Site
from controller.safety.channel import STALL_S
from controller.safety.defaults import within
from controller.safety.exposure import Step
from controller.safety.port import Port
from controller.safety.timeline import Timeline

CLOCK_SLACK_S = 2
"""How far two chargers' clocks may differ."""
RENEW_AHEAD_S = 60
RAISE_GAP_S = 1
SMALL_RAISE_A = 2
SMALL_RAISE_WAIT_S = 30
"""Profiles may be written to flash, so a noisy meter must not cause one write per reading."""
MOST_AT_ONCE, BATCH_GAP_S = 50, 0.05
"""On a large site, a flood of answers would hold up every charger. An overload is not paced."""
FIRST_WORD_S = 2
"""How long a resumed session has to show that it is charging, before we pause it to be sure."""


class Leases:
    def __init__(self, site: Site, ids: Iterator[int], now: float) -> None:
        self._ids = ids
        self._lease_s = site.ocpp.lease_s
        self.gap_s = site.guard.settle_s + CLOCK_SLACK_S
        self._renew_ahead_s = min(RENEW_AHEAD_S, self._lease_s // 2)
        self._small_raise_wait_s = min(SMALL_RAISE_WAIT_S, self._renew_ahead_s)
        self.horizon = floor(now) + self._lease_s
        self.span_s = self._lease_s + self.gap_s
        """How far ahead a lease that is written now can reach."""
        self.wake_at = inf

    @property
    def renew_at(self) -> float:
        return self.horizon - self._renew_ahead_s

    def outlast(self, lease_s: int, now: float) -> None:
        """Longer leases from before our start may be in force. Low ones must hold as long."""
        self.horizon = max(self.horizon, floor(now) + lease_s)

    def last_edge(self, now: float) -> float:
        """When every lease will have run out. Moves the horizon on if it is near."""
        if now >= self.renew_at:
            self.horizon = floor(now) + self._lease_s
        return self.horizon + self.gap_s

    def commands(
        self,
        ports: Collection[Port],
        draw_timeline: Callable[[], Timeline],
        now: float,
    ) -> list[SetLease]:
        self.last_edge(now)
        self.wake_at = inf
        due = [port for port in ports if self._is_due(port, now)]
        if not due:
            return []
        timeline = draw_timeline()
        commands: list[SetLease] = []
        for port in due:
            if len(commands) >= MOST_AT_ONCE and not timeline.is_relieved_by(port):
                self._wake(now + BATCH_GAP_S, now)
            elif command := self._send(port, timeline, now):
                commands.append(command)
                self._wake(now + STALL_S, now)
            elif len(timeline.instants) > 1:
                self._wake(timeline.instants[1], now)
        return commands

    def _wake(self, instant: float, now: float) -> None:
        if now < instant < self.wake_at:
            self.wake_at = instant

    def _is_due(self, port: Port, now: float) -> bool:
        if not port.online or port.transaction is None:
            return False
        lease, wish, channel = port.lease, port.wish, port.leases
        if lease is None or not lease.is_constant or wish.limit_a != lease.limit_a:
            self._wake(self.renew_at, now)
        if not channel.is_free(now):
            self._wake(channel.sent_at + STALL_S if channel.command else channel.retry_at, now)
            return False
        if lease is None:
            return not (wish.provisional and wish.limit_a == port.exposure.at(now))
        if port.in_doubt or (not lease.is_constant and lease.until < self.horizon):
            return True
        if port.granted != lease.discharge_a:
            is_small = 0 < port.granted - lease.discharge_a <= SMALL_RAISE_A
            raise_at = channel.sent_at + self._small_raise_wait_s * is_small
            self._wake(raise_at, now)
            return now >= raise_at
        if lease.limit_a and wish.limit_a > lease.limit_a:
            is_small = wish.limit_a - lease.limit_a <= SMALL_RAISE_A
            raise_at = port.changed_at + self._small_raise_wait_s * is_small
            # A car that is still on its way down would follow both limits, one after the other.
            raise_at = max(raise_at, port.raised_at + RAISE_GAP_S, port.exposure.settled_at)
            self._wake(raise_at, now)
            return now >= raise_at
        return lease.limit_a != wish.limit_a or lease.fallback != self._tail(port, wish.limit_a)

    def _send(self, port: Port, timeline: Timeline, now: float) -> SetLease | None:
        assert port.transaction is not None
        for lease in self._options(port, now):
            # A falling lease counts until its car has followed, by the slowest clock.
            step = Step(lease.limit_a, lease.until + lease.gap_s, lease.fallback)
            if timeline.reserve(port, step):
                id = next(self._ids)
                port.ask(id, lease, step, now)
                reason = port.wish.reason
                return SetLease(id, port.outlet.id, port.transaction, lease, reason, port.phases)
        return None

    def _tail(self, port: Port, limit_a: int) -> Fallback:
        return Fallback.of(limit_a) if port.traits.default_only else port.wish.fallback

    def _lease(self, port: Port, limit_a: int, until: float | None = None) -> Lease:
        discharge_a, tail = port.granted, self._tail(port, limit_a)
        if until is not None and port.lease is not None:
            discharge_a = min(discharge_a, port.lease.discharge_a)
            tail = within(tail, port.lease.fallback)
        return Lease(limit_a, until or self.horizon, tail, self.gap_s, discharge_a)

    def _options(self, port: Port, now: float) -> Iterator[Lease]:
        """The wish, then what to settle for while others have not made room for it."""
        wish_a, held = port.wish.limit_a, port.lease
        yield self._lease(port, wish_a)
        if held is not None:
            if held.limit_a < wish_a and not held.is_constant and held.until < self.horizon:
                # A raise that has to wait must not let the present lease run out.
                yield self._lease(port, held.limit_a)
            lower = self._lease(port, min(held.limit_a, wish_a), held.until)
            if lower != held or port.in_doubt:
                # A decrease never waits: with the old end it is nowhere above the old lease.
                yield lower
        if not port.in_doubt:
            return
        sure_a = min(wish_a, port.cleared.least_at(now), port.cleared.least_at(self.last_edge(now)))
        self._wake(port.connected_at + FIRST_WORD_S, now)
        heard = sure_a or now >= port.connected_at + FIRST_WORD_S
        if heard and (sure_a < port.exposure.at(now) or port.leases.failures):
            yield self._lease(port, sure_a)
            if port.cleared.after.is_rota:
                yield self._lease(port, 0)
