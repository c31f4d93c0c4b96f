"""What the guard knows of one connector: what was sent, what was answered, what it counts as."""

from math import inf
from typing import NamedTuple

from controller.model.commands import Lease
from controller.model.events import Outcome
from controller.model.fallback import NOTHING, Fallback
from controller.model.site import MIN_A
from controller.model.traits import Traits
from controller.model.wiring import Footprint, Outlet
from controller.safety.channel import STALL_S, Channel
from controller.safety.exposure import Exposure, Step, constant, following
from controller.safety.obedience import Obedience

METER_TOLERANCE_A = 0.5


class Wish(NamedTuple):
    limit_a: int
    fallback: Fallback
    reason: str
    provisional: bool = False
    discharge_a: int = 0


class Port:
    def __init__(self, outlet: Outlet, full: Footprint) -> None:
        self.outlet = outlet
        self.full = full
        self.footprint = full
        """The phases that the car is known to use; all, until it is."""
        self.phases: int | None = None
        self.traits = Traits()
        self.obedience = Obedience(outlet.max_a)
        self.fallback = NOTHING
        """What it is to have with the controller dead."""
        self.recorded: Fallback | None = None
        """The most that a default profile of ours in it may allow; None if we never wrote one."""
        self.fallback_refused = False
        self.online = False
        self.vouched = False
        """It is online, and has had time to tell us what happened while it was not."""
        self.transaction: str | None = None
        self.stray = False
        """Drawing with no session that we know of."""
        self.exposure = Exposure()
        self.giving = Exposure()
        """The most that it may be discharging."""
        self.granted = 0
        """The discharge that there is room for now."""
        self.defaults = Channel()
        self.leases = Channel()
        self.lease: Lease | None = None
        """The last one accepted."""
        self.asked: tuple[Lease, Step] | None = None
        self.cleared = constant(0)
        """What it has room for already. Exposure may be a guess, so cannot tell a raise."""
        self.connected_at = self.changed_at = self.raised_at = -inf
        self.wish = Wish(0, NOTHING, "")

    @property
    def counts(self) -> bool:
        return not self.vouched or self.stray or self.transaction is not None

    @property
    def is_unlimited(self) -> bool:
        """Whether a car that plugs in can be expected to take all that the charger can give."""
        return self.fallback_refused or self.obedience.is_habit

    @property
    def default(self) -> Fallback:
        """What a car that plugs in gets, as far as we can tell."""
        if self.is_unlimited:
            return Fallback.of(self.outlet.max_a)
        return self.fallback if self.recorded is None else self.recorded

    @property
    def is_defiant(self) -> bool:
        return self.obedience.counted_a is not None

    @property
    def is_troubled(self) -> bool:
        return self.is_unlimited or self.leases.failures > 0

    @property
    def state(self) -> tuple[object, ...]:
        """All that a reading can change."""
        return self.cleared, self.footprint, self.obedience.counted_a, self.exposure.is_settling

    @property
    def in_doubt(self) -> bool:
        """Whether the charger may hold something other than the last lease that it accepted."""
        return self.leases.outcome is not Outcome.ACCEPTED

    def limit_a(self, now: float) -> int:
        return self.lease.at(now) if self.lease else self.default.written_at(now)

    @property
    def takes_setpoints(self) -> bool:
        return self.traits.bidirectional and not self.traits.default_only

    def discharge_a(self, now: float) -> int:
        return self.lease.discharge_a if self.lease and now < self.lease.until else 0

    def held_discharge(self, now: float) -> int:
        """What it has room for already. If a decrease may have arrived, going back is a raise."""
        if self.in_doubt or self.asked is None:
            return 0
        return min(self.discharge_a(now), self.asked[0].discharge_a)

    def ask(self, command: int, lease: Lease, step: Step, now: float) -> None:
        self.exposure.add(command, step)
        if self.outlet.max_discharge_a:
            self.giving.add(command, Step(lease.discharge_a, step.edge, NOTHING))
        self.leases.send(command, now)
        self.asked = lease, step

    def is_stuck(self, now: float) -> bool:
        """Whether its limit is, for now, not ours to change."""
        if not self.online or self.transaction is None or self.leases.failures or self.is_defiant:
            return True
        return self.is_stalled(now)

    def is_stalled(self, now: float) -> bool:
        return self.leases.command is not None and now >= self.leases.sent_at + STALL_S

    def edges(self, start: float, end: float) -> list[float]:
        """Where what it counts as may change."""
        edges = self.exposure.edges(start, end)
        return edges if self.vouched else edges + self.default.edges(start, end)

    def take_from(self, room: list[float], start: float, end: float) -> None:
        """Count the most that it may draw between two instants."""
        count_a = self.exposure.at(start) if start == end else self.exposure.peak_a(start, end)
        if not self.vouched:
            # Another car may plug in unseen, on any phase.
            default_a = self.default.peak_a(start, end)
            count_a = max(0, count_a - default_a)
            for bound, amount in self.full.loads:
                room[bound] -= amount * default_a
        for bound, amount in self.footprint.loads:
            room[bound] -= amount * count_a

    def presume_unheard(self, unknown_until: float) -> None:
        """It has not spoken since our start. Its tail is its default, which take_from counts."""
        self.exposure = Exposure(Step(self.outlet.max_a, unknown_until, NOTHING))
        self._presume_giving(unknown_until)

    def connect(self, now: float, unknown_until: float) -> None:
        self.online, self.vouched = True, False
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
        self.cleared = constant(0) if resumed else following(self.fallback.lowest(self.default))
        self.exposure = Exposure((self._unknown if resumed else self._unleased)(unknown_until))
        self.exposure.count_regardless(self.obedience.counted_a)
        if resumed:
            self._presume_giving(unknown_until)

    def close(self) -> None:
        self.transaction, self.stray = None, False
        self.leases, self.lease, self.asked = Channel(), None, None
        self.footprint, self.phases = self.full, None
        self.changed_at = self.raised_at = -inf
        self.obedience.reset()
        if self.online:
            self.exposure, self.giving = Exposure(), Exposure()

    def set_stray(self, stray: bool, unknown_until: float) -> None:
        self.stray = stray
        self.exposure = Exposure(self._unleased(unknown_until)) if stray else Exposure()

    def see_at_least(self, limit_a: int, now: float) -> None:
        """A car that draws shows what a lease from before our restart allows, at the least."""
        if self.lease is None and limit_a >= max(MIN_A, self.cleared.least_at(now)):
            self.cleared = following(self.fallback.lowest(Fallback.of(limit_a)))

    def see_draw(self, draw_a: float, now: float, settle_s: float) -> None:
        # Just after a raise, a low reading may be a car that is still on its way up.
        if now >= self.raised_at + settle_s:
            self.exposure.settle(draw_a - METER_TOLERANCE_A, now)

    def check_obedience(self, draw_a: float, now: float) -> None:
        was_defiant = self.is_defiant
        if not self.traits.ignores_limits:
            self.obedience.see(
                draw_a, (self.limit_a if was_defiant else self.exposure.at)(now), now
            )
        if was_defiant or self.is_defiant:
            self.exposure.count_regardless(self.obedience.counted_a)
        if self.is_defiant and not was_defiant:
            # Perhaps it has only lost its profile.
            self.leases.outcome = None

    def answer_lease(self, command: int, outcome: Outcome, now: float, settle_s: float) -> None:
        self.leases.answer(outcome, now)
        if self.outlet.max_discharge_a:
            self.giving.answer(command, outcome, now, settle_s)
        if outcome is Outcome.REJECTED:
            self.exposure.refuse(command)
        elif outcome is Outcome.UNANSWERED:
            self._doubt(now)
        else:
            assert self.asked is not None
            # After a decrease that may have arrived, even the old limit is a raise.
            before_a, cleared_a = self.limit_a(now), self.cleared.least_at(now)
            self.exposure.accept(command, now, settle_s)
            self.lease, self.cleared = self.asked
            if self.traits.default_only:
                self.recorded = self.lease.fallback
            if self.lease.limit_a != before_a:
                self.changed_at = now
            if self.lease.limit_a > min(before_a, cleared_a):
                self.raised_at = now

    def _presume_giving(self, until: float) -> None:
        self.giving = Exposure(Step(self.outlet.max_discharge_a, until, NOTHING))

    def _doubt(self, now: float) -> None:
        self.exposure.doubt(now)
        if self.asked is not None and (asked_a := self.asked[1].at(now)) < self.cleared.least_at(
            now
        ):
            # If that decrease did arrive, going back would be a raise.
            self.cleared = following(self.cleared.after.lowest(Fallback.of(asked_a)))

    def _unknown(self, until: float) -> Step:
        """It may hold any lease, ours from before a restart included."""
        return Step(self.outlet.max_a, until, self.default)

    def _unleased(self, unknown_until: float) -> Step:
        if self.online and self.defaults.outcome is Outcome.ACCEPTED:
            return following(self.default)
        return self._unknown(unknown_until)
