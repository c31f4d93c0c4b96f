"""How long a plan takes, beside vectorised CVXPY building and solving the same problem."""

import gc
import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from statistics import median

from controller.model.problem import Problem
from controller.planning.planner import Planner
from simulators.bench.problems import Document, parsed, random_garage, run_plan
from simulators.bench.reference import arrays_of, lowest_bill

RUNS = 5
# Cars, and how many times as fast as CVXPY a fresh process must be.
MUST = {20: 1.5, 200: 4.0, 2000: 0.0}
NEXT_PLAN_GOAL = 10


def elapsed_ms(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return (time.perf_counter() - started) * 1000


def cvxpy_ms(document: Document, solver: str | None, cost: float) -> float:
    arrays = arrays_of(document)
    # The first run warms CVXPY up, and shows that both sides solve the same problem.
    if not math.isclose(lowest_bill(arrays, solver), cost, rel_tol=1e-3):
        raise RuntimeError("CVXPY and the planner disagree on the bill")
    return median(elapsed_ms(lambda: lowest_bill(arrays, solver)) for _ in range(RUNS))


def next_plan_ms(problem: Problem) -> float:
    """A long-lived planner plans without one car, and is timed once that car has come."""
    planner, times = Planner(), []
    for run in range(RUNS):
        others = problem.vehicles[:run] + problem.vehicles[run + 1 :]
        planner.solve(replace(problem, vehicles=others))
        edges = problem.edges.copy()
        edges[0] += 60 * (run + 1)
        later = replace(problem, edges=edges)
        times.append(elapsed_ms(lambda: planner.solve(later)))  # noqa: B023 - called at once
    return median(times)


def main() -> int:
    gc.freeze()  # As `fairamp plan` does, so that neither side pays for collecting its imports.
    met = True
    print(f"Milliseconds, median of {RUNS}; in brackets, times as fast as CVXPY's default solver")
    print(f"{'cars':>5}{'CVXPY':>10}{'on HiGHS':>10}{'fresh process':>20}{'next plan':>20}  must")
    for cars, must in MUST.items():
        document = random_garage(cars, seed=0)
        outputs = [run_plan(document) for _ in range(RUNS)]
        fresh = median(output["solve_ms"] for output in outputs)
        default, highs = (cvxpy_ms(document, s, outputs[0]["cost"]) for s in (None, "HIGHS"))
        ours = [f"{ms:.1f} ({default / ms:.1f}x)" for ms in (fresh, next_plan_ms(parsed(document)))]
        met &= default / fresh >= must
        target = f"{must:g}x" if must else "-"
        print(
            f"{cars:5}{default:10.1f}{highs:10.1f}{ours[0]:>20}{ours[1]:>20}  {target}", flush=True
        )
    print(f"{'met' if met else 'MISSED'}; the goal for the next plan is {NEXT_PLAN_GOAL}x")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
