"""What the engine asks for."""

from dataclasses import dataclass
from typing import NamedTuple

from controller.domain.events import ConnectorId
from controller.domain.problem import Problem


class Lease(NamedTuple):
    """A limit that returns by itself to the fallback."""

    limit_a: int
    until: float
    """A whole second."""
    fallback_a: int

    def at(self, instant: float) -> int:
        return self.limit_a if instant < self.until else self.fallback_a


@dataclass(frozen=True, slots=True)
class SetLease:
    """Replace the session's profile. Commands for one charger must be sent in order."""

    id: int
    connector: ConnectorId
    transaction: str
    lease: Lease
    reason: str


@dataclass(frozen=True, slots=True)
class SetFallback:
    """Replace the default profile, which a car gets until it has a lease."""

    id: int
    connector: ConnectorId
    limit_a: int


@dataclass(frozen=True, slots=True)
class Solve:
    """Answer with PlanSolved or PlanFailed. The engine has one outstanding at a time."""

    id: int
    problem: Problem
    trigger: str


Command = SetLease | SetFallback | Solve
