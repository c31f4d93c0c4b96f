"""What the guard knows of one connector: what was sent, what was answered, what it counts as."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from controller.domain.commands import Lease
from controller.domain.events import Outcome
from controller.domain.site import MIN_A
from controller.domain.wiring import Footprint, Outlet
from controller.guard.exposure import Exposure, Step, constant

STALL_S = 3
"""After this, others make up for a charger that has not answered. With a car's 5 s, under 10."""
MAX_RETRY_S = 60
METER_TOLERANCE_A = 0.5
DEFIANCE_A, DEFIANCE_SHARE = 1, 0.1
"""A draw this far above every limit that may be in force is no error of measurement."""
SLIP_S = 30
"""Defiance that a resent lease cures within this was a lost profile, not a habit."""
AT_LIMIT_A = 2.5


class Wish(NamedTuple):
    limit_a: int
    fallback_a: int
    reason: str
    provisional: bool = False


@dataclass(slots=True)
class Channel:
    """One kind of command to one connector: at most one is out, and failures back off."""

    command: int | None = None
    sent_at: float = 0
    outcome: Outcome | None = None
    failures: int = 0
    retry_at: float = 0

    def is_free(self, now: float) -> bool:
        return self.command is None and now >= self.retry_at

    def send(self, command: int, now: float) -> None:
        self.command, self.sent_at = command, now

    def answer(self, outcome: Outcome, now: float) -> None:
        self.command, self.outcome = None, outcome
        if outcome is Outcome.ACCEPTED:
            self.failures = 0
        else:
            self.retry_at = now + min(2 ** min(self.failures, 10), MAX_RETRY_S)
            self.failures += 1


