"""A breaker's heat: how much overload it bears, and for how long.

The heat H of one pole follows dH/dt = ((I / rating)^2 - H) / TIME_CONSTANT_S, so a steady current
at the rating gives H = 1. The breaker is taken to trip at H = 1.13^2, since 1.13 times its rating
is the most that a miniature circuit breaker must carry without tripping. The time constant is our
own cautious choice: real breakers heat more slowly.
"""

from math import exp, sqrt

TIME_CONSTANT_S = 60
TRIP_HEAT = 1.13**2


def heat_after(heat: float, current_a: float, rating_a: float, seconds: float) -> float:
    """The heat once a constant current has flowed for this long."""
    settled = (current_a / rating_a) ** 2
    return settled + (heat - settled) * exp(-seconds / TIME_CONSTANT_S)


def survivable_jump_a(rating_a: float, reaction_s: float) -> float:
    """The largest rise of load that a fully loaded breaker bears until the cars have come down."""
    return rating_a * (sqrt(1 + (TRIP_HEAT - 1) / _share_reached(reaction_s)) - 1)


def steady_limit_a(rating_a: float, jump_a: float, reaction_s: float, most_heat: float) -> float:
    """The highest steady current from which this jump keeps the heat within most_heat."""
    reached, jump = _share_reached(reaction_s), jump_a / rating_a
    # The root of x^2 + reached * ((x + jump)^2 - x^2) = most_heat.
    under_root = most_heat - reached * (1 - reached) * jump**2
    return rating_a * min(1, max(0, sqrt(max(0, under_root)) - reached * jump))


def reaction_s(meter_interval_s: float, reply_s: float, settle_s: float) -> float:
    """From a rise of load until the cars have come down: a reading, a reply and the cars' delay."""
    return meter_interval_s + reply_s + settle_s


def _share_reached(seconds: float) -> float:
    return 1 - exp(-seconds / TIME_CONSTANT_S)
