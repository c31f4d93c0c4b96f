"""Turns a problem into a plan."""

import numpy as np

from controller.domain.problem import Objective, Plan, Problem
from controller.domain.series import Floats
from controller.planning.fairness import settle_exactly, settle_in_steps
from controller.planning.members import add_claims, members_of
from controller.planning.model import build_model
from controller.planning.program import Method, Program, new_solver
from controller.planning.template import Template
from controller.planning.visits import Visits, later_kwh, visits_of

# The model's terms that come before cost. Each chooses among the optima of those before it.
BEFORE_COST: dict[Objective, tuple[str, ...]] = {
    "cost": ("lateness", "urgency"),
    "asap": ("lateness", "urgency", "waiting"),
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
        kwh = self._charge(problem, visits) if len(visits) else np.zeros(0)
        return _plan(problem, visits, kwh)

    def _charge(self, problem: Problem, visits: Visits) -> Floats:
        """The energy of each visit."""
        data = members_of(problem, visits)
        program = Program(self._highs, self._template, data)
        if not _optimise(program, problem.objective):
            ranks = add_claims(data, problem, visits)
            program = Program(self._highs, self._template, data)
            size_kwh = data.values("claim", "size_kwh")
            long = len(visits.hours) > LONG_SLOTS and len(visits) > LONG_VISITS
            (settle_in_steps if long else settle_exactly)(program, size_kwh, ranks)
            _optimise(program, problem.objective)
        kwh = np.minimum(program.values[program.columns.spans["visit.kwh"]], visits.most_kwh)
        return np.where(kwh > TRACE_KWH / 1000, kwh, 0)


def _optimise(program: Program, objective: Objective) -> bool:
    """False if the needs cannot be met."""
    for name in BEFORE_COST[objective]:
        costs = program.costs(name)
        if costs.any():
            if not program.minimise(costs, Method.TIED):
                return False
            program.keep_optimal()
    cost = _scaled(program.costs("cost"))
    tidy = cost + TIE_WEIGHT * program.costs("untidiness")
    if not program.minimise(tidy, Method.UNTIED):
        return False
    if not program.is_integral():
        program.choose_integers(cost)
        program.minimise(tidy, Method.UNTIED)
    return True


def _scaled(cost: Floats) -> Floats:
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return cost
    middle = len(sizes) // 2
    typical = max(float(np.partition(sizes, middle)[middle]), float(sizes.max()) / PRICE_RANGE)
    return cost / typical * TYPICAL_PRICE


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
