"""Makes a small step of current where a meter is in doubt, so that its answer can be watched."""

from collections.abc import Mapping, Sequence
from math import inf

from controller.model.events import ConnectorId
from controller.safety.allowance import Allowance
from controller.safety.calm import Rooms
from controller.safety.metered_circuit import MeteredCircuit
from controller.safety.pool import Claim
from controller.safety.share import Shares

STEP_A, LEAST_STEP_A = 3, 2
LONGEST_S = 120
AGES_PER_PROBE = 8
"""In the long run there is one step for every so many of the meter's max_age_s."""
PAUSE_GAP_S = 900
"""Where every car is at its minimum, the only step is a pause. Cars bear few of those."""


class Probe:
    def __init__(self, meter: MeteredCircuit, now: float) -> None:
        self._meter, self._bounds = meter, {pole.bound for pole in meter.poles}
        self._allowance = Allowance(3, AGES_PER_PROBE * min(meter.max_age_s, 60), now)
        self._limits_a: dict[ConnectorId, int] = {}
        self._ends: tuple[int, float] = 0, -inf
        """A step is held until the meter's count of steps passes this, or at most until then."""
        self._paused_at, self._starts = -inf, False
        self._probed_at: dict[ConnectorId, float] = {}

    def limits_a(
        self, claims: Sequence[Claim], shares: Shares, rooms: Rooms, now: float
    ) -> Mapping[ConnectorId, int]:
        """The limits that replace their shares for now."""
        meter = self._meter
        if meter.steps.count > self._ends[0] or now >= min(self._ends[1], meter.stale_at):
            self._limits_a = {}
        is_quiet = (
            not (self._limits_a or meter.steps.is_open) and meter.last and now < meter.stale_at
        )
        if is_quiet and self._allowance.left(now) >= 1:
            behind = [c for c in claims if any(b in self._bounds for b, _ in c.footprint.loads)]
            is_settled = all(shares[claim.connector][0] == claim.has_a for claim in behind)
            if is_settled and (limits_a := self._choose(behind, shares, rooms, now)):
                self._limits_a, self._ends = limits_a, (meter.steps.count, now + LONGEST_S)
                self._starts = not any(claim.has_a for claim in behind)
                self._probed_at |= dict.fromkeys(limits_a, now)
                self._allowance.spend(now)
        # A step never undoes a cut.
        return {
            claim.connector: limit_a
            for claim in claims
            if (limit_a := self._limits_a.get(claim.connector)) is not None
            and (limit_a < shares[claim.connector][0] or self._is_start(claim, rooms))
        }

    def _is_start(self, claim: Claim, rooms: Rooms) -> bool:
        is_least = self._limits_a.get(claim.connector) == claim.min_a and claim.firm_a
        return self._starts and bool(is_least) and claim.footprint.fits(rooms.firm) >= claim.min_a

    def _choose(
        self, claims: list[Claim], shares: Shares, rooms: Rooms, now: float
    ) -> dict[ConnectorId, int]:
        meter, draws = self._meter, self._meter.draws
        tight = {shares[claim.connector][1] for claim in claims}
        lines = [n for n, pole in enumerate(meter.poles) if pole.bound in tight]
        running = [c for c in claims if c.connector in draws and draws[c.connector].least]
        # A proof is worth a step where it would free room, or explain a reading below zero.
        is_unproven = any(
            (pole.current_a or 0) < -1
            or (n in lines and rooms.cautious[pole.bound] < rooms.firm[pole.bound])
            for n, pole in enumerate(meter.poles)
            if not meter.proof.is_proven(n)
        )
        if (
            is_unproven
            and lines
            and not any(claim.has_a for claim in claims)
            and meter.is_usable(now)
        ):
            # The reserve leaves no room to begin with, so one car starts on the meter's word.
            fitting = (c for c in claims if c.firm_a and c.footprint.fits(rooms.firm) >= c.min_a)
            return next(({claim.connector: claim.min_a} for claim in fitting), {})
        is_needed = is_unproven or meter.proof.misses or meter.fault(now) or self._is_still(now)
        unknown = [claim for claim in running if draws[claim.connector].one_phase]
        if not is_needed and (not lines or self._allowance.left(now) < 3):
            return {}
        candidates = running if is_needed else unknown
        able = [c for c in candidates if draws[c.connector].least - c.min_a >= LEAST_STEP_A - 0.5]
        if able:
            claim = min(able, key=lambda c: (self._probed_at.get(c.connector, -inf), -c.has_a))
            draw = draws[claim.connector]
            # A car that is only presumed to draw its limit may not follow a small step.
            limit_a = claim.min_a if draw.is_presumed else round(draw.least) - STEP_A
            return {claim.connector: max(claim.min_a, limit_a)}
        pausable = [claim for claim in running if not claim.keep_running]
        if is_needed and pausable and now >= self._paused_at + PAUSE_GAP_S:
            self._paused_at = now
            return {
                min(pausable, key=lambda c: self._probed_at.get(c.connector, -inf)).connector: 0
            }
        return {}

    def _is_still(self, now: float) -> bool:
        """Whether cars use room beyond the reserve on the word of a meter that stands still."""
        meter = self._meter
        if now < meter.liveliness.changed_at + meter.max_age_s:
            return False
        room_a = meter.circuit.limit_a - max(meter.circuit.reserve_a)
        return any((p.current_a or 0) - p.load.likely > room_a + 0.5 for p in meter.poles)
