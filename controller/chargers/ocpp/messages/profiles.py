"""Leases and fallbacks as charging profiles, in a form that is common to all OCPP versions.

Each connector has up to three profiles with fixed ids: the lease as a TxProfile, the constant
fallback as a TxDefaultProfile, and a rota as a daily default one stack level above that.
"""

from dataclasses import dataclass, replace
from math import floor, sqrt
from typing import Literal, NamedTuple

from controller.model.commands import SetLease
from controller.model.fallback import Fallback, Periods, merged
from controller.model.site import Charger, SiteSection
from controller.model.times import DAY_S

BACKDATE_S = 60
"""Profiles are dated back, or one would not yet apply on a charger whose clock is behind."""
DEFAULT_ID = 100
LEASE_ID = 200
ROTA_ID = 300
"""The connector's number is added to each. A new profile replaces the one with the same id."""

Unit = Literal["A", "W"]


class ProfileForm(NamedTuple):
    """One way to write a limit."""

    unit: Unit = "A"
    relative: bool = False
    single_period: bool = False


class Period(NamedTuple):
    start_s: int
    limit: int
    phases: int | None = None
    discharge: int = 0
    """What the car is to give back, in the profile's unit. Only OCPP 2.1 can say it."""
    by_line: bool = False
    """The discharge is given for each of three phases."""


@dataclass(frozen=True, slots=True)
class Profile:
    id: int
    connector: int
    unit: Unit
    periods: tuple[Period, ...]
    start: int | None
    """This is by the charger's clock. With None, it counts from the start of the transaction."""
    duration_s: int | None = None
    transaction: str | None = None
    """A profile without a transaction is a default."""
    level: int = 0
    daily: bool = False

    @property
    def kind(self) -> str:
        return "Recurring" if self.daily else "Relative" if self.start is None else "Absolute"


@dataclass(frozen=True, slots=True)
class ProfileBuilder:
    """Writes one connector's profiles at one instant."""

    site: SiteSection
    charger: Charger
    connector: int
    now: float
    shift_s: float = 0
    """What to add to our time to get the charger's."""
    max_periods: int | None = None
    by_line: bool = False
    """The car takes a discharge for each of three phases."""
    one_phase: bool = False
    """The charger is to offer only its first phase."""

    def lease(self, command: SetLease, form: ProfileForm, began: float) -> Profile:
        """`began` is the start of the transaction, by our clock."""
        lease = command.lease
        if lease.one_phase and not self.one_phase:
            return replace(self, one_phase=True).lease(command, form, began)
        discharge_a = min(lease.discharge_a, self.charger.max_discharge_a)
        periods = lease.periods(self.now)
        start = max(0, int(self.now + self.shift_s) - BACKDATE_S)
        origin = min(began, self.now) if form.relative else start - self.shift_s
        duration_s = None
        if form.single_period:
            # When it runs out, the default takes over.
            duration_s = max(1, floor(periods[1][0] - origin)) if periods[1:] else None
            periods = periods[:1]
        written = self._periods(periods, origin, form.unit, command.phases)
        end_s = floor(lease.until - origin)
        if discharge_a and lease.until > self.now and end_s > 0:
            # Watts for one phase are within the amperes, however many the car turns out to use.
            amount = self._period(0, discharge_a, form.unit, command.phases or 1).limit
            # By the schema, amperes that are not given for each phase are the sum of all.
            by_line = self.by_line and form.unit == "A" and self._phases(command.phases) == 3
            giving = self._period(0, 0, form.unit, command.phases)
            giving = giving._replace(discharge=amount, by_line=by_line)
            builder = replace(self, max_periods=self.max_periods and self.max_periods - 1)
            after = lease.periods(lease.until)
            first, *rest = builder._periods(after, origin, form.unit, command.phases)
            written = (giving, first._replace(start_s=end_s), *rest)
        return Profile(
            LEASE_ID + self.connector,
            self.connector,
            form.unit,
            written,
            None if form.relative else start,
            duration_s,
            command.transaction,
        )

    def default(self, limit_a: int, form: ProfileForm, phases: int | None = None) -> Profile:
        """A Relative default needs no clock. An Absolute one is dated a day back, to be safe."""
        start = max(0, int(self.now + min(0, self.shift_s)) - DAY_S)
        return Profile(
            DEFAULT_ID + self.connector,
            self.connector,
            form.unit,
            (self._period(0, limit_a, form.unit, phases),),
            None if form.relative else start,
        )

    def rota(self, fallback: Fallback, unit: Unit) -> Profile:
        midnight = int(self.now - BACKDATE_S) // DAY_S * DAY_S
        return Profile(
            ROTA_ID + self.connector,
            self.connector,
            unit,
            self._periods(fallback.periods(midnight, midnight + DAY_S), midnight, unit, None),
            midnight,
            DAY_S,
            level=1,
            daily=True,
        )

    def _periods(
        self, periods: Periods, origin: float, unit: Unit, phases: int | None
    ) -> tuple[Period, ...]:
        if self.max_periods and self.max_periods > 1 and len(periods) > self.max_periods:
            kept, rest = periods[: self.max_periods - 1], periods[self.max_periods - 1 :]
            periods = merged([*kept, (rest[0][0], min(limit_a for _, limit_a in rest))])
        # Where two periods begin in the same second, the later one is kept.
        by_start = {
            floor(instant - origin) if n else 0: limit_a
            for n, (instant, limit_a) in enumerate(periods)
        }
        return tuple(self._period(*each, unit, phases) for each in by_start.items())

    def _phases(self, known: int | None) -> int:
        wired = len(self.charger.phases_of(self.connector))
        return 1 if self.one_phase else min(wired, known or wired)

    def _period(self, start_s: int, limit_a: int, unit: Unit, phases: int | None) -> Period:
        if unit == "A":
            # One that switches is always told, or it might stay as the last profile left it.
            is_told = self.one_phase or self.charger.switches_phases
            return Period(start_s, limit_a, self._phases(None) if is_told else None)
        # A car of unknown phases might draw all the watts on one. The guard leaves room for that.
        phases = self._phases(phases)
        factor: float = phases
        if self.site.network == "3x230":
            phases, factor = (3, sqrt(3)) if phases == 3 else (1, 1)
        # Watts are rounded up, or 6 A could come back as 5.999 A and stop the car.
        return Period(start_s, -floor(-limit_a * self.site.voltage_v * factor), phases)
