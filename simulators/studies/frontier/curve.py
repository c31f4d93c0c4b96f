"""The plans from the cheapest to the flattest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.model.problem import Plan, Problem
from controller.model.series import Floats
from controller.model.times import HOUR_S
from controller.planning.cost import energy_bill
from controller.planning.planner import Planner

FEW_PERCENT = 0.05
DIGITS = 7
"""Costs that differ only beyond these are equal."""


@dataclass(frozen=True, eq=False)
class Point:
    name: str
    plan: Plan
    cost: float
    """The cars': the bill less the bill without them."""
    max_cost_increase: float | None = None
    max_variance_increase: float | None = None

    @property
    def grid_kw(self) -> Floats:
        return self.plan.grid_kw[0]

    @property
    def variance(self) -> float:
        return float(self.grid_kw.var())

    def cars_kw(self) -> Floats:
        """By car and slot."""
        kw = np.zeros((len(self.plan.kw), len(self.grid_kw)))
        for row, first, powers in zip(kw, self.plan.first_slot, self.plan.kw, strict=True):
            row[first : first + len(powers)] = powers
        return kw


@dataclass(frozen=True, eq=False)
class Curve:
    problem: Problem
    uncontrolled: Point
    points: tuple[Point, ...]
    """From the `cost` optimum to the `flatten` optimum."""

    @property
    def featured(self) -> Point:
        """The plan shown as the typical trade-off, whose allowance is nearest to a few percent."""
        by_share = {p.max_cost_increase: p for p in self.points if p.max_cost_increase is not None}
        if not by_share:
            return self.points[-1]
        return by_share[min(sorted(by_share), key=lambda share: abs(share - FEW_PERCENT))]


def curve_of(
    planner: Planner,
    problem: Problem,
    cost_allowances: Sequence[float],
    variance_allowances: Sequence[float],
) -> Curve:
    (meter,) = problem.meters
    idle = energy_bill(problem, np.diff(problem.edges) / HOUR_S, (meter.load_kw - meter.pv_kw,))

    def solved(name: str, changed: Problem) -> Point:
        plan = planner.solve(changed)
        return Point(name, plan, plan.cost - idle)

    unlimited = replace(meter, contracted_kw=meter.contracted_kw + np.inf)
    uncontrolled = solved("Uncontrolled", replace(problem, objective="asap", meters=(unlimited,)))
    cheapest = solved("Cheapest", replace(problem, objective="cost"))
    flattest = solved("Flattest", replace(problem, objective="flatten"))
    between = []
    # An allowance that reaches the far end needs no plan of its own.
    for share in cost_allowances:
        point = flattest
        if flattest.cost > cheapest.cost + share * abs(cheapest.cost):
            point = solved("", replace(problem, objective="flatten", max_cost_increase=share))
        between.append(replace(point, name=f"Cost +{100 * share:g} %", max_cost_increase=share))
    for share in variance_allowances:
        point, name = cheapest if share else flattest, f"Variance +{100 * share:g} %"
        if point.variance > (1 + share) * flattest.variance:
            point = solved("", replace(problem, objective="cost", max_variance_increase=share))
        between.append(replace(point, name=name, max_variance_increase=share))
    found = cheapest, flattest, *between
    flattest, *between = (_best(point, found) for point in found[1:])
    between.sort(key=lambda point: (round(point.cost, DIGITS), -point.variance))
    return Curve(problem, uncontrolled, (cheapest, *between, flattest))


def _best(point: Point, others: Sequence[Point]) -> Point:
    """Variance is only found to 0.01 %, so a close neighbour can be better on both counts."""
    cost = round(point.cost, DIGITS)
    best = min((p for p in others if round(p.cost, DIGITS) <= cost), key=lambda p: p.variance)
    return replace(point, plan=best.plan, cost=best.cost)
