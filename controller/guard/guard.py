"""Turns claims into leases such that the schedules in the chargers, left alone, always fit.

Leases above the fallback all end at one instant, the horizon. Leases below it end a gap later,
when the others' cars have come down. To move the horizon on, the low ones are extended first:
until they are, the timeline has no room for the high ones.
"""

from collections.abc import Iterator, Sequence
from itertools import count
from math import floor, inf

from controller.domain.commands import Lease, SetFallback, SetLease
from controller.domain.events import CommandAnswered, ConnectorId, Outcome
from controller.domain.wiring import CONTRACT, Wiring
from controller.guard.exposure import Step
from controller.guard.fallback import fallbacks_a
from controller.guard.pool import EPSILON, Claim
from controller.guard.port import STALL_S, Port, Wish
from controller.guard.share import share
from controller.guard.timeline import Timeline

CLOCK_SLACK_S = 2
"""How far two chargers' clocks may differ."""
RENEW_AHEAD_S = 60
LATE_ANSWER_S = 30
"""How far ahead a slow charger's exposure is counted while its answer may still come."""
SMALL_RAISE_A = 2
SMALL_RAISE_WAIT_S = 30
"""Profiles may be written to flash, so a noisy meter must not cause one write per reading."""
FIRST_WORD_S = 2
"""How long a resumed session has to show that it is charging, before we pause it to be sure."""


