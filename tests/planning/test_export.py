"""Pyomo's own HiGHS interface finds the fast path's optimum in the model that is handed out."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from controller.model.problem import Battery, Store
from simulators.bench.problems import parsed, random_garage
from simulators.bench.problems_storage import garage_with_storage, random_community
from tests.support.plans import AIMS, PLANNER, car, problem, random_problem


def optimum(model):
    results = pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 1e-5})
    pyo.assert_optimal_termination(results)
    return pyo.value(model.objective)


def check(asked):
    """With its powers held to the fast path's plan, the model is feasible and no worse."""
    plan, model = PLANNER.solve(asked), PLANNER.pyomo_model(asked)
    free = optimum(model)
    rows = [*zip(asked.vehicles, plan.first_slot, plan.kw, strict=True)]
    rows += [(each, 0, kw) for each, kw in zip(asked.batteries, plan.battery_kw, strict=True)]
    model.as_planned = pyo.ConstraintList()
    for owner, first, powers in rows:
        for slot, kw in enumerate(powers.tolist(), first):
            model.as_planned.add(model.kw[owner.id, slot] == kw)
    assert optimum(model) == pytest.approx(free, rel=1e-4, abs=1e-3)
    return plan, free


def test_a_small_problem_reads_as_it_was_asked():
    model = PLANNER.pyomo_model(problem([0.1, 0.3, 0.2, 0.4], car("a", 12), load=1))
    assert optimum(model) == pytest.approx(10 * 0.1 + 2 * 0.2 + 1.0)
    assert [pyo.value(model.kw["a", slot]) for slot in range(4)] == pytest.approx([10, 0, 2, 0])
    assert str(model.car.charged[0].expr).count("visit.kwh") == 4


def test_an_empty_garage_has_nothing_to_decide():
    assert len(PLANNER.pyomo_model(problem([0.1, 0.3])).kw) == 0


@pytest.mark.parametrize("objective", AIMS)
@pytest.mark.parametrize("storage", [False, True])
def test_every_objective(storage, objective):
    asked = parsed(garage_with_storage(4, 1) if storage else random_garage(4, 1))
    if storage and objective == "flatten":
        # Proving this optimum over 36 hours takes HiGHS a minute, so take a short problem.
        asked = problem([0.1, 0.3, 0.2, 0.4], car("a", 12), load=[9, 1, 6, 2])
        asked = replace(asked, batteries=(Battery("b", 3, Store(10, 0.5, 3, efficiency=0.9)),))
    shares = np.arange(len(asked.edges) - 1) * 7 % 10 / 10
    series = {"co2_g_per_kwh": 300 * shares, "renewable_share": shares}
    plan, least = check(replace(asked, objective=objective, **series))
    if objective == "cost":
        assert least == pytest.approx(plan.cost + plan.wear)
    if objective == "peak":
        assert least == pytest.approx(plan.grid_kw[0].max())


@pytest.mark.parametrize(
    "allowance",
    [{"objective": "flatten", "max_cost_increase": 0.1}, {"max_variance_increase": 0.1}],
)
def test_allowances(allowance):
    asked = replace(parsed(random_garage(4, 2)), **allowance)
    assert len(PLANNER.pyomo_model(asked).allowance) == 1
    check(asked)


def test_a_community():
    plan, least = check(random_community(5, 1, 0, with_cars=0.6, feeder_kw=15))
    assert least == pytest.approx(plan.cost + plan.wear)


@pytest.mark.parametrize("seed", range(40))
def test_problems_of_every_kind(seed):
    """Shortfalls, wishes, drivers' own aims, stores, peaks, purchases, limits and pools."""
    asked = random_problem(seed)
    check(replace(asked, vehicles=tuple(replace(each, gentle=None) for each in asked.vehicles)))