class Port:
    def __init__(self, outlet: Outlet, full: Footprint, fallback_a: int, unknown_until: float):
        self.outlet = outlet
        self.full = full
        self.footprint = full
        """The phases that the car is known to use; all, until it is."""
        self.fallback_a = fallback_a
        self.fallback_refused = False
        self.online = False
        self.transaction: str | None = None
        self.stray = False
        """Drawing with no session that we know of."""
        self.exposure = Exposure(self._unknown(unknown_until))
        self.defaults = Channel()
        self.leases = Channel()
        self.lease: Lease | None = None
        """The last one accepted."""
        self.asked: tuple[Lease, Step] | None = None
        self.cleared = constant(0)
        """What it has room for already. Exposure may be a guess, so cannot tell a raise."""
        self.connected_at = -inf
        self.defiant_since: float | None = None
        self.changed_at = -inf
        self.raised_at = -inf
        self.wish = Wish(0, fallback_a, "")

    @property
    def counts(self) -> bool:
        return not self.online or self.stray or self.transaction is not None

    @property
    def default_a(self) -> int:
        """What a car that plugs in gets, as far as we can tell."""
        return self.outlet.max_a if self.fallback_refused else self.fallback_a

    @property
    def is_troubled(self) -> bool:
        return self.fallback_refused or self.leases.failures > 0 or self.defiant_since is not None

    @property
    def in_doubt(self) -> bool:
        """Whether the charger may hold something other than the last lease that it accepted."""
        return self.leases.outcome is not Outcome.ACCEPTED

    def limit_a(self, now: float) -> int:
        return self.lease.at(now) if self.lease else self.default_a

    def is_stuck(self, now: float) -> bool:
        """Whether its limit is, for now, not ours to change."""
        if not self.online or self.transaction is None or self.leases.failures:
            return True
        if self.defiant_since is not None:
            return True
        return self.leases.command is not None and now >= self.leases.sent_at + STALL_S

    def take_from(self, room: list[float], count_a: int) -> None:
        if self.online:
            for bound, amount in self.footprint.loads:
                room[bound] -= amount * count_a
            return
        # Another car may plug in unseen, on any phase.
        default_a = self.default_a
        for bound, amount in self.full.loads:
            room[bound] -= amount * default_a
        for bound, amount in self.footprint.loads:
            room[bound] -= amount * max(0, count_a - default_a)

    def connect(self, now: float, unknown_until: float) -> None:
        self.online = True
        self.connected_at = now
        if self.transaction is None:
            self.close()
        else:
            self.exposure.assume(self._unknown(unknown_until))
            self._doubt(now)
        self.defaults, self.leases = Channel(), Channel()

    def open(self, transaction: str, resumed: bool, unknown_until: float) -> None:
        self.close()
        self.transaction = transaction
        self.cleared = constant(0 if resumed else self.fallback_a)
        self.exposure = Exposure((self._unknown if resumed else self._unleased)(unknown_until))

    def see_at_least(self, limit_a: int) -> None:
        """A car that draws shows what a lease from before our restart allows, at the least."""
        if self.lease is None and limit_a >= MIN_A:
            self.cleared = constant(max(self.cleared.after_a, min(limit_a, self.fallback_a)))

    def see_draw(self, draw_a: float, now: float, settle_s: float) -> None:
        self.see_at_least(round(draw_a))
        # Just after a raise, a low reading may be a car that is still on its way up.
        if now >= self.raised_at + settle_s:
            self.exposure.settle(draw_a - METER_TOLERANCE_A, now)

    def check_obedience(self, draw_a: float, now: float) -> None:
        """An accepted limit proves nothing. One that the meter belies is counted at the maximum."""
        allowed_a = self.exposure.at(now) if self.defiant_since is None else self.limit_a(now)
        if draw_a > allowed_a * (1 + DEFIANCE_SHARE) + DEFIANCE_A:
            if self.defiant_since is None:
                self.defiant_since, self.leases.outcome = now, None
            self.exposure.count_regardless(max(self.outlet.max_a, round(draw_a)))
        elif self.defiant_since is not None:
            # A car that is merely full says nothing about its charger.
            held_back = allowed_a >= MIN_A and draw_a >= allowed_a - AT_LIMIT_A
            if held_back or now < self.defiant_since + SLIP_S:
                self.defiant_since = None
                self.exposure.count_regardless(None)

    def close(self) -> None:
        self.transaction, self.stray, self.defiant_since = None, False, None
        self.leases, self.lease, self.asked = Channel(), None, None
        self.footprint = self.full
        self.changed_at = self.raised_at = -inf
        if self.online:
            self.exposure = Exposure()

    def set_stray(self, stray: bool, unknown_until: float) -> None:
        self.stray = stray
        self.exposure = Exposure(self._unleased(unknown_until)) if stray else Exposure()

    def answer_default(self, outcome: Outcome, now: float) -> None:
        self.defaults.answer(outcome, now)
        if outcome is not Outcome.UNANSWERED:
            self.fallback_refused = outcome is Outcome.REJECTED
        if self.fallback_refused and self.in_doubt and (self.transaction or self.stray):
            self.exposure.assume(constant(self.outlet.max_a))

    def answer_lease(self, command: int, outcome: Outcome, now: float, settle_s: float) -> None:
        self.leases.answer(outcome, now)
        if outcome is Outcome.REJECTED:
            self.exposure.refuse(command)
        elif outcome is Outcome.UNANSWERED:
            self._doubt(now)
        else:
            assert self.asked is not None
            before_a = self.limit_a(now)
            self.exposure.accept(command, now, settle_s)
            self.lease, self.cleared = self.asked
            if self.lease.limit_a != before_a:
                self.changed_at = now
            if self.lease.limit_a > before_a:
                self.raised_at = now

    def _doubt(self, now: float) -> None:
        self.exposure.doubt(now)
        if self.asked is not None and (asked_a := self.asked[1].at(now)) < self.cleared.at(now):
            # If that decrease did arrive, going back would be a raise.
            self.cleared = constant(min(asked_a, self.cleared.after_a))

    def _unknown(self, until: float) -> Step:
        """It may hold any lease, ours from before a restart included."""
        return Step(self.outlet.max_a, until, self.default_a)

    def _unleased(self, unknown_until: float) -> Step:
        if self.online and self.defaults.outcome is Outcome.ACCEPTED:
            return constant(self.fallback_a)
        return self._unknown(unknown_until)
