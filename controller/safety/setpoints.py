"""Gives batteries the room that cars leave, as setpoints that end when the leases do."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import inf

from controller.model.commands import SetBattery
from controller.model.events import ConnectorId
from controller.model.fallback import NOTHING
from controller.model.reasons import Reason
from controller.safety.channel import STALL_S
from controller.safety.connector import ConnectorState
from controller.safety.exposure import Step
from controller.safety.inverter import Inverter
from controller.safety.leases import RAISE_GAP_S, Leases
from controller.safety.pool import EPSILON, Claim
from controller.safety.timeline import Timeline

SMALL_RAISE_SHARE = 0.03
"""Of the battery's power. Less than this waits for the next renewal."""


def share_the_rest(
    inverters: Sequence[Inverter],
    claims: Sequence[Claim],
    connectors: Mapping[ConnectorId, ConnectorState],
    free: Sequence[float],
    why: Callable[[int], Reason],
    now: float,
) -> None:
    """Batteries come after what cars have a use for, and before what is merely offered to them."""
    left, spares = list(free), []
    for claim in claims:
        connector = connectors[claim.connector]
        firm_a = min(connector.target.limit_a, claim.firm_a)
        firm_a = connector.target.limit_a if claim.provisional else firm_a
        claim.footprint.take(left, firm_a)
        if connector.target.limit_a > firm_a:
            spares.append((connector, firm_a))
    for inverter in inverters:
        inverter.allowed_w = 0 if inverter.is_stuck(now) else inverter.target_w
        if inverter.allowed_w > 0:
            if (fits_w := inverter.footprint.fits(left)) < inverter.allowed_w:
                inverter.allowed_w = fits_w
                inverter.reason = why(inverter.footprint.tightest(left))
            inverter.footprint.take(left, inverter.allowed_w)
    for connector, firm_a in spares:
        spare_a = connector.target.limit_a - firm_a
        if all(amount * spare_a <= left[b] + EPSILON for b, amount in connector.footprint.loads):
            connector.footprint.take(left, spare_a)
        else:
            connector.target = connector.target._replace(limit_a=firm_a)


class Setpoints:
    def __init__(self, inverters: Sequence[Inverter], leases: Leases, ids: Iterator[int]) -> None:
        self._inverters, self._leases, self._ids = inverters, leases, ids
        self.wake_at = inf

    def commands(self, timeline: Callable[[], Timeline], now: float) -> list[SetBattery]:
        """Even 0 kW is renewed, or the battery might go back to a rule of its own."""
        commands, self.wake_at = [], self._leases.renew_at
        for inverter in self._inverters:
            channel = inverter.channel
            if channel.is_free(now):
                watts, until = self._choose(inverter, timeline, now)
                if (watts, until) != (inverter.set_w, inverter.until) or inverter.in_doubt:
                    id, kw = next(self._ids), watts / 1000
                    inverter.send(id, watts, until, now)
                    commands.append(SetBattery(id, inverter.id, kw, until, inverter.reason.text))
            self._wake(channel.sent_at + STALL_S if channel.command else channel.retry_at, now)
        return commands

    def _wake(self, instant: float, now: float) -> None:
        if now < instant < self.wake_at:
            self.wake_at = instant

    def _choose(
        self, inverter: Inverter, timeline: Callable[[], Timeline], now: float
    ) -> tuple[int, float]:
        """The target, or what to settle for while others have not made room for it."""
        watts, held_w = max(inverter.allowed_w, -inverter.granted), inverter.set_w
        horizon, is_raise = self._leases.horizon, watts * held_w >= 0 and abs(watts) >= abs(held_w)
        if is_raise and inverter.until >= horizon and not inverter.in_doubt:
            if abs(watts - held_w) < SMALL_RAISE_SHARE * inverter.max_w:
                return held_w, horizon
            if now < inverter.changed_at + RAISE_GAP_S:
                self._wake(inverter.changed_at + RAISE_GAP_S, now)
                return held_w, horizon
        if watts <= 0:
            return watts, horizon
        line, end = timeline(), self._leases.last_edge(now)
        kept_w = min(watts, inverter.cleared.at(now))
        for option_w in (watts, kept_w):
            if line.reserve(inverter, Step(option_w, end, NOTHING)):
                return option_w, horizon
            if len(line.instants) > 1:
                self._wake(line.instants[1], now)
        # With the old end it is nowhere above the old setpoint.
        return (kept_w, inverter.until) if now < inverter.until else (0, horizon)
