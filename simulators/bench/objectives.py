"""Each objective and allowance beside its own CVXPY formulation, for the optimality benchmark."""

from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np

from controller.model.problem import Plan
from controller.model.series import Floats
from controller.planning.planner import Planner
from simulators.bench.problems import Document, parsed, random_garage, run_plan
from simulators.bench.reference import Arrays, Site, arrays_of, cp, exact_lowest_bill

SEEDS = range(5)
RUNS = 3
MOST_BREACH = 1e-6
MOST_MS = 300
# The problem's keys, and the largest gap.
CASES: dict[str, tuple[Document, float]] = {
    "flatten": ({"objective": "flatten"}, 0.005),
    "flatten, cost +5 %": ({"objective": "flatten", "max_cost_increase": 0.05}, 0.005),
    "flatten, cost +30 %": ({"objective": "flatten", "max_cost_increase": 0.3}, 0.005),
    "cost, variance +5 %": ({"max_variance_increase": 0.05}, 0.005),
    "cost, variance +50 %": ({"max_variance_increase": 0.5}, 0.005),
    **{aim: ({"objective": aim}, 0.001) for aim in ("peak", "solar", "co2", "renewables")},
}
# Export never pays more than import here, so the references are convex.
KINDS: tuple[dict[str, Any], ...] = ({}, {"price_shift": -0.13})
HARM: dict[str, Callable[[Document], Any]] = {
    "solar": lambda document: np.ones(len(document["import_price"])),
    "co2": lambda document: np.array(document["co2_g_per_kwh"]),
    "renewables": lambda document: 1 - np.array(document["renewable_share"]),
}


def checked(plan: Plan, arrays: Arrays) -> tuple[Floats, float]:
    """The cars' total power, and the worst breach of a rule in kW or kWh."""
    kw = np.zeros_like(arrays.most_kw)
    for row, first, powers in zip(kw, plan.first_slot, plan.kw, strict=True):
        row[first : first + len(powers)] = powers
    breach = max(
        -kw.min(),
        (kw - arrays.most_kw).max(),
        np.abs(kw.sum(axis=1) * arrays.hours - arrays.need_kwh).max(),
        (arrays.building_kw + kw.sum(axis=0)).max() - arrays.contracted_kw,
    )
    return kw.sum(axis=0), float(breach)


def compare(planner: Planner, document: Document) -> tuple[float, float]:
    """The gap to the optimum, and the worst breach of a rule or, as a share, of the allowance."""
    arrays = arrays_of(document)
    charging_kw, breach = checked(planner.solve(parsed(document)), arrays)
    grid_kw, idle = arrays.building_kw + charging_kw, arrays.bill(0)
    cost, site, aim = arrays.bill(charging_kw) - idle, Site(arrays), document["objective"]
    if "max_variance_increase" in document:
        most = (1 + document["max_variance_increase"]) * site.least(site.variance())
        pairs = [(cost, site.least(site.bill, site.variance_within(most)) - idle)]
        breach = max(breach, grid_kw.var() / most - 1)
    elif "max_cost_increase" in document:
        least = exact_lowest_bill(arrays) - idle
        most = least + document["max_cost_increase"] * abs(least)
        pairs = [(grid_kw.var(), site.least(site.variance(), site.bill <= idle + most))]
        breach = max(breach, (cost - most) / abs(least))
    elif aim == "flatten":
        pairs = [(grid_kw.var(), site.least(site.variance()))]
    else:
        if aim == "peak":
            ours, term = grid_kw.max(), cp.max(site.grid)
        else:
            harm = HARM[aim](document)
            ours, term = harm @ grid_kw.clip(0), harm @ site.bought
        best = site.least(term, solver="HIGHS")
        cheapest = site.least(site.bill, term <= best + 1e-9 * abs(best), solver="HIGHS")
        pairs = [(ours, best), (cost, cheapest - idle)]
    return max(abs(ours / best - 1) for ours, best in pairs), breach


def report(planner: Planner, cars: int) -> bool:
    """Print a line for each case. True if all meet their targets."""
    met = True
    print(f"\nWorst of {len(SEEDS) * len(KINDS)} problems with {cars} cars and PV, half with")
    print(f"negative prices; a fresh process, median of {RUNS}, must take under {MOST_MS} ms")
    print(f"{'':22}{'gap':>12}{'must':>8}{'breach':>10}{'ms':>8}")
    for name, (keys, most_gap) in CASES.items():
        documents = [random_garage(cars, seed, **kind) | keys for kind in KINDS for seed in SEEDS]
        gap, breach = np.max([compare(planner, document) for document in documents], axis=0)
        ms = median(run_plan(documents[0])["solve_ms"] for _ in range(RUNS))
        met &= bool(gap <= most_gap and breach <= MOST_BREACH and ms < MOST_MS)
        print(f"{name:22}{gap:12.4%}{most_gap:8.1%}{breach:10.0e}{ms:8.1f}", flush=True)
    return met