class Guard:
    def __init__(self, wiring: Wiring, now: float) -> None:
        self._names = wiring.names
        self._lease_s = wiring.site.ocpp.lease_s
        self._settle_s = wiring.site.guard.settle_s
        self._gap_s = self._settle_s + CLOCK_SLACK_S
        self._renew_ahead_s = min(RENEW_AHEAD_S, self._lease_s // 2)
        self._small_raise_wait_s = min(SMALL_RAISE_WAIT_S, self._renew_ahead_s)
        self._horizon = floor(now) + self._lease_s
        self._ids = count(1)
        self._room = wiring.room_beside_reserves()
        self.ports = {
            id: Port(outlet, wiring.footprint(outlet), fallback_a, self._horizon + self._gap_s)
            for id, fallback_a in fallbacks_a(wiring).items()
            for outlet in [wiring.outlets[id]]
        }
        self.counted = dict(self.ports)
        """The ports that may draw current. Idle ones cost the guard no time."""
        self._without_default: dict[ConnectorId, Port] = {}
        self._stuck: set[ConnectorId] = set()
        self._recount_at = inf
        self.wake_at = inf

    def connect(self, id: ConnectorId, now: float) -> None:
        self.ports[id].connect(now, self._last_edge(now))
        self._without_default[id] = self.ports[id]
        self._file(id)

    def disconnect(self, id: ConnectorId) -> None:
        self.ports[id].online = False
        self._without_default.pop(id, None)
        self._file(id)

    def open(self, id: ConnectorId, transaction: str, resumed: bool, now: float) -> None:
        self.ports[id].open(transaction, resumed, self._last_edge(now))
        self._file(id)

    def close(self, id: ConnectorId) -> None:
        self.ports[id].close()
        self._file(id)

    def see_stray(self, id: ConnectorId, drawing: bool, now: float) -> None:
        port = self.ports[id]
        if port.online and port.transaction is None and port.stray != drawing:
            port.set_stray(drawing, self._last_edge(now))
            self._file(id)

    def see_draw(self, id: ConnectorId, draw_a: float, now: float) -> None:
        self.ports[id].see_draw(draw_a, now, self._settle_s)

    def answer(self, event: CommandAnswered, now: float) -> None:
        port = self.ports[event.connector]
        if event.command == port.leases.command:
            port.answer_lease(event.command, event.outcome, now, self._settle_s)
        elif event.command == port.defaults.command:
            port.answer_default(event.outcome, now)
            if event.outcome is Outcome.ACCEPTED:
                self._without_default.pop(event.connector, None)

    def must_share_again(self, now: float) -> bool:
        return now >= self._recount_at or any(
            port.is_stuck(now) != (id in self._stuck) for id, port in self.counted.items()
        )

    def lasting_load(self) -> list[float]:
        """What the ports that are not ours to steer will take from each bound, in the long run."""
        room = [0.0] * len(self._names)
        for port in self.counted.values():
            if not port.online or port.stray or port.defiant_since is not None:
                port.take_from(room, port.exposure.at(inf))
        return [-left for left in room]

    def share(
        self, claims: Sequence[Claim], room: Sequence[float], import_limit: str, now: float
    ) -> None:
        """Decide what each port should have.

        The room is what other load leaves on each bound; import_limit names what sets the kW.
        """
        self._room = list(room)
        free = self._room_beside_stuck(now)
        shares = share([claim for claim in claims if claim.connector not in self._stuck], free)
        for claim in claims:
            port = self.ports[claim.connector]
            fallback_a = 0 if claim.finished else port.fallback_a
            if claim.connector in self._stuck:
                port.wish = _retry_wish(claim, fallback_a, free)
                continue
            limit_a, bound = shares[claim.connector]
            reason = claim.reason if bound is None else self._reason(bound, import_limit)
            port.wish = Wish(limit_a, fallback_a, reason, claim.provisional)

    def commands(self, now: float) -> list[SetFallback | SetLease]:
        end = self._last_edge(now)
        self.wake_at = self._recount_at
        commands: list[SetFallback | SetLease] = list(self._defaults(now))
        due = [port for port in self.counted.values() if self._is_due(port, now)]
        if not due:
            return commands
        timeline = Timeline(self.counted.values(), self._room, now, end)
        for port in due:
            if command := self._lease(port, timeline, now):
                commands.append(command)
                self._wake(now + STALL_S, now)
            elif len(timeline.instants) > 1:
                self._wake(timeline.instants[1], now)
        return commands

    def _last_edge(self, now: float) -> float:
        """When every lease will have run out. Moves the horizon on if it is near."""
        if now >= self._horizon - self._renew_ahead_s:
            self._horizon = floor(now) + self._lease_s
        return self._horizon + self._gap_s

    def _file(self, id: ConnectorId) -> None:
        if self.ports[id].counts:
            self.counted[id] = self.ports[id]
        else:
            self.counted.pop(id, None)

    def _wake(self, instant: float, now: float) -> None:
        if now < instant < self.wake_at:
            self.wake_at = instant

    def _reason(self, bound: int, import_limit: str) -> str:
        return (
            f"{import_limit} is used up" if bound == CONTRACT else f"{self._names[bound]} is full"
        )

    def _room_beside_stuck(self, now: float) -> list[float]:
        free = list(self._room)
        self._stuck = {id for id, port in self.counted.items() if port.is_stuck(now)}
        self._recount_at = inf
        for id, port in self.counted.items():
            if id in self._stuck:
                only_slow = port.online and not port.leases.failures
                end = now + LATE_ANSWER_S if only_slow else inf
                port.take_from(free, port.exposure.peak_a(now, end))
                self._recount_at = min([self._recount_at, *port.exposure.edges(now)])
        return free

    def _defaults(self, now: float) -> list[SetFallback]:
        commands = []
        for id, port in self._without_default.items():
            if port.defaults.is_free(now):
                commands.append(SetFallback(next(self._ids), id, port.fallback_a))
                port.defaults.send(commands[-1].id, now)
            self._wake(port.defaults.retry_at, now)
        return commands

    def _is_due(self, port: Port, now: float) -> bool:
        if not port.online or port.transaction is None:
            return False
        lease, wish, channel = port.lease, port.wish, port.leases
        if lease is None or lease.limit_a != lease.fallback_a or wish.limit_a != wish.fallback_a:
            self._wake(self._horizon - self._renew_ahead_s, now)
        if not channel.is_free(now):
            self._wake(channel.sent_at + STALL_S if channel.command else channel.retry_at, now)
            return False
        if lease is None:
            return not (wish.provisional and wish.limit_a == port.exposure.peak_a(now, inf))
        if port.in_doubt or lease.fallback_a != wish.fallback_a:
            return True
        if lease.limit_a != lease.fallback_a and lease.until < self._until(lease, now):
            return True
        if lease.limit_a and 0 < wish.limit_a - lease.limit_a <= SMALL_RAISE_A:
            self._wake(port.changed_at + self._small_raise_wait_s, now)
            return now >= port.changed_at + self._small_raise_wait_s
        return wish.limit_a != lease.limit_a

    def _until(self, levels: Lease | Wish, now: float) -> float:
        if levels.limit_a == levels.fallback_a:
            return floor(now)
        return self._horizon + (0 if levels.limit_a > levels.fallback_a else self._gap_s)

    def _lease(self, port: Port, timeline: Timeline, now: float) -> SetLease | None:
        assert port.transaction is not None
        for lease in self._options(port, now):
            # A falling lease counts until its car has followed, by the slowest clock.
            lag_s = self._gap_s if lease.limit_a > lease.fallback_a else 0
            step = Step(lease.limit_a, lease.until + lag_s, lease.fallback_a)
            if timeline.reserve(port, step):
                id = next(self._ids)
                port.exposure.add(id, step)
                port.leases.send(id, now)
                port.asked = lease, step
                return SetLease(id, port.outlet.id, port.transaction, lease, port.wish.reason)
        return None

    def _options(self, port: Port, now: float) -> Iterator[Lease]:
        """The wish, then what to settle for while others have not made room for it."""
        wish, held = port.wish, port.lease
        yield Lease(wish.limit_a, self._until(wish, now), wish.fallback_a)
        if held is not None:
            renewed = held._replace(until=self._until(held, now))
            if held.fallback_a != held.limit_a < wish.limit_a and held.until < renewed.until:
                # A raise that has to wait must not let the present lease run out.
                yield renewed
            if wish.limit_a < held.limit_a or port.in_doubt:
                # A decrease never waits: with the old end it is nowhere above the old lease.
                yield held._replace(limit_a=min(held.limit_a, wish.limit_a))
        if not port.in_doubt:
            return
        sure = wish._replace(limit_a=min(wish.limit_a, port.cleared.at(now), port.cleared.after_a))
        self._wake(port.connected_at + FIRST_WORD_S, now)
        heard = sure.limit_a or now >= port.connected_at + FIRST_WORD_S
        if heard and (sure.limit_a < port.exposure.at(now) or port.leases.failures):
            yield Lease(sure.limit_a, self._until(sure, now), sure.fallback_a)


def _retry_wish(claim: Claim, fallback_a: int, free: Sequence[float]) -> Wish:
    """Ask a charger that has stopped answering only for what it is counted at in any case."""
    overloaded = any(free[bound] < -EPSILON for bound, _ in claim.footprint.loads)
    idle = overloaded or not (claim.needed_a or claim.wanted_a or claim.keep_running)
    return Wish(0 if idle else fallback_a, fallback_a, "the charger has not taken its last limit")
