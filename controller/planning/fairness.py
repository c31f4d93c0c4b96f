"""Spreads a shortfall: max-min on the share of each claim that is met."""

import numpy as np

from controller.domain.series import Floats
from controller.planning.program import NOISE, Program
from controller.planning.template import Ints


def settle_claims(program: Program, unfairness: Floats, size_kwh: Floats, ranks: Ints) -> None:
    """Cap what each claim may miss, rank by rank.

    Each round lowers the worst missing share among the open claims, and settles those that hold
    it up. The others go on to do better, so a car shares only in the shortages that it is part of.
    """
    missing = program.columns.indices("claim.missing_kwh")
    fair = program.rows.indices("claim.fair")
    (worst_share,) = program.columns.indices("fairness.worst_share")
    # In kWh, so that the dual values stay well above the solver's tolerance in a large fleet.
    costs = unfairness * max(size_kwh.sum(), 1)

    def cap_rows(claims: Ints, upper: float) -> None:
        program.bound_rows(fair[claims], np.full(len(claims), -np.inf), np.full(len(claims), upper))

    cap_rows(np.arange(len(ranks)), np.inf)
    for rank in sorted(set(ranks.tolist())):
        claims = (ranks == rank).nonzero()[0]
        cap_rows(claims, 0)
        while len(claims) and program.minimise(costs):
            share = max(program.values[worst_share], 0)
            holds = np.abs(program.row_duals()[fair[claims]]) > NOISE
            if share == 0 or not holds.any():
                holds[:] = True
            settled, claims = claims[holds], claims[~holds]
            cap_rows(settled, np.inf)
            program.bound_columns(
                missing[settled], np.zeros(len(settled)), share * size_kwh[settled]
            )
