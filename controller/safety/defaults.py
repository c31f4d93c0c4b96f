"""Keeps the chargers' default profiles at the planned fallbacks.

When the plan changes, every fallback that must come down does so before any goes up. So the
fallbacks in the chargers are at all times within one plan or the other.
"""

from collections.abc import Iterator, Mapping
from math import inf

from controller.model.commands import SetFallback
from controller.model.events import ConnectorId, Outcome
from controller.model.fallback import NOTHING, Fallback
from controller.model.wiring import Wiring
from controller.safety.connector import ConnectorState
from controller.safety.exposure import following
from controller.safety.fallback import plan_fallbacks

REPLAN_AFTER_S = 5
"""Chargers show their traits one by one. Waiting for the rest saves writes."""


class Defaults:
    def __init__(
        self,
        wiring: Wiring,
        ports: Mapping[ConnectorId, ConnectorState],
        ids: Iterator[int],
        now: float,
    ) -> None:
        self._wiring, self._ports, self._ids = wiring, ports, ids
        self._unsent: dict[ConnectorId, ConnectorState] = {}
        self._sent: dict[ConnectorId, Fallback] = {}
        self._replan_at = inf
        self.waiting_for: list[ConnectorId] = []
        """Those that may still hold more than the plan gives them."""
        self._replan(now)

    def reconsider(self, now: float) -> None:
        """Something that the plan depends on has changed."""
        # Before any default is written, as while memories are recalled, nothing need wait.
        self._replan_at = min(self._replan_at, now + REPLAN_AFTER_S * bool(self._sent))

    def review(self, now: float) -> bool:
        """Says whether any port's fallback has changed."""
        if now >= self._replan_at:
            return self._replan(now)
        return bool(self.waiting_for) and self._stage()

    def resend(self, port: ConnectorState) -> None:
        self._unsent[port.outlet.id] = port

    def next_change(self, now: float) -> float:
        retries = [p.defaults.retry_at for p in self._unsent.values() if p.defaults.retry_at > now]
        return min([self._replan_at, *retries])

    def commands(self, now: float) -> list[SetFallback]:
        commands = []
        for id, port in list(self._unsent.items()):
            if not port.online or (port.traits.default_only and port.transaction is not None):
                # Such a charger's default is its limit, until the session ends.
                del self._unsent[id]
            elif port.defaults.is_free(now):
                fallback = self._safe_now(port)
                if fallback == port.fallback:
                    del self._unsent[id]
                elif port.defaults.outcome is Outcome.ACCEPTED and fallback == self._sent[id]:
                    continue
                commands.append(SetFallback(next(self._ids), id, fallback))
                port.defaults.send(commands[-1].id, now)
                self._sent[id] = fallback
                port.recorded = fallback.highest(port.recorded or NOTHING)
                self._count_in(port)
                if port.lease is None:
                    # Its car may come down to this, and going back would be a raise.
                    port.cleared = following(port.cleared.after.lowest(fallback))
        return commands

    def answer(self, port: ConnectorState, outcome: Outcome, now: float) -> None:
        port.defaults.answer(outcome, now)
        if outcome is Outcome.ACCEPTED:
            port.link.time_reply(now - port.defaults.sent_at)
            port.recorded = self._sent[port.outlet.id]
        else:
            self.resend(port)
        refused = (
            port.fallback_refused if outcome is Outcome.UNANSWERED else outcome is Outcome.REJECTED
        )
        if refused != port.fallback_refused:
            port.fallback_refused = refused
            self.reconsider(now)
            self._count_in(port)

    def _safe_now(self, port: ConnectorState) -> Fallback:
        """While a car may be following the default, a higher one would be a raise unchecked."""
        if port.recorded is not None and port.counts and port.in_doubt:
            return within(port.fallback, port.recorded)
        return port.fallback

    def _count_in(self, port: ConnectorState) -> None:
        """A car without a lease follows the default, as that changes."""
        if port.in_doubt and (port.transaction is not None or port.stray):
            port.exposure.assume(following(port.default))

    def _replan(self, now: float) -> bool:
        traits = {id.charger: port.traits for id, port in self._ports.items()}
        unlimited = {id for id, port in self._ports.items() if port.is_unlimited}
        self._plan = plan_fallbacks(self._wiring, traits, now, unlimited)
        self._replan_at = inf
        self.waiting_for = list(self._ports)
        return self._stage(fresh=True)

    def _stage(self, fresh: bool = False) -> bool:
        self.waiting_for = [id for id in self.waiting_for if self._holds_too_much(id)]
        if self.waiting_for and not fresh:
            return False
        changed = False
        for id, port in self._ports.items():
            fallback = self._plan[id]
            if self.waiting_for and not port.is_unlimited:
                fallback = within(fallback, port.recorded or NOTHING)
            if fallback != port.fallback:
                port.fallback, changed = fallback, True
                self.resend(port)
        return changed

    def _holds_too_much(self, id: ConnectorId) -> bool:
        port, planned = self._ports[id], self._plan[id]
        if port.recorded is None or port.is_unlimited:
            return False
        # Without a session there is no lease, and so nothing but the default.
        held = [port.recorded, *(port.exposure.tails if port.transaction is not None else ())]
        return any(planned.highest(each) != planned for each in held)


def within(planned: Fallback, recorded: Fallback) -> Fallback:
    lowest = planned.lowest(recorded)
    # It may have lost its rota because it cannot keep one.
    return lowest if planned.is_rota else Fallback.of(min(lowest.levels_a))
