"""Whatever is asked, a plan balances energy in every slot and holds every bound."""

from dataclasses import replace

import pytest

from simulators.bench.reference_storage import worst_breach
from tests.support.plans import PLANNER, random_problem


def check(problem):
    plan = PLANNER.solve(problem)
    assert worst_breach(problem, plan) < 1e-4
    for kw, short_kwh in zip(plan.kw, plan.shortfall_kwh, strict=True):
        assert short_kwh < 1e-4 or kw.min(initial=0) > -1e-4

    # Discharge never costs the cars energy, though it may move some between them.
    plain = tuple(replace(vehicle, store=None) for vehicle in problem.vehicles)
    without = PLANNER.solve(replace(problem, vehicles=plain, batteries=()))
    assert sum(without.shortfall_kwh) > 0 or sum(plan.shortfall_kwh) < 1e-4


@pytest.mark.parametrize("first_seed", range(0, 150, 50))
def test_energy_balances_and_bounds_hold(first_seed):
    for seed in range(first_seed, first_seed + 50):
        check(random_problem(seed))
