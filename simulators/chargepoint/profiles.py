"""Charging profiles, and the limit that a stack of them gives at an instant."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, NamedTuple

from simulators.chargepoint.supply import Supply

STATION = 0
"""The connector number that stands for the whole station."""


class Purpose(Enum):
    STATION_MAX = auto()
    TX_DEFAULT = auto()
    TX = auto()


class Period(NamedTuple):
    start_s: int
    limit: float
    phases: int = 3
    setpoint: float | None = None
    """In OCPP 2.1: what to follow. Like the discharge limit, it is negative out of the car."""
    discharge_limit: float = -math.inf

    @property
    def wanted(self) -> float:
        if self.setpoint is None:
            return self.limit
        return min(max(self.setpoint, self.discharge_limit), self.limit)


class Limit(NamedTuple):
    amps: float = math.inf
    """Negative out of the car."""
    phases: int = 3

    def within(self, other: "Limit") -> "Limit":
        return Limit(min(self.amps, other.amps), min(self.phases, other.phases))


@dataclass(frozen=True, slots=True)
class Profile:
    id: int
    connector: int
    purpose: Purpose
    periods: tuple[Period, ...]
    level: int = 0
    unit: Literal["A", "W"] = "A"
    start: float | None = None
    """None counts from the start of the transaction."""
    repeat_s: int | None = None
    duration_s: float = math.inf
    valid_from: float = -math.inf
    valid_to: float = math.inf

    @property
    def kind(self) -> str:
        if self.repeat_s:
            return "Recurring"
        return "Relative" if self.start is None else "Absolute"

    def period_at(self, now: float, began: float) -> Period | None:
        """The period in force, for a transaction that began at `began`."""
        origin = self._origin(now, began)
        if not self.valid_from <= now < min(self.valid_to, origin + self.duration_s):
            return None
        return next((p for p in reversed(self.periods) if origin + p.start_s <= now), None)

    def next_edge(self, now: float, began: float) -> float:
        """The next instant at which the period in force may change."""
        if now >= self.valid_to:
            return math.inf
        if now < self.valid_from:
            return self.valid_from
        origin = self._origin(now, began)
        offsets = (self.duration_s, self.repeat_s or math.inf, *(p.start_s for p in self.periods))
        return min([self.valid_to, *(origin + s for s in offsets if origin + s > now)])

    def _origin(self, now: float, began: float) -> float:
        first = began if self.start is None else self.start
        if self.repeat_s is None or now < first:
            return first
        turns = (now - first) // self.repeat_s
        # Rounding must not leave an instant just outside both of two turns.
        origin = first + turns * self.repeat_s
        return origin + self.repeat_s if origin + self.repeat_s <= now else min(origin, now)


class ProfileStack:
    """The profiles installed in one station."""

    def __init__(self, supply: Supply, *wires: int) -> None:
        """`wires` is one count for all connectors, or one for each."""
        self.profiles: list[Profile] = []
        self._supply = supply
        self._wires = wires

    def install(self, new: Profile) -> None:
        """It replaces one with its id, and one with its level and purpose on its connector."""
        place = (new.connector, new.purpose, new.level)
        self.remove(
            lambda old: old.id == new.id or (old.connector, old.purpose, old.level) == place
        )
        self.profiles.append(new)
        self.profiles.sort(key=lambda profile: -profile.level)

    def remove(self, matches: Callable[[Profile], bool]) -> bool:
        before = len(self.profiles)
        self.profiles = [profile for profile in self.profiles if not matches(profile)]
        return len(self.profiles) < before

    def station_limit(self, now: float, began: float) -> Limit:
        """The limit on all connectors together."""
        return self._top(self._of(Purpose.STATION_MAX, STATION), max(self._wires), now, began)

    def connector_limit(self, connector: int, now: float, began: float, pooled: int = 3) -> Limit:
        """A TxProfile overrules the default; a connector's own defaults replace the station's.

        Watts are divided among no more than `pooled` phases.
        """
        defaults = self._of(Purpose.TX_DEFAULT, connector) or self._of(Purpose.TX_DEFAULT, STATION)
        wires = self._wires[min(connector, len(self._wires)) - 1]
        return self._top(self._of(Purpose.TX, connector) + defaults, wires, now, began, pooled)

    def next_edge(self, connector: int, now: float, began: float) -> float:
        return min(
            (p.next_edge(now, began) for p in self.profiles if p.connector in (STATION, connector)),
            default=math.inf,
        )

    def composite(
        self, connector: int, start: float, end: float, began: float
    ) -> Iterator[tuple[float, Limit]]:
        """The limit at `start` and at every later instant at which it may change."""
        now = start
        while True:
            limit = self.station_limit(now, began)
            if connector != STATION:
                limit = limit.within(self.connector_limit(connector, now, began))
            yield now, limit
            now = self.next_edge(connector, now, began)
            if now >= end:
                return

    def _of(self, purpose: Purpose, connector: int) -> list[Profile]:
        return [p for p in self.profiles if p.purpose is purpose and p.connector == connector]

    def _top(
        self, profiles: list[Profile], wires: int, now: float, began: float, pooled: int = 3
    ) -> Limit:
        for profile in profiles:
            if period := profile.period_at(now, began):
                phases = self._supply.phases(min(period.phases, wires))
                watts_per_a = 1000 * self._supply.kw_per_a(min(phases, pooled))
                per_a = watts_per_a if profile.unit == "W" else 1
                return Limit(round(period.wanted / per_a, 6), phases)
        return Limit()
