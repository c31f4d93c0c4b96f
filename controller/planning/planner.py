"""Turns a problem into a plan."""

from dataclasses import replace

import numpy as np

from controller.domain.problem import Plan, Problem
from controller.domain.series import Floats
from controller.planning.aims import Choice
from controller.planning.bill import energy_bill, grids_kw
from controller.planning.model import build_model
from controller.planning.program import new_solver
from controller.planning.template import Template
from controller.planning.turns import turns_of
from controller.planning.visits import Visits, later_kwh, visits_of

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
        turns = turns_of(problem, visits)
        for turn in turns:
            kwh = Choice(self._highs, self._template, problem, visits, turn).energies_kwh()
            if turn is not turns[-1]:
                # Every car keeps the energy that it got, and those that chose keep their slots.
                most_kwh = np.where(turn.choosing[visits.car], kwh, visits.most_kwh)
                visits = replace(visits, most_kwh=most_kwh, need_kwh=visits.per_car(kwh))
        return _plan(problem, visits, kwh)


def _plan(problem: Problem, visits: Visits, kwh: Floats) -> Plan:
    kw = kwh / visits.hours[visits.slot]
    grids = grids_kw(problem, visits, kwh)
    end = float(problem.edges[-1])
    missing = [
        vehicle.energy_kwh - got_kwh - later_kwh(vehicle, end)
        for vehicle, got_kwh in zip(problem.vehicles, visits.per_car(kwh).tolist(), strict=True)
    ]
    stops = visits.counts.cumsum().tolist()
    return Plan(
        kw=tuple(kw[start:stop] for start, stop in zip([0, *stops], stops, strict=False)),
        first_slot=tuple(visits.first_slot.tolist()),
        shortfall_kwh=tuple(kwh if kwh > TRACE_KWH else 0.0 for kwh in missing),
        grid_kw=grids,
        cost=energy_bill(problem, visits.hours, grids),
    )
