"""Why a device gets less than it asks for.

The sharing names the bound that was tightest. That bound is called full only if its room is in
use. Room may instead be kept for a charger that we cannot steer, or for load that the building is
only assumed to have. If the device would have got more without that, the reason says so.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

from controller.model.events import ConnectorId
from controller.model.reasons import Reason, ReasonCode
from controller.model.wiring import Wiring
from controller.safety.building import Building
from controller.safety.pool import EPSILON, Claim
from controller.safety.share import Shares

Kept = Mapping[ConnectorId, tuple[ReasonCode, Sequence[float]]]
"""For each connector that is not ours to steer: why, and what it takes from each bound."""


class Shortage:
    """Explains one sharing. It works nothing out until somebody is short."""

    def __init__(
        self,
        wiring: Wiring,
        building: Building,
        powers: Mapping[int, tuple[float, Reason]],
        room: Sequence[float],
        claims: Sequence[Claim],
        shares: Shares,
        kept: Callable[[], Kept],
        now: float,
    ) -> None:
        """The room is what the claims were shared from, before any margin for the building."""
        self._wiring, self._building, self._powers, self._now = wiring, building, powers, now
        self._room, self._claims, self._shares, self._find_kept = room, claims, shares, kept
        self._reasons: dict[tuple[int, float], Reason] = {}
        """Most cars of a large site are short for the same reason."""

    def of_claim(self, claim: Claim) -> Reason:
        limit_a, bound = self._shares[claim.connector]
        if bound is None:
            return claim.reason
        step = dict(claim.footprint.loads)[bound] * (1 if limit_a else claim.min_a)
        return self.on(bound, step).instead_of(claim.reason)

    def on(self, bound: int, step: float = 2 * EPSILON) -> Reason:
        """`step` is the least of the bound that the device could have used."""
        if (bound, step) not in self._reasons:
            self._reasons[bound, step] = self._explain(bound, step)
        return self._reasons[bound, step]

    def _explain(self, bound: int, step: float) -> Reason:
        if bound in self._powers:
            full = self._powers[bound][1]
        else:
            full = Reason(ReasonCode.CIRCUIT_FULL, self._wiring.names[bound])
        by_cause: dict[ReasonCode, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for id, (cause, taken) in self._kept.items():
            if taken[bound] > EPSILON:
                by_cause[cause][id.charger] += taken[bound]
        totals = {cause: sum(chargers.values()) for cause, chargers in by_cause.items()}
        missing = step - self._left[bound] - EPSILON
        if totals and sum(totals.values()) >= missing:
            cause = max(totals, key=totals.__getitem__)
            chargers = sorted(by_cause[cause], key=lambda each: (-by_cause[cause][each], each))
            return Reason(cause, full.limit, tuple(chargers))
        if full.code is not ReasonCode.CAPPED and self._assumed(bound) >= missing:
            return Reason(ReasonCode.KEPT_FOR_BUILDING, full.limit)
        return full

    def _assumed(self, bound: int) -> float:
        """The building's load on the bound, if no meter shows it."""
        building, now = self._building, self._now
        for circuit, own in self._wiring.supplies.items():
            if own == bound and not building.is_metered(circuit, now):
                return building.most_kw(circuit, now)
        for circuit, bounds in self._wiring.bounds.items():
            meter = building.meters.get(circuit)
            if bound in bounds and not (meter and meter.is_usable(now)):
                return building.present_a(now)[bound]
        return 0

    @cached_property
    def _kept(self) -> Kept:
        return self._find_kept()

    @cached_property
    def _left(self) -> list[float]:
        left = list(self._room)
        for claim in self._claims:
            if limit_a := self._shares[claim.connector][0]:
                claim.footprint.take(left, limit_a)
        return left
