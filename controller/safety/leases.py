"""Turns targets into leases such that the schedules in the chargers, left alone, always fit.

All leases end at one instant, the horizon. Those above the fallback fall to it then; those below
rise to it a gap later, when the others' cars have come down. To move the horizon on, the low ones
are extended first: until they are, the timeline has no room for the high ones.

A lease of 0 A is safe at any length. So a car that waits gets one that reaches past the horizon,
to its planned start, and needs no renewals. The same holds for any limit under the fallback, which
is used to spare a charger that bears few writes.
"""

from collections.abc import Callable, Collection, Iterator
from math import floor, inf

from controller.model.commands import Lease, SetLease
from controller.model.fallback import Fallback
from controller.model.site import Site
from controller.model.times import DAY_S, HOUR_S
from controller.safety.connector import ConnectorState
from controller.safety.defaults import within
from controller.safety.exposure import Step
from controller.safety.timeline import Timeline

CLOCK_SLACK_S = 2
"""How far two chargers' clocks may differ."""
RENEW_AHEAD_S = 45
RAISE_GAP_S = 1
SMALL_RAISE_A, SMALL_RAISE_RATIO = 2, 1.25
SMALL_RAISE_WAIT_S = 30
"""Profiles may be written to flash, so a noisy meter must not cause one write per reading."""
SMALL_RAISE_EVERY_S = 900
"""Further small raises within this time go out with the next renewal."""
LONGEST_WAIT_S = 3 * HOUR_S
"""How long a car with no planned start may go without its fallback, should the controller die."""
WORTH_WAITING_S = 1800
SPARING_S = 2 * HOUR_S
"""How long a limit under the fallback lasts on a charger with a budget of writes."""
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
        connectors: Collection[ConnectorState],
        draw_timeline: Callable[[], Timeline],
        now: float,
    ) -> list[SetLease]:
        self.last_edge(now)
        self.wake_at = inf
        due = [connector for connector in connectors if self._is_due(connector, now)]
        if not due:
            return []
        timeline = draw_timeline()
        commands: list[SetLease] = []
        for connector in due:
            if len(commands) >= MOST_AT_ONCE and not timeline.is_relieved_by(connector):
                self._wake(now + BATCH_GAP_S, now)
            elif command := self._send(connector, timeline, now):
                commands.append(command)
                self._wake(connector.stalls_at, now)
            elif len(timeline.instants) > 1:
                self._wake(timeline.instants[1], now)
        return commands

    def _wake(self, instant: float, now: float) -> None:
        if now < instant < self.wake_at:
            self.wake_at = instant

    def _is_due(self, connector: ConnectorState, now: float) -> bool:
        if not connector.online or connector.transaction is None or connector.is_switched:
            return False
        lease, target, channel = connector.lease, connector.target, connector.leases
        if lease is None or not lease.is_constant or target.limit_a != lease.limit_a:
            self._wake(self.renew_at, now)
        if not channel.is_free(now):
            self._wake(connector.stalls_at if channel.command else channel.retry_at, now)
            return False
        if lease is None:
            return not (target.provisional and target.limit_a == connector.exposure.at(now))
        if lease.one_phase != connector.is_one_phase:
            return True
        if connector.in_doubt or self._runs_out(lease, now):
            return True
        is_late = lease.until > max(self.horizon, target.latest_start_at) and not lease.is_constant
        if is_late and lease.until > self._waits_until(connector, now) + WORTH_WAITING_S:
            # Its need has changed, and it would now start too late if we died.
            return True
        if connector.granted != lease.discharge_a:
            is_small = 0 < connector.granted - lease.discharge_a <= SMALL_RAISE_A
            raise_at = channel.sent_at + self._small_raise_wait_s * is_small
            self._wake(raise_at, now)
            return now >= raise_at
        if lease.limit_a and target.limit_a > lease.limit_a:
            is_small = _is_small_raise(lease.limit_a, target.limit_a)
            is_soon = now >= connector.small_raise_at + SMALL_RAISE_EVERY_S
            wait_s = self._small_raise_wait_s if is_soon else self._lease_s
            raise_at = connector.changed_at + wait_s * is_small
            # A car that is still on its way down would follow both limits, one after the other.
            raise_at = max(
                raise_at, connector.raised_at + RAISE_GAP_S, connector.exposure.settled_at
            )
            self._wake(raise_at, now)
            return now >= raise_at
        return lease.limit_a != target.limit_a or lease.fallback != self._tail(
            connector, target.limit_a
        )

    def _runs_out(self, lease: Lease, now: float) -> bool:
        """Whether it ends before the horizon, in something other than its own limit."""
        if lease.is_constant or lease.until >= self.horizon:
            return False
        if lease.discharge_a or lease.one_phase or now > lease.until + DAY_S / 2:
            return True
        span = max(now, lease.until), self.horizon + self.gap_s
        # In a gap between turns it gets nothing, but counts at the level of the turn.
        levels_a = {lease.fallback.peak_a(*span), *(a for _, a in lease.fallback.periods(*span))}
        return levels_a != {lease.limit_a}

    def _send(self, connector: ConnectorState, timeline: Timeline, now: float) -> SetLease | None:
        assert connector.transaction is not None
        for lease in self._options(connector, now):
            # A falling lease counts until its car has followed, by the slowest clock.
            step = Step(lease.limit_a, lease.until + lease.gap_s, lease.fallback)
            if timeline.reserve(connector, step):
                id, held = next(self._ids), connector.lease
                if (
                    held
                    and held.until == lease.until
                    and _is_small_raise(held.limit_a, lease.limit_a)
                ):
                    connector.small_raise_at = now
                connector.ask(id, lease, step, now)
                reason, phases = connector.target.reason.text, connector.phases.number
                return SetLease(
                    id, connector.outlet.id, connector.transaction, lease, reason, phases
                )
        return None

    def _tail(self, connector: ConnectorState, limit_a: int) -> Fallback:
        return (
            Fallback.of(limit_a)
            if connector.capabilities.default_only
            else connector.target.fallback
        )

    def _lease(self, connector: ConnectorState, limit_a: int, until: float | None = None) -> Lease:
        discharge_a, tail = connector.granted, self._tail(connector, limit_a)
        if until is not None and connector.lease is not None:
            discharge_a = min(discharge_a, connector.lease.discharge_a)
            tail = within(tail, connector.lease.fallback)
        end = until or self.horizon
        return Lease(limit_a, end, tail, self.gap_s, discharge_a, one_phase=connector.is_one_phase)

    def _waits_until(self, connector: ConnectorState, now: float) -> int:
        """When a car that gets nothing now is to have its fallback, if we never write again."""
        target = connector.target
        if target.start_at is None:
            # The longer it has waited for its turn, the longer it is likely to go on waiting.
            waited_s = (
                now - max(connector.changed_at, connector.opened_at)
                if not connector.limit_a(now)
                else 0
            )
            until = now + min(4 * waited_s, LONGEST_WAIT_S)
        else:
            until = target.start_at + self.span_s
        if target.latest_start_at > now + max(WORTH_WAITING_S, 2 * self.span_s):
            until = min(until, target.latest_start_at)
        return max(self.horizon, floor(until))

    def _may_last(self, connector: ConnectorState, lease: Lease) -> bool:
        return (
            connector.capabilities.writes_per_day is not None
            and 0 < lease.limit_a < min(lease.fallback.levels_a)
            and not (lease.discharge_a or lease.one_phase)
            and connector.target.latest_start_at == inf
        )

    def _options(self, connector: ConnectorState, now: float) -> Iterator[Lease]:
        """The target, then what to settle for while others have not made room for it."""
        target_a, held = connector.target.limit_a, connector.lease
        if held is not None and held.limit_a and now < connector.exposure.settled_at:
            # Not even a renewal raises a car that is still on its way down.
            target_a = min(target_a, held.limit_a)
        wanted = self._lease(connector, target_a)
        if self._may_last(connector, wanted):
            wanted = wanted._replace(until=max(self.horizon, floor(now) + SPARING_S))
        waits = not (target_a or wanted.discharge_a or wanted.is_constant)
        yield wanted._replace(until=self._waits_until(connector, now)) if waits else wanted
        if held is not None:
            runs_out = self._runs_out(held, now)
            if held.limit_a < target_a and runs_out:
                # A raise that has to wait must not let the present lease run out.
                yield self._lease(connector, held.limit_a)
            until = held.until if runs_out else max(held.until, self.horizon)
            lower = self._lease(connector, min(held.limit_a, target_a), until)
            if until > self.horizon and lower.limit_a > min(lower.fallback.levels_a):
                lower = lower._replace(until=self.horizon)  # Its fallback has fallen under it.
            if lower != held._replace(until=until) or connector.in_doubt:
                # A decrease never waits: with the old end it is nowhere above the old lease.
                yield lower
        if not connector.in_doubt:
            return
        sure_a = min(
            target_a,
            connector.cleared.least_at(now),
            connector.cleared.least_at(self.last_edge(now)),
        )
        self._wake(connector.link.connected_at + FIRST_WORD_S, now)
        heard = sure_a or now >= connector.link.connected_at + FIRST_WORD_S
        if heard and (sure_a < connector.exposure.at(now) or connector.leases.failures):
            yield self._lease(connector, sure_a)
            if connector.cleared.after.is_rota:
                yield self._lease(connector, 0)


def _is_small_raise(from_a: int, to_a: int) -> bool:
    """Two amperes are not small to a car that has little."""
    return 0 < to_a - from_a <= SMALL_RAISE_A and to_a < SMALL_RAISE_RATIO * from_a
