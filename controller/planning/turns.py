"""Orders the aims. Cars with an aim of their own choose first, and the rest plan around them."""

from dataclasses import dataclass

import numpy as np

from controller.model.problem import Objective, Problem
from controller.planning.template import Flags
from controller.planning.visits import Visits

# Aims that only a few slots can serve go before those that almost any slot can.
ORDER: tuple[Objective, ...] = ("asap", "solar", "co2", "renewables", "cost", "peak", "flatten")


@dataclass(frozen=True, slots=True, eq=False)
class Turn:
    """The solve for one aim. It includes every car, so that later cars still get their energy."""

    aim: Objective
    own: bool
    """Whether the aim is some drivers' own, and not the site's."""
    choosing: Flags
    """For each car, whether it chooses its slots in this turn."""
    counted: Flags
    """For each car, whether the aim counts its energy: it chooses, has chosen, or is urgent."""


def turns_of(problem: Problem, visits: Visits) -> list[Turn]:
    aims = [
        None if vehicle.urgent or not count else vehicle.aim or problem.objective
        for vehicle, count in zip(visits.vehicles, visits.counts.tolist(), strict=True)
    ]
    order = sorted(ORDER, key=lambda aim: aim == problem.objective)
    counted = np.array([aim is None for aim in aims])
    turns = []
    for aim in [aim for aim in order if aim in aims] or [problem.objective]:
        choosing = np.array([each == aim for each in aims])
        counted = counted | choosing
        turns.append(Turn(aim, aim != problem.objective, choosing, counted))
    return turns
