"""The community study: its time, how that grows with the homes, and what its short cuts lose."""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from controller.model.problem import Community, Plan, Problem
from controller.planning.planner import Planner
from simulators.bench.reference_storage import Reference, worst_breach
from simulators.studies.community.cases import CASES, problem_of
from simulators.studies.community.command import command
from simulators.studies.community.feeder import Network
from simulators.studies.community.homes import homes_of
from simulators.studies.community.outcomes import limits_of
from simulators.studies.community.planning import crew
from simulators.studies.community.scenario import Scenario

MOST_S, MOST_GROWTH, MOST_GAP, MOST_BREACH, MOST_ERROR_PU = 60, 1.5, 0.001, 1e-4, 0.002
CASE = CASES[4]
T = TypeVar("T")


def _timed(work: Callable[[], T]) -> tuple[T, float, float]:
    """With its CPU time and its wall time."""
    cpu, wall = time.process_time(), time.perf_counter()
    return work(), time.process_time() - cpu, time.perf_counter() - wall


def _problem(homes: int, days: int, limited: bool = True) -> Problem:
    scenario = Scenario(homes=homes, days=days)
    made = homes_of(scenario, 0)
    community = limits_of(scenario, made) if limited else Community(scenario.loss_factor)
    return problem_of(scenario, made, CASE, community)


def study() -> bool:
    _, cpu_s, wall_s = _timed(command)
    print(f"The whole study: {wall_s:.1f} s, and {cpu_s:.1f} s of CPU; must be under {MOST_S} s")
    return wall_s < MOST_S


def growth(solve: Callable[[Problem], Plan]) -> bool:
    print(f"\nA month of case {CASE.number} under the feeder limit")
    print(f"{'homes':>6}{'CPU, s':>9}{'ms a home':>11}{'breach':>9}")
    per_home, met = [], True
    for homes in (55, 110, 275, 550):
        problem = _problem(homes, 31)
        plan, cpu_s, _ = _timed(partial(solve, problem))
        per_home.append(cpu_s / homes)
        breach = max(worst_breach(problem, plan), sum(plan.shortfall_kwh))
        met &= breach <= MOST_BREACH
        print(f"{homes:6}{cpu_s:9.1f}{1000 * per_home[-1]:11.0f}{breach:9.0e}", flush=True)
    return met and per_home[-1] <= MOST_GROWTH * per_home[0]


def gaps(solve: Callable[[Problem], Plan]) -> bool:
    print(f"\nCase {CASE.number}: cost above that of one program for all homes and days")
    print(f"{'homes':>6}{'days':>6}{'limit':>7}{'gap':>10}  against")
    planner, met = Planner(), True
    for homes, days, independent in (
        (55, 4, True),
        (220, 2, False),
        (550, 2, False),
        (55, 31, False),
    ):
        for limited in (False, True):
            problem = _problem(homes, days, limited)
            if independent:
                reference = Reference(problem, binaries=False)
                best = reference.least(reference.cost)
            else:
                best = planner.solve(problem).cost
            gap = solve(problem).cost / best - 1
            met &= abs(gap) <= MOST_GAP
            limit, against = "yes" if limited else "no", "CVXPY" if independent else "the planner"
            print(f"{homes:6}{days:6}{limit:>7}{gap:10.4%}  {against}", flush=True)
    return met


def screen(solve: Callable[[Problem], Plan]) -> bool:
    problem, network = _problem(55, 3, limited=False), Network(Scenario().feeder)
    grid_kw = np.array(solve(problem).grid_kw)
    load_kw = np.array([meter.load_kw for meter in problem.meters])
    screened = network.voltages(grid_kw, load_kw)
    flows = [flow for kva in network.kva(grid_kw, load_kw).T if (flow := network.flow(kva))]
    every = np.array([(flow.lowest_pu, flow.highest_pu) for flow in flows]).T
    error = np.abs(every - [screened.lowest_pu, screened.highest_pu]).max()
    assert screened.worst
    missed = max(screened.worst.lowest_pu - every.min(), every.max() - screened.worst.highest_pu)
    print(
        f"\nAgainst pandapower in each of {len(flows)} hours, the screen is off by {error:.4f} pu"
    )
    print(f"at most, and the hours that it picks miss the extremes by {missed:.4f} pu")
    return bool(max(error, missed) <= MOST_ERROR_PU)


def main() -> int:
    met = study()
    with crew() as planners:
        for part in (growth, gaps, screen):
            met &= part(lambda problem: planners.plan(problem).result())
    print("met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
