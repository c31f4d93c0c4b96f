"""Shares the room so that a restless building causes few writes and few pauses.

The room that is left even at the load's recurring peaks is shared in the usual way, and decides
which cars run. What the building leaves between its peaks goes to as few of those cars as can use
it. When a peak comes, only they are cut, and none has to pause. A charger that has been written
to often gets no more of that room for a while.
"""

from collections.abc import Sequence
from typing import NamedTuple

from controller.safety.load_history import SPIKE_A
from controller.safety.pool import Claim, Pool
from controller.safety.share import Shares, share

WORTH_A_WRITE_A = 4
WRITES_PER_RAISE = 2
"""A raise into room that comes and goes will need a cut."""
WRITES_PER_START = 6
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


def share_calmly(claims: Sequence[Claim], rooms: Rooms) -> Shares:
    if rooms.calm == rooms.firm:
        return share(claims, rooms.firm)
    running = Pool(list(rooms.firm))
    running.admit([claim for claim in claims if claim.has_a and claim.firm_a])
    least = [
        max(0, firm) - max(0, left) for firm, left in zip(rooms.firm, running.room, strict=True)
    ]
    calm, cautious = (list(map(max, room, least)) for room in (rooms.calm, rooms.cautious))
    base = share(claims, calm)
    pool = Pool(cautious)
    for claim in claims:
        amps = base[claim.connector][0]
        varies = any(cautious[b] - calm[b] >= SPIKE_A for b, _ in claim.footprint.loads)
        if varies and claim.has_a and 0 < amps - claim.has_a < WORTH_A_WRITE_A:
            amps = claim.has_a
        if amps:
            pool.amps[claim.connector] = amps
    for claim in claims:
        claim.footprint.take(pool.room, pool.amps.get(claim.connector, 0))
    _share_the_rest(pool, [claim for claim in claims if claim.needed_a or claim.wanted_a])
    return {claim.connector: pool.result(claim) for claim in claims}


def _share_the_rest(pool: Pool, claims: list[Claim]) -> None:
    served = [claim for claim in claims if claim.connector in pool.amps]
    # The largest holders come last, so that a cut falls on the fewest cars.
    served.sort(key=lambda c: (-c.priority, not c.needed_a, c.has_a - pool.amps[c.connector]))
    for claim in served:
        if claim.has_a:
            pool.lift(claim, min(claim.has_a, claim.firm_a))
    claims.sort(key=lambda c: (-c.priority, not c.needed_a, -c.footprint.kw_per_a, -c.write_credit))
    for claim in sorted(claims, key=lambda claim: claim.connector not in pool.amps):
        held_a = pool.amps.get(claim.connector, 0)
        cost = WRITES_PER_RAISE if held_a else WRITES_PER_START
        to_a = min(claim.firm_a, held_a + int(pool.room_a(claim.footprint) - SPARE_A))
        is_worth_it = to_a - held_a >= WORTH_A_WRITE_A or held_a > claim.has_a
        # A need that the plan counts on outranks the charger's flash.
        if is_worth_it and to_a >= claim.min_a and (claim.write_credit >= cost or claim.needed_a):
            pool.lift(claim, to_a)
