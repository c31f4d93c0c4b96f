"""Shares a shortfall fairly, one priority rank at a time.

Within a rank it maximises the smallest share of a need that is met (max-min fairness). Both methods
below end by limiting how much each claim may miss.
"""

import numpy as np

from controller.model.series import Floats
from controller.planning.program import NOISE, Method, Program
from controller.planning.template import Ints
from controller.planning.visits import Visits

# Exact fairness can take a solve for each claim, and a solve's time grows with the visits.
MOST_EXACT_WORK = 5_000_000
STEPS = 50
LARGE_VISITS, LARGE_STEPS = 30_000, 20
SHORTFALL_WEIGHT, TIE_WEIGHT = 1e5, 1e-2


def settle(program: Program, ranks: Ints, visits: Visits) -> None:
    size_kwh = program.data.values("claim", "size_kwh")
    if not visits.is_long() and len(ranks) * len(visits) <= MOST_EXACT_WORK:
        _settle_exactly(program, size_kwh, ranks)
    else:
        crowded = len(visits) > LARGE_VISITS and not visits.is_long()
        _settle_in_steps(program, size_kwh, ranks, LARGE_STEPS if crowded else STEPS)


def _settle_exactly(program: Program, size_kwh: Floats, ranks: Ints) -> None:
    """Lower the worst missing share among the open claims, and fix those that cannot do better.

    The rest go on to the next round, so a car suffers only from shortages that involve it.
    """
    missing = program.columns.indices("claim.missing_kwh")
    fair = program.rows.indices("claim.fair")
    (worst_share,) = program.columns.indices("fairness.worst_share")
    # In kWh, so that the dual values stay well above the solver's tolerance in a large fleet.
    costs = program.costs("unfairness") * max(size_kwh.sum(), 1)
    program.bound_rows(fair, -np.inf, np.inf)
    for claims in _by_rank(ranks):
        program.bound_rows(fair[claims], -np.inf, 0)
        method = Method.TIED
        while len(claims) and program.minimise(costs, method):
            method = Method.NEARBY
            share = max(program.values[worst_share], 0)
            holds = np.abs(program.row_duals()[fair[claims]]) > NOISE
            if share == 0 or not holds.any():
                holds[:] = True
            settled, claims = claims[holds], claims[~holds]
            program.bound_rows(fair[settled], -np.inf, np.inf)
            # Never below the solution at hand, or rounding could leave no solution at all.
            most_kwh = np.maximum(share * size_kwh[settled], program.values[missing[settled]])
            program.bound_columns(missing[settled], 0, most_kwh)


def _settle_in_steps(program: Program, size_kwh: Floats, ranks: Ints, steps: int) -> None:
    """Offer every claim one more step of its size at a time, and let it keep what it gets."""
    missing = program.columns.indices("claim.missing_kwh")
    # With nothing to tell one slot from another, a single solve can take minutes.
    costs = SHORTFALL_WEIGHT * program.costs("shortfall") + TIE_WEIGHT * program.costs("untidiness")
    program.bound_rows(program.rows.indices("claim.fair"), -np.inf, np.inf)
    program.bound_columns(missing, size_kwh, size_kwh)
    for claims in _by_rank(ranks):
        most_kwh = size_kwh[claims]
        for share in np.linspace(1, 0, steps + 1 if len(claims) > 1 else 2)[1:]:
            least_kwh = share * size_kwh[claims]
            program.bound_columns(missing[claims], least_kwh, most_kwh)
            if program.minimise(costs, Method.UNTIED):
                most_kwh = program.values[missing[claims]].clip(least_kwh, most_kwh)
            program.bound_columns(missing[claims], most_kwh, most_kwh)
            # One that could not take a whole step can take no later one.
            took = most_kwh <= least_kwh + NOISE
            claims, most_kwh = claims[took], most_kwh[took]
            if not len(claims):
                break


def _by_rank(ranks: Ints) -> list[Ints]:
    return [(ranks == rank).nonzero()[0] for rank in sorted(set(ranks.tolist()))]
