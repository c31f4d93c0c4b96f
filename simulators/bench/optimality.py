"""The planner's bill beside that of an independent formulation."""

import sys
from typing import Any

import numpy as np

from controller.planning.planner import Planner
from simulators.bench.problems import (
    THREE_CAR_COST,
    Document,
    parsed,
    random_garage,
    run_plan,
    three_cars,
)
from simulators.bench.reference import arrays_of, lowest_bill

CARS = 20
SEEDS = range(20)
MOST_GAP = 0.001
MOST_BREACH = 1e-6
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
    kw = np.zeros_like(arrays.most_kw)
    for row, first, powers in zip(kw, plan.first_slot, plan.kw, strict=True):
        row[first : first + len(powers)] = powers
    bill = arrays.bill(kw.sum(axis=0))
    breach = max(
        -kw.min(),
        (kw - arrays.most_kw).max(),
        np.abs(kw.sum(axis=1) * arrays.hours - arrays.need_kwh).max(),
        (arrays.building_kw + kw.sum(axis=0)).max() - arrays.contracted_kw,
    )
    # CVXPY's default solver cannot take binaries.
    needs_binaries = (arrays.export_price > arrays.import_price).any()
    best = lowest_bill(arrays, "HIGHS", mip_rel_gap=0) if needs_binaries else lowest_bill(arrays)
    error = max(abs(bill - best), abs(plan.cost - best))
    return error / abs(best), error / abs(best - arrays.bill(0)), float(breach)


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
    print("met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
