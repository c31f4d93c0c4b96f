"""Turns a problem into a plan."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from controller.model.problem import Plan, Problem
from controller.model.series import Floats
from controller.planning.aims import TurnSolver
from controller.planning.cost import deviation_cost, energy_bill, grids_kw, wear
from controller.planning.curtailment import with_curtailment
from controller.planning.export import model_of
from controller.planning.model import Model, build_model
from controller.planning.model_storage import build_full_model
from controller.planning.program import NOISE, new_solver
from controller.planning.repairs import repaired
from controller.planning.sharing import shared_kw
from controller.planning.template import Template
from controller.planning.turns import Turn, turns_of
from controller.planning.visits import Visits, later_kwh, visits_of
from controller.planning.warm_start import WarmStart

# Less than this is the solver's rounding.
TRACE_KWH = 1e-6
MOST_REPAIRS = 4


class Planner:
    """Compiles the model once. Keep one for successive plans."""

    def __init__(self) -> None:
        self._highs = new_solver()

    @cached_property
    def _basic(self) -> Template:
        return Template(build_model())

    @cached_property
    def _full(self) -> Template:
        return Template(build_full_model())

    def solve(self, problem: Problem) -> Plan:
        return plan_of(*self.energies_kwh(problem))

    def pyomo_model(self, problem: Problem) -> Model:
        """The problem as an ordinary Pyomo model, for any solver. `export` describes it."""
        problem = with_curtailment(problem)
        visits = visits_of(problem)
        if not len(visits):
            return model_of(None, visits)
        narrowed = self._repair(problem, visits, None)[0] if visits.stores else visits
        return model_of(self._last_choice(problem, narrowed, None).statement(), visits)

    def choice(
        self, problem: Problem, visits: Visits, turn: Turn, pushed: bool = False
    ) -> TurnSolver:
        """Set up one turn. It takes over the solver, so an earlier one must not be used again."""
        bought = any(meter.bought_kw is not None for meter in problem.meters)
        template = self._full if visits.stores or problem.community or bought else self._basic
        return TurnSolver(self._highs, template, problem, visits, turn, pushed)

    def energies_kwh(
        self, problem: Problem, warm: WarmStart | None = None
    ) -> tuple[Problem, Visits, Floats]:
        """The problem as it was solved, its visits, and their net energies."""
        problem = with_curtailment(problem)
        visits = visits_of(problem)
        if not len(visits):
            return problem, visits, np.zeros(0)
        _, kwh, given_kwh = self._repair(problem, visits, warm)
        if visits.stores:
            kwh[visits.stores.visit] -= given_kwh
            kwh[np.abs(kwh) < NOISE] = 0
        return problem, visits, kwh

    def _repair(
        self, problem: Problem, visits: Visits, warm: WarmStart | None
    ) -> tuple[Visits, Floats, Floats]:
        """Solve, and narrow what the stores may do until the solution is a real plan."""
        for left in reversed(range(MOST_REPAIRS + 1)):
            kwh, given_kwh = self._last_choice(problem, visits, warm).energies_kwh(warm)
            again = repaired(visits, kwh, given_kwh, last=left == 1) if left else None
            if again is None:
                break
            visits = again
        return visits, kwh, given_kwh

    def _last_choice(self, problem: Problem, visits: Visits, warm: WarmStart | None) -> TurnSolver:
        *earlier, last = turns_of(problem, visits)
        for turn in earlier:
            flows = self.choice(problem, visits, turn).energies_kwh(warm)
            visits = visits.settled(turn.choosing, *flows)
        return self.choice(problem, visits, last)


def plan_of(problem: Problem, visits: Visits, kwh: Floats) -> Plan:
    kw = kwh / visits.hours[visits.slot]
    grids, cars = grids_kw(problem, visits, kwh), visits.cars
    end = float(problem.edges[-1])
    got_kwh = visits.got_kwh(*visits.split(kwh))
    missing = [
        vehicle.energy_kwh - got - later_kwh(vehicle, end)
        for vehicle, got in zip(problem.vehicles, got_kwh.tolist(), strict=False)
    ]
    stops = visits.counts.cumsum().tolist()
    powers = [kw[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]
    plan = Plan(
        kw=tuple(powers[:cars]),
        first_slot=tuple(visits.first_slot[:cars].tolist()),
        shortfall_kwh=tuple(kwh if kwh > TRACE_KWH else 0.0 for kwh in missing),
        grid_kw=grids,
        cost=energy_bill(problem, visits.hours, grids),
        battery_kw=tuple(powers[cars : cars + len(problem.batteries)]),
        wear=wear(visits, kwh),
        deviation_cost=deviation_cost(problem, visits.hours, grids),
    )
    if problem.community is None:
        return plan
    sent_kw, received_kw = shared_kw(problem.community, problem.meters, grids)
    sinks = (visits.car >= cars + len(problem.batteries)) * kw
    curtailed_kw = (visits.per_slot(sinks, visits.behind(m.vehicles)) for m in problem.meters)
    return replace(
        plan,
        sent_kw=tuple(sent_kw),
        received_kw=tuple(received_kw),
        curtailed_kw=tuple(curtailed_kw),
    )
