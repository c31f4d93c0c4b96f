"""Claims on current, and the room that they are served from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf

from controller.model.events import ConnectorId
from controller.model.reasons import UNDECIDED, Reason
from controller.model.wiring import Footprint

EPSILON = 1e-6


@dataclass(slots=True)
class Claim:
    """What one connector asks for, in three tiers. Each is served for all before the next."""

    connector: ConnectorId
    footprint: Footprint
    min_a: int
    reason: Reason = UNDECIDED
    needed_a: int = 0
    """Served in order of rank."""
    wanted_a: int = 0
    """Shared evenly."""
    spare_a: int = 0
    """Offered only where nobody has a use for it."""
    priority: int = 0
    """A higher one has its needs and wants served before a lower one's needs."""
    rank: tuple[float, ...] = ()
    """Claims that share its first figure all get their minimum before any of them gets more."""
    has_a: int = 0
    """What it holds now. An odd ampere stays where it is, so that limits do not flap."""
    keep_running: bool = False
    """Its minimum comes before everyone's needs."""
    is_floor: bool = False
    """Its charger cannot come under its minimum, which therefore comes before any other's."""
    hope: Footprint | None = None
    """For a car whose phases have not been seen: what it would take if it used only one."""
    is_unread: bool = False
    """It has just been given current, and its first reading may free some phases."""
    may_stand_aside: bool = False
    """A one-phase car that can wait a while, if that puts more of the supply to use."""
    provisional: bool = False
    """A better claim follows in a moment, so a fallback that serves need not be overwritten."""
    finished: bool = False
    """It is to get nothing even if the controller dies."""
    discharge_a: int = 0
    """It asks to give this back, and for no current."""
    start_at: float | None = None
    """For a car that waits: when it is planned to start."""
    latest_start_at: float = inf
    """When it would have to start for its fallback alone to make it ready."""
    is_only_reserved: bool = False
    """Its minimum is kept free for it, but it is to get no current."""
    is_switching: bool = False
    """Its share is kept for it, but it gets nothing while its charger switches phases."""
    is_unknown: bool = False
    """Its phases are unknown, and a meter's answer to a raise would show them."""
    write_credit: float = inf
    """How many writes its charger can be given before it should be spared."""

    @property
    def firm_a(self) -> int:
        """What it has a use for."""
        asked_a = max(self.needed_a, self.wanted_a)
        return max(asked_a, self.min_a) if asked_a or self.keep_running else 0


@dataclass(slots=True)
class Pool:
    room: list[float]
    amps: dict[ConnectorId, int] = field(default_factory=dict)
    kw: float = 0

    def copy(self) -> "Pool":
        return Pool(list(self.room), dict(self.amps), self.kw)

    def lift(self, claim: Claim, to_a: int) -> bool:
        """Raise a claim as far toward to_a as fits. Says whether it got there."""
        has_a = self.amps.get(claim.connector, 0)
        to_a = max(to_a, claim.min_a)
        if to_a <= has_a:
            return True
        more_a = int(min(to_a - has_a, self.room_a(claim.footprint) + EPSILON))
        if more_a <= 0 or has_a + more_a < claim.min_a:
            return False
        for bound, amount in claim.footprint.loads:
            self.room[bound] -= amount * more_a
        self.amps[claim.connector] = has_a + more_a
        self.kw += more_a * claim.footprint.kw_per_a
        return has_a + more_a == to_a

    def admit(self, claims: Sequence[Claim]) -> list[Claim]:
        return [claim for claim in claims if self.lift(claim, claim.min_a)]

    def fill_evenly(self, admitted: Sequence[Claim]) -> None:
        rising = sorted(admitted, key=lambda claim: -claim.has_a)
        level_a = min((self.amps[claim.connector] for claim in rising), default=0)
        while rising:
            level_a += max(1, self._common_step_a(rising, level_a))
            rising = [c for c in rising if level_a <= c.wanted_a and self.lift(c, level_a)]

    def could_use_the_rest(self, claim: Claim) -> bool:
        waits = (claim.needed_a or claim.wanted_a) and claim.connector not in self.amps
        return bool(waits and claim.hope and self.room_a(claim.hope) >= claim.min_a)

    def crowds(self, claim: Claim) -> bool:
        runs = claim.may_stand_aside and claim.connector in self.amps
        return runs and self.room_a(claim.footprint) < 1

    def result(self, claim: Claim) -> tuple[int, int | None]:
        amps = self.amps.get(claim.connector, 0)
        if amps >= max(claim.needed_a, claim.wanted_a, claim.min_a * claim.keep_running):
            return amps, None
        return amps, claim.footprint.tightest(self.room)

    def _common_step_a(self, rising: Sequence[Claim], level_a: int) -> int:
        """How far all can surely rise together, which saves going ampere by ampere."""
        amounts: dict[int, float] = {}
        for claim in rising:
            for bound, amount in claim.footprint.loads:
                amounts[bound] = amounts.get(bound, 0) + amount
        wanted_a = min(claim.wanted_a for claim in rising) - level_a
        return int(min(wanted_a, *(self.room[b] / amount for b, amount in amounts.items())))

    def room_a(self, footprint: Footprint) -> float:
        room = self.room
        return min([room[bound] / amount for bound, amount in footprint.loads])
