"""Spares a charger whose flash memory bears only so many profiles a day.

A limit above the fallback is a lease, and costs a write at each renewal. The fallback itself costs
none. So once the day's writes are used up, a car asks for no more than its fallback, and for no
more than it has if that is less. Only claims are lowered here: the guard writes every cut as ever,
and a car that would otherwise be late, or whose driver is in a hurry, asks for all that it needs.
"""

from collections.abc import Iterable, Mapping
from math import inf

from controller.control.session import Session
from controller.model.commands import Command, SetFallback, SetLease
from controller.model.events import ConnectorId
from controller.model.reasons import Reason, ReasonCode
from controller.model.times import DAY_S
from controller.safety.allowance import Allowance
from controller.safety.connector import ConnectorState
from controller.safety.pool import Claim

RESERVE_SHARE = 0.2
"""This much of the budget is kept for the cuts that must follow raises."""
RESTED_SHARE = 0.4
"""Raises begin again at this much, so that each is followed by more than a moment's use."""
REVIEW_S = 300


class WriteBudgets:
    def __init__(self, connectors: Mapping[ConnectorId, ConnectorState]) -> None:
        self._connectors = connectors
        self._budgets: dict[str, tuple[int, Allowance]] = {}
        """By charger, since its connectors share the memory."""
        self._spent: set[str] = set()

    def note(self, commands: Iterable[Command], now: float) -> None:
        for command in commands:
            if isinstance(command, SetLease | SetFallback) and (
                budget := self._budget(command.connector, now)
            ):
                budget[1].spend(now)

    def apply(self, sessions: Iterable[Session], claims: Iterable[Claim], now: float) -> float:
        """Lowers the claims of spent chargers. Returns when to look again."""
        again_at = inf
        for session, claim in zip(sessions, claims, strict=True):
            if budget := self._budget(claim.connector, now):
                again_at = now + REVIEW_S
                if self._is_spent(claim.connector.charger, *budget, now):
                    fallback_a = min(self._connectors[claim.connector].fallback.levels_a)
                    _spare(claim, session, fallback_a, now)
        return again_at

    def _budget(self, id: ConnectorId, now: float) -> tuple[int, Allowance] | None:
        per_day = self._connectors[id].capabilities.writes_per_day
        if per_day is None:
            return None
        if self._budgets.get(id.charger, (None,))[0] != per_day:
            self._budgets[id.charger] = per_day, Allowance(per_day, DAY_S / per_day, now)
        return self._budgets[id.charger]

    def _is_spent(self, charger: str, per_day: int, allowance: Allowance, now: float) -> bool:
        least = RESTED_SHARE if charger in self._spent else RESERVE_SHARE
        is_spent = allowance.left(now) < least * per_day
        (self._spent.add if is_spent else self._spent.discard)(charger)
        return is_spent


def _spare(claim: Claim, session: Session, fallback_a: int, now: float) -> None:
    # Without a fallback that carries the car, any limit needs renewing, and a lower one saves none.
    if fallback_a < claim.min_a or (session.pin is not None and now < session.pin.until):
        return
    choices = (min(claim.has_a, fallback_a), fallback_a)
    most_a = next((a for a in choices if a >= claim.min_a and _is_enough(a, session, now)), None)
    if most_a is None:
        return
    if claim.firm_a > most_a:
        claim.reason = Reason(ReasonCode.WRITES_SPENT).instead_of(claim.reason)
    claim.needed_a = min(claim.needed_a, most_a)
    claim.wanted_a = min(claim.wanted_a, most_a)
    claim.spare_a = min(claim.spare_a, most_a)


def _is_enough(limit_a: int, session: Session, now: float) -> bool:
    demand, car = session.demand, session.car
    if demand.goal.charge_now or demand.safety_left_kwh(now):
        return False
    kw = min(car.max_kw, limit_a * car.phases.likely.kw_per_a)
    return demand.is_silent(now) or not demand.left_kwh(now) or demand.slack_s(now, kw) > 0
