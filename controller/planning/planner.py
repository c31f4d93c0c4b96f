"""Turns a problem into a plan."""

import numpy as np

from controller.domain.problem import Objective, Plan, Problem
from controller.domain.series import Floats
from controller.planning.fairness import settle_exactly, settle_in_steps
from controller.planning.members import add_claims, members_of
from controller.planning.model import build_model
from controller.planning.program import NOISE, Method, Program, new_solver
from controller.planning.template import Template
from controller.planning.visits import Visits, later_kwh, visits_of

# The model's terms that come before cost. Each chooses among the optima of those before it.
BEFORE_COST: dict[Objective, tuple[str, ...]] = {
    "cost": ("lateness", "exposure", "arrears", "urgency"),
    "asap": ("lateness", "exposure", "arrears", "urgency", "waiting"),
}
# Prices are scaled so that their median is this, which puts a slot's delay at 1e-10 of it: above
# the solver's tolerance, and far below any difference between two prices.
TYPICAL_PRICE = 1e5
TIE_WEIGHT = 1e-5
# A price further above the median than this sets the scale itself, to keep the solver stable.
PRICE_RANGE = 1e4
# Exact fairness takes a slow solve for each distinct shortage, and a year can have hundreds.
LONG_SLOTS, LONG_VISITS = 1000, 10_000
# Less than this is the solver's rounding.
TRACE_KWH = 1e-6


class Planner:
    """Compiles the model once. Keep one for successive plans."""

    def __init__(self) -> None:
        self._template = Template(build_model())
        self._highs = new_solver()

    def solve(self, problem: Problem) -> Plan:
        visits = visits_of(problem)
        if not len(visits):
            return _plan(problem, visits, np.zeros(0))
        program = self._solved_program(problem, visits)
        plan = _plan(problem, visits, _energies_kwh(program, visits))
        if not program.is_integral() and program.solve_with_integers():
            # A search that was cut short can be worse than the plan that ignored the integers.
            searched = _plan(problem, visits, _energies_kwh(program, visits))
            return min(plan, searched, key=lambda each: each.cost)
        return plan

    def _solved_program(self, problem: Problem, visits: Visits) -> Program:
        data = members_of(problem, visits)
        program = Program(self._highs, self._template, data)
        if not _optimise(program, problem.objective):
            ranks = add_claims(data, problem, visits)
            program = Program(self._highs, self._template, data)
            long = len(visits.hours) > LONG_SLOTS and len(visits) > LONG_VISITS
            settle = settle_in_steps if long else settle_exactly
            settle(program, data.values("claim", "size_kwh"), ranks)
            _optimise(program, problem.objective)
        return program


def _optimise(program: Program, objective: Objective) -> bool:
    """False if the needs cannot be met."""
    for name in BEFORE_COST[objective]:
        costs = program.costs(name)
        if costs.any():
            if not program.minimise(costs, Method.TIED):
                return False
            program.keep_optimal()
    costs = _scaled(program.costs("cost")) + TIE_WEIGHT * program.costs("untidiness")
    return program.minimise(costs, Method.UNTIED)


def _scaled(cost: Floats) -> Floats:
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return cost
    middle = len(sizes) // 2
    typical = max(float(np.partition(sizes, middle)[middle]), float(sizes.max()) / PRICE_RANGE)
    return cost / typical * TYPICAL_PRICE


def _energies_kwh(program: Program, visits: Visits) -> Floats:
    kwh = np.minimum(program.values[program.columns.spans["visit.kwh"]], visits.most_kwh)
    return np.where(kwh > NOISE, kwh, 0)


def _plan(problem: Problem, visits: Visits, kwh: Floats) -> Plan:
    kw = kwh / visits.hours[visits.slot]
    grids, cost = [], 0.0
    for meter in problem.meters:
        grid_kw = meter.load_kw - meter.pv_kw + visits.per_slot(kw, visits.behind(meter.vehicles))
        price = np.where(grid_kw > 0, meter.import_price, meter.export_price)
        cost += float((price * grid_kw * visits.hours).sum())
        grids.append(grid_kw)

    end = float(problem.edges[-1])
    delivered = np.bincount(visits.car, kwh, len(problem.vehicles)).tolist()
    missing = [
        vehicle.energy_kwh - got_kwh - later_kwh(vehicle, end)
        for vehicle, got_kwh in zip(problem.vehicles, delivered, strict=True)
    ]
    stops = visits.counts.cumsum().tolist()
    return Plan(
        kw=tuple(kw[start:stop] for start, stop in zip([0, *stops], stops, strict=False)),
        first_slot=tuple(visits.first_slot.tolist()),
        shortfall_kwh=tuple(kwh if kwh > TRACE_KWH else 0.0 for kwh in missing),
        grid_kw=tuple(grids),
        cost=cost,
    )
