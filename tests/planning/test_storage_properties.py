"""Whatever is asked, a plan balances energy in every slot and holds every bound."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from controller.model.problem import Battery, Community, Limit, Objective, Peak, Problem, Store
from simulators.bench.reference_storage import worst_breach
from tests.support.plans import PLANNER, car, meter

SLOTS = 8
AIMS = get_args(Objective)


def random_problem(seed):
    rng = np.random.default_rng(seed)

    def maybe(value, otherwise=None, chance=0.3):
        return value if rng.random() < chance else otherwise

    def store():
        return Store(
            rng.uniform(5, 40),
            rng.uniform(0, 1),
            rng.uniform(1, 8),
            min_soc=maybe(rng.uniform(0, 0.5), 0, 0.7),
            max_soc=maybe(rng.uniform(0.6, 1), 1),
            efficiency=maybe(1, rng.uniform(0.7, 1)),
            wear_per_kwh=maybe(0.05, 0),
            exports=maybe(False, True),
        )

    def vehicle(name):
        own, arrival = store(), rng.uniform(-1, 4)
        need_kwh = (rng.uniform(0.2, own.max_soc) - own.soc) * own.capacity_kwh / own.efficiency
        own = maybe(None, own)
        return car(
            name,
            need_kwh if own else abs(need_kwh),
            arrival,
            arrival + rng.uniform(1, 7),
            rng.uniform(2, 11),
            store=own,
            urgent=maybe(True, False, 0.1),
            optional=maybe(True, False),
            priority=maybe(1, 0),
            aim=maybe(AIMS[rng.integers(len(AIMS))], chance=0.2),
            gentle=maybe(0.1, chance=0.2),
            first_kwh=maybe(3, 0, 0.15),
            ready_by=maybe((arrival + 3) * 3600, chance=0.15),
            milestones=maybe((((arrival + 2) * 3600, 4),), (), 0.15),
        )

    def supply(name, behind):
        price = rng.normal(maybe(0, 0.2), 0.1, SLOTS)
        export = maybe(0.1, np.minimum(price, 0.05))
        load, pv = rng.uniform(0, 8, SLOTS), rng.normal(0, 8, SLOTS).clip(0)
        return replace(
            meter(price, export, load, pv, maybe(rng.uniform(5, 15), np.inf, 0.6), behind),
            id=name,
            export_limit_kw=maybe(rng.uniform(0, 4)),
            peaks=maybe((Peak(np.arange(SLOTS) // 2, 7200, 2, 0.5),), ()),
            bought_kw=maybe(np.where(rng.random(SLOTS) < 0.8, rng.uniform(0, 9, SLOTS), np.nan)),
            deviation_price=0.1,
        )

    batteries = [Battery(n, rng.uniform(1, 8), store(), maybe(rng.random())) for n in "xy"]
    batteries = batteries[: rng.integers(3)]
    shares = dict.fromkeys([*"ac", *(battery.id for battery in batteries[:1])], 1)
    limits = [Limit("", rng.uniform(0, 9, SLOTS), shares, way) for way in (False, True)]
    two = (supply("1", frozenset("abx")), supply("2", frozenset("cy")))
    objective = maybe("cost", AIMS[rng.integers(len(AIMS))])
    return Problem(
        np.arange(SLOTS + 1.0) * 3600,
        objective,
        tuple(map(vehicle, "abc")),
        maybe(two, (supply("1", None),), 0.5),
        tuple(limit for limit in limits if rng.random() < 0.3),
        rng.uniform(50, 300, SLOTS),
        rng.random(SLOTS),
        max_cost_increase=maybe(0.1, chance=0.5),
        max_variance_increase=maybe(0.1, chance=0.2),
        batteries=tuple(batteries),
        community=maybe(Community(0.95, maybe(12, np.inf), maybe(3, np.inf)), chance=0.25),
    )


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
