"""The profiles that a command becomes, as a link writes them."""

from controller.model.commands import SetFallback, SetLease
from controller.model.fallback import Periods
from controller.model.times import DAY_S
from controller.model.traits import Traits
from simulators.chargepoint.profiles import Period, Profile, Purpose

BACKDATE_S = 60


def profiles(command: SetLease | SetFallback, traits: Traits, now: float) -> list[Profile]:
    """Empty for a command that such a charger refuses."""
    number = command.connector.number
    if isinstance(command, SetFallback):
        if not command.fallback.is_rota:
            return [_constant(number, command.fallback.levels_a[0])]
        midnight = now // DAY_S * DAY_S - DAY_S
        turns = _periods(command.fallback.periods(midnight, midnight + DAY_S), midnight)
        daily = Profile(
            300 + number, number, Purpose.TX_DEFAULT, turns, 1, start=midnight, repeat_s=DAY_S
        )
        return [_constant(number, 0), daily] if traits.keeps_rota else []
    periods = command.lease.periods(now)
    if traits.default_only:
        return [_constant(number, periods[0][1])]
    start = int(now) - BACKDATE_S
    written, lease = _periods(periods, start), command.lease
    if lease.discharge_a and now < lease.until:
        after = _periods(lease.periods(lease.until), start)
        rest = after[0]._replace(start_s=int(lease.until - start)), *after[1:]
        written = Period(0, 0, setpoint=-lease.discharge_a), *rest
    return [Profile(200 + number, number, Purpose.TX, written, start=start)]


def _constant(number: int, limit_a: int) -> Profile:
    """It holds whatever the clock says."""
    return Profile(100 + number, number, Purpose.TX_DEFAULT, (Period(0, limit_a),), start=0)


def _periods(periods: Periods, start: float) -> tuple[Period, ...]:
    return tuple(
        Period(int(instant - start) if n else 0, limit_a)
        for n, (instant, limit_a) in enumerate(periods)
    )
