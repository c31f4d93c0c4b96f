"""The planner's optima beside those of independent formulations."""

import sys
from typing import Any

import numpy as np

from controller.planning.planner import Planner
from simulators.bench import objectives
from simulators.bench.objectives import MOST_BREACH, checked
from simulators.bench.problems import (
    THREE_CAR_COST,
    Document,
    parsed,
    random_garage,
    run_plan,
    three_cars,
)
from simulators.bench.reference import arrays_of, exact_lowest_bill

CARS = 20
SEEDS = range(20)
MOST_GAP = 0.001
KINDS: dict[str, dict[str, Any]] = {
    "PV, binding contract": {},
    "negative prices": {"price_shift": -0.13},
    "export above import": {"export_price": 0.2},
    "both": {"price_shift": -0.16, "export_price": 0.05},
}


def compare(planner: Planner, document: Document) -> tuple[float, float, float]:
    """The gap in the bill and in the cars' part of it, and the worst breach in kW or kWh."""
    arrays = arrays_of(document)
    plan = planner.solve(parsed(document))
    charging_kw, breach = checked(plan, arrays)
    bill, best = arrays.bill(charging_kw), exact_lowest_bill(arrays)
    error = max(abs(bill - best), abs(plan.cost - best))
    return error / abs(best), error / abs(best - arrays.bill(0)), breach


def main() -> int:
    planner, met = Planner(), True
    print(f"Worst of {len(SEEDS)} problems with {CARS} cars; gaps must be within {MOST_GAP:.1%}")
    print(f"{'':22}{'bill gap':>12}{'cars only':>12}{'breach':>10}")
    for kind, options in KINDS.items():
        results = [compare(planner, random_garage(CARS, seed, **options)) for seed in SEEDS]
        bill_gap, cars_gap, breach = np.max(results, axis=0)
        met &= max(bill_gap, cars_gap) <= MOST_GAP and breach <= MOST_BREACH
        print(f"{kind:22}{bill_gap:12.6%}{cars_gap:12.6%}{breach:10.0e}")
    cost = run_plan(three_cars())["cost"]
    met &= abs(cost / THREE_CAR_COST - 1) <= MOST_GAP
    print(f"Three-car example: {cost:.6f} EUR; published: {THREE_CAR_COST}")
    met &= objectives.report(planner, CARS)
    print("met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
