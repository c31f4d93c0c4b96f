"""Shares the room on every bound among claims, in whole amperes."""

from collections.abc import Sequence
from dataclasses import replace

from controller.model.events import ConnectorId
from controller.safety.pool import EPSILON, Claim, Pool

WORTH_UNEVENNESS = 1.05
"""Three-phase cars are favoured only where that puts this much more of the supply to use."""
MAX_STANDING_ASIDE = 2

Shares = dict[ConnectorId, tuple[int, int | None]]
"""Amperes for each claim, with the bound that holds it back, if one does."""


def share(claims: Sequence[Claim], room: Sequence[float]) -> Shares:
    if (everything := _if_all_fits(claims, room)) is not None:
        return everything
    claims = sorted(claims, key=lambda claim: (-claim.priority, claim.rank, -claim.has_a))
    served, pool = claims, _serve(claims, room)
    # An unread car counts on every phase, so nobody is paused for the room that it seems to take.
    if not any(claim.is_unread and claim.connector in pool.amps for claim in claims):
        served, pool = _with_idle_phases_used(claims, pool, room)
    for claim in served:
        if claim.spare_a:
            pool.lift(claim, claim.spare_a)
    return {claim.connector: pool.result(claim) for claim in claims}


def _if_all_fits(claims: Sequence[Claim], room: Sequence[float]) -> Shares | None:
    left = list(room)
    shares: Shares = {}
    for claim in claims:
        top_a = max(claim.needed_a, claim.wanted_a, claim.spare_a)
        if top_a or claim.keep_running:
            top_a = max(top_a, claim.min_a)
            for bound, amount in claim.footprint.loads:
                left[bound] -= amount * top_a
                if left[bound] < -EPSILON:
                    return None
        shares[claim.connector] = (top_a, None)
    return shares


def _with_idle_phases_used(
    claims: list[Claim], pool: Pool, room: Sequence[float]
) -> tuple[list[Claim], Pool]:
    served = claims
    if trials := [replace(c, keep_running=True) for c in claims if pool.could_use_the_rest(c)]:
        # Only a turn, at another's cost, can show whether a waiting car fits on the idle phase.
        served = _with_trials(claims, trials)
        pool = _serve(served, room)
    for _ in range(MAX_STANDING_ASIDE):
        # A one-phase car on the one full phase idles twice its current on the other two.
        aside = next((claim for claim in reversed(served) if pool.crowds(claim)), None)
        if aside is None or aside.priority > claims[-1].priority:
            break
        others = [claim for claim in served if claim is not aside]
        if not (without := _serve(others, room)).kw > WORTH_UNEVENNESS * pool.kw:
            break
        served, pool = others, without
    return served, pool


def _with_trials(claims: Sequence[Claim], trials: list[Claim]) -> list[Claim]:
    on_trial = {claim.connector for claim in trials}
    rest = [claim for claim in claims if claim.connector not in on_trial]
    # A trial that is under way is not cut short for the next.
    return sorted(trials + rest, key=lambda claim: not (claim.hope and claim.keep_running))


def _serve(claims: Sequence[Claim], room: Sequence[float]) -> Pool:
    pool = Pool(list(room))
    pool.admit([claim for claim in claims if claim.is_floor])
    pool.admit([claim for claim in claims if claim.keep_running])
    for priority in sorted({claim.priority for claim in claims}, reverse=True):
        pool = _serve_equals(pool, [claim for claim in claims if claim.priority == priority])
    return pool


def _serve_equals(even: Pool, claims: Sequence[Claim]) -> Pool:
    needy = [claim for claim in claims if claim.needed_a]
    for kind in sorted({claim.rank[:1] for claim in needy}):
        for claim in even.admit([claim for claim in needy if claim.rank[:1] == kind]):
            even.lift(claim, claim.needed_a)
    admitted = even.admit([claim for claim in claims if claim.wanted_a])
    packed = even.copy()
    even.fill_evenly(admitted)
    widths = sorted({claim.footprint.kw_per_a for claim in admitted}, reverse=True)
    if len(widths) < 2:
        return even
    for width in widths:
        packed.fill_evenly([claim for claim in admitted if claim.footprint.kw_per_a == width])
    # The two may be close, and limits must not flap between them.
    is_held = all(packed.amps[claim.connector] == claim.has_a for claim in admitted)
    return packed if packed.kw > (1 if is_held else WORTH_UNEVENNESS) * even.kw else even
