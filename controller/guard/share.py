"""Shares the room on every bound among claims, in whole amperes."""

from collections.abc import Sequence
from dataclasses import dataclass

from controller.domain.events import ConnectorId
from controller.domain.wiring import Footprint

EPSILON = 1e-6
WORTH_UNEVENNESS = 1.05
"""Three-phase cars go first only where that puts this much more of the supply to use."""


@dataclass(slots=True)
class Claim:
    """What one connector asks for, in three tiers. Each is served for all before the next."""

    connector: ConnectorId
    footprint: Footprint
    min_a: int
    reason: str = ""
    needed_a: int = 0
    """Served in order of rank."""
    wanted_a: int = 0
    """Shared evenly."""
    spare_a: int = 0
    """Offered only where nobody has a use for it."""
    rank: tuple[float, ...] = ()
    keep_running: bool = False
    """Its minimum comes before everyone's needs."""
    provisional: bool = False
    """A better claim follows in a moment, so a fallback that serves need not be overwritten."""
    finished: bool = False
    """It is to get nothing even if the controller dies."""


class _Pool:
    def __init__(self, claims: Sequence[Claim], room: Sequence[float]) -> None:
        self.room = list(room)
        self.amps = {claim.connector: 0 for claim in claims}

    def lift(self, claim: Claim, to_a: int) -> bool:
        """Raise a claim as far toward to_a as fits. Says whether it got there."""
        has_a = self.amps[claim.connector]
        to_a = max(to_a, claim.min_a)
        if to_a <= has_a:
            return True
        room, loads = self.room, claim.footprint.loads
        more_a = int(min(to_a - has_a, min(room[b] / amount for b, amount in loads) + EPSILON))
        if more_a <= 0 or has_a + more_a < claim.min_a:
            return False
        for bound, amount in loads:
            room[bound] -= amount * more_a
        self.amps[claim.connector] += more_a
        return has_a + more_a == to_a

    def admit(self, claims: Sequence[Claim]) -> list[Claim]:
        return [claim for claim in claims if self.lift(claim, claim.min_a)]

    def fill_evenly(self, claims: Sequence[Claim]) -> None:
        level_a = min((self.amps[claim.connector] for claim in claims), default=0)
        while claims:
            level_a += 1
            claims = [c for c in claims if level_a <= c.wanted_a and self.lift(c, level_a)]

    def total_kw(self, claims: Sequence[Claim]) -> float:
        return sum(self.amps[claim.connector] * claim.footprint.kw_per_a for claim in claims)


def share(
    claims: Sequence[Claim], room: Sequence[float]
) -> dict[ConnectorId, tuple[int, int | None]]:
    """Amperes for each claim, with the bound that holds it back, if one does."""
    claims = sorted(claims, key=lambda claim: claim.rank)
    if (everything := _if_all_fits(claims, room)) is not None:
        return everything
    wanting = [claim for claim in claims if claim.wanted_a]
    pool = _serve(claims, room, [wanting])
    widths = sorted({claim.footprint.kw_per_a for claim in wanting}, reverse=True)
    if len(widths) > 1:
        # One-phase cars that crowd one phase would leave the other two idle.
        groups = [[c for c in wanting if c.footprint.kw_per_a == width] for width in widths]
        packed = _serve(claims, room, groups)
        if packed.total_kw(claims) > WORTH_UNEVENNESS * pool.total_kw(claims):
            pool = packed
    for claim in claims:
        if claim.spare_a:
            pool.lift(claim, claim.spare_a)
    return {claim.connector: _result(claim, pool) for claim in claims}


def _if_all_fits(
    claims: Sequence[Claim], room: Sequence[float]
) -> dict[ConnectorId, tuple[int, int | None]] | None:
    left = list(room)
    result: dict[ConnectorId, tuple[int, int | None]] = {}
    for claim in claims:
        top_a = max(claim.needed_a, claim.wanted_a, claim.spare_a)
        if top_a or claim.keep_running:
            top_a = max(top_a, claim.min_a)
            for bound, amount in claim.footprint.loads:
                left[bound] -= amount * top_a
                if left[bound] < -EPSILON:
                    return None
        result[claim.connector] = (top_a, None)
    return result


def _serve(claims: Sequence[Claim], room: Sequence[float], groups: list[list[Claim]]) -> _Pool:
    pool = _Pool(claims, room)
    pool.admit([claim for claim in claims if claim.keep_running])
    for claim in pool.admit([claim for claim in claims if claim.needed_a]):
        pool.lift(claim, claim.needed_a)
    for admitted in [pool.admit(group) for group in groups]:
        pool.fill_evenly(admitted)
    return pool


def _result(claim: Claim, pool: _Pool) -> tuple[int, int | None]:
    amps = pool.amps[claim.connector]
    if amps >= max(claim.needed_a, claim.wanted_a, claim.min_a * claim.keep_running):
        return amps, None
    return amps, min(claim.footprint.loads, key=lambda load: pool.room[load[0]] / load[1])[0]
