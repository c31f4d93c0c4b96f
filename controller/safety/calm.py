"""Shares the room so that a restless building causes few writes and few pauses.

The calm room is what is left at the load's recurring peaks, with one more jump on top. It is
shared in the usual way, and decides which cars run. The rest goes to as few of those cars as can
use it, and another car starts only in what they cannot use. When a peak comes, few limits change
and no car has to pause. A charger that has been written to often is spared raises for a while.
"""

from collections.abc import Sequence
from dataclasses import replace
from operator import sub
from typing import NamedTuple

from controller.safety.pool import Claim, Pool
from controller.safety.share import Shares, share

WORTH_A_WRITE_A, WORTH_A_WRITE_KW = 4, 1.8
WRITES_PER_RAISE = 2
"""A raise into room that comes and goes will need a cut."""
WRITES_TO_EVEN_OUT = 5
SPARE_A = 0.7
"""Left free beside such a raise, so that noise does not cause the cut."""


class Rooms(NamedTuple):
    """What other load leaves on each bound. None is larger than the one before."""

    firm: list[float]
    """A car that does not fit in this is paused."""
    cautious: list[float]
    """Running cars are slowed to fit in this, and none starts beyond it."""
    calm: list[float]
    """What is left at the load's recurring peaks."""
    restless: frozenset[int] = frozenset()
    """The bounds whose load has had several spikes lately."""

    def less(self, taken: Sequence[float]) -> "Rooms":
        firm, cautious, calm = (list(map(sub, room, taken)) for room in self[:3])
        return Rooms(firm, cautious, calm, self.restless)


def share_calmly(claims: Sequence[Claim], rooms: Rooms) -> Shares:
    if rooms.calm == rooms.firm and not rooms.restless:
        return share(claims, rooms.firm)
    running = Pool(list(rooms.firm))
    running.admit([claim for claim in claims if claim.has_a and claim.firm_a])
    least = [
        max(0, firm) - max(0, left) for firm, left in zip(rooms.firm, running.room, strict=True)
    ]
    calm, cautious = (list(map(max, room, least)) for room in (rooms.calm, rooms.cautious))
    if any(firm - room >= WORTH_A_WRITE_A for firm, room in zip(rooms.firm, calm, strict=True)):
        # A phase that looks idle may only be held back for now, so no car is paused to fill it.
        claims = [replace(claim, hope=None, may_stand_aside=False) for claim in claims]
    base = share(claims, calm)
    pool = Pool(cautious)
    for claim in claims:
        amps, tightest = base[claim.connector]
        is_restless = tightest is not None and any(
            bound in rooms.restless for bound, _ in claim.footprint.loads
        )
        # Evening out costs writes, so it waits until a car has long had much less than its share.
        is_owed = amps - claim.has_a >= WORTH_A_WRITE_A and claim.write_credit >= WRITES_TO_EVEN_OUT
        if amps and claim.wanted_a and is_restless and not is_owed:
            amps = max(claim.min_a, min(amps, claim.needed_a))
        if amps:
            pool.amps[claim.connector] = amps
            claim.footprint.take(pool.room, amps)
    _share_the_rest(pool, [claim for claim in claims if claim.needed_a or claim.wanted_a])
    return {claim.connector: pool.result(claim) for claim in claims}


def _share_the_rest(pool: Pool, claims: list[Claim]) -> None:
    served = [claim for claim in claims if claim.connector in pool.amps]
    # The largest holders come last, so that a cut falls on the fewest cars.
    served.sort(key=lambda c: (-c.priority, not c.needed_a, c.has_a * c.footprint.kw_per_a))
    for claim in served:
        if claim.has_a:
            pool.lift(claim, min(claim.has_a, claim.firm_a))
    claims.sort(
        key=lambda c: (
            -c.priority,
            not c.needed_a,
            -c.footprint.kw_per_a,
            not c.is_unknown,
            c.has_a,
            -c.write_credit,
        )
    )
    passed_over: list[tuple[Claim, int]] = []
    for claim in sorted(claims, key=lambda claim: claim.connector not in pool.amps):
        while passed_over and claim.connector not in pool.amps:
            runner, more_a = passed_over.pop()
            runner.footprint.take(pool.room, min(more_a, runner.footprint.fits(pool.room)))
        held_a = pool.amps.get(claim.connector, 0)
        is_rested = claim.write_credit >= WRITES_PER_RAISE
        to_a = min(claim.firm_a, held_a + int(pool.room_a(claim.footprint) - SPARE_A))
        is_worth_it = (to_a - held_a) * claim.footprint.kw_per_a >= WORTH_A_WRITE_KW
        # A need that the plan counts on outranks the charger's flash.
        may_write = is_worth_it and (is_rested or claim.needed_a)
        if to_a >= claim.min_a and (may_write or held_a > claim.has_a):
            pool.lift(claim, to_a)
        elif held_a and to_a > held_a:
            # No further car starts in room that this one will take once it may be written to.
            passed_over.append((claim, to_a - held_a))
