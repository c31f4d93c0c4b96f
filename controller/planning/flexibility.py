"""How far each coming hour's grid power could be moved from the plan, and at what cost."""

from dataclasses import replace

import numpy as np

from controller.model.problem import Offer, Problem
from controller.model.series import Floats
from controller.model.times import HOUR_S
from controller.planning.cost import whole_bill
from controller.planning.planner import Planner
from controller.planning.turns import Turn

# Less than this is the solver's rounding.
TRACE_KW = 1e-5


def flexibility(planner: Planner, problem: Problem, hours: int = 24) -> tuple[Offer, ...]:
    """One offer for each clock hour, starting with the rest of this one.

    Every car keeps the energy that the plan gives it, and every limit and wish still holds. A
    move's cost is counted from the lowest possible bill. If it were counted from the plan's, it
    would be credited with what the plan spends on another aim.
    """
    problem, visits, planned_kwh = planner.energies_kwh(problem)
    hour = np.unique(problem.edges[:-1] // HOUR_S, return_inverse=True)[1]
    stops = np.bincount(hour).cumsum()[:hours].tolist()
    bill, choice = whole_bill(problem, visits, planned_kwh), None
    if len(visits):
        everyone = np.ones(len(visits.vehicles), bool)
        turn = Turn("cost", True, everyone, everyone)
        plain = tuple(replace(vehicle, gentle=None) for vehicle in visits.vehicles)
        served = replace(visits.served(*visits.split(planned_kwh)), vehicles=plain)
        choice = planner.choice(problem, served, turn, pushed=True)
    movable = choice is not None and choice.keep_wishes()
    if choice and movable and (cheapest := choice.pushed_kwh(np.zeros(len(visits)))) is not None:
        bill = min(bill, whole_bill(problem, visits, cheapest))

    def moved(push: Floats, length_h: float) -> tuple[float, float]:
        kwh = choice.pushed_kwh(push) if choice and movable and push.any() else None
        kw = 0.0 if kwh is None else float(push @ (kwh - planned_kwh)) / length_h
        if kwh is None or kw < TRACE_KW:
            return 0.0, 0.0
        return kw, whole_bill(problem, visits, kwh) - bill

    spans = [problem.edges[[a, b]].tolist() for a, b in zip([0, *stops], stops, strict=False)]
    # One direction after the other, so that each solve starts from a near one.
    shed, added = (
        [
            moved(sign * (hour[visits.slot] == number), (end - start) / HOUR_S)
            for number, (start, end) in enumerate(spans)
        ]
        for sign in (-1.0, 1.0)
    )
    return tuple(
        Offer(start, end, *less, *more)
        for (start, end), less, more in zip(spans, shed, added, strict=True)
    )
