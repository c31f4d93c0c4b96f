"""Plans with storage beside an independent formulation, and how a community's time grows."""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from controller.model.problem import Plan, Problem
from controller.planning.planner import Planner
from simulators.bench.problems import parsed
from simulators.bench.problems_storage import garage_with_storage, random_community
from simulators.bench.reference_storage import Reference, worst_breach
from simulators.studies.community.groups import solve_in_groups
from simulators.studies.community.rolling import solve_rolling

CARS = 8
SEEDS = range(3)
MOST_GAP, MOST_BREACH = 0.001, 1e-4
FEEDER_KW_PER_HOME = 2
KINDS: dict[str, dict[str, Any]] = {
    "a battery": {},
    "discharging cars": {"batteries": 0, "giving": 4},
    "both": {"batteries": 2, "giving": 4},
    "a battery, negative prices": {"price_shift": -0.13},
    "both, negative prices": {"giving": 4, "price_shift": -0.13},
    "a battery, export above import": {"export_price": 0.12},
}


def compare(planner: Planner, problem: Problem) -> tuple[float, float]:
    """The gap in energy, wear and deviations together, and the worst breach in kW or kWh."""
    plan = planner.solve(problem)
    # Where no price is negative, wasting energy never pays.
    unusual = any(
        ((m.export_price < 0) | (m.export_price > m.import_price)).any() for m in problem.meters
    )
    reference = Reference(problem, binaries=unusual)
    best = reference.least(reference.cost)
    return abs((plan.cost + plan.wear + plan.deviation_cost) / best - 1), worst_breach(
        problem, plan
    )


def _timed(solve: Callable[[Problem], Plan], problem: Problem) -> tuple[Plan, float]:
    started = time.process_time()
    return solve(problem), time.process_time() - started


def _report_gaps(planner: Planner) -> bool:
    cases = {
        name: [parsed(garage_with_storage(CARS, seed, **keys)) for seed in SEEDS]
        for name, keys in KINDS.items()
    }
    cases["10 homes under a feeder"] = [random_community(10, 2, s, feeder_kw=20) for s in SEEDS]
    print(f"Worst of {len(SEEDS)} problems; gaps must be within {MOST_GAP:.1%}")
    print(f"{'':32}{'gap':>10}{'breach':>10}{'CPU, ms':>10}")
    met = True
    for name, problems in cases.items():
        gap, breach = np.max([compare(planner, problem) for problem in problems], axis=0)
        ms = 1000 * max(_timed(planner.solve, problem)[1] for problem in problems)
        met &= bool(gap <= MOST_GAP and breach <= MOST_BREACH)
        print(f"{name:32}{gap:10.4%}{breach:10.0e}{ms:10.0f}", flush=True)
    return met


def _report_growth(planner: Planner) -> None:
    solve = partial(solve_in_groups, partial(solve_rolling, planner))
    print(f"\nBy days and groups, with {FEEDER_KW_PER_HOME} kW of feeder a home")
    print(f"{'homes':>6}{'days':>6}{'cars':>6}{'CPU, s':>9}{'breach':>9}  cost above one program's")
    for homes, days, cars in (
        (55, 7, 0.33),
        (220, 3, 0.33),
        (55, 31, 0.33),
        (55, 31, 1),
        (550, 31, 0.33),
    ):
        problem = random_community(
            homes, days, 0, with_cars=cars, feeder_kw=homes * FEEDER_KW_PER_HOME
        )
        plan, cpu_s = _timed(solve, problem)
        loss = f"{plan.cost / planner.solve(problem).cost - 1:.3%}" if days <= 7 else ""
        figures = f"{len(problem.vehicles) // days:6}{cpu_s:9.1f}{worst_breach(problem, plan):9.0e}"
        print(f"{homes:6}{days:6}{figures}  {loss}", flush=True)


def main() -> int:
    planner = Planner()
    met = _report_gaps(planner)
    _report_growth(planner)
    print("met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
