"""The grid power that `peak` and `flatten` look at.

A pool is all the meters together for the problem's objective, and each meter alone for a driver's.
"""

from dataclasses import dataclass

import numpy as np

from controller.domain.problem import Problem
from controller.domain.series import Floats
from controller.planning.rows import linked, rows_of
from controller.planning.template import Data, Ints
from controller.planning.turns import Turn
from controller.planning.visits import Visits


@dataclass(frozen=True, slots=True, eq=False)
class Pools:
    """A level is one pool in one slot in which it has a car."""

    building_kw: Floats
    """By pool and slot."""
    cars: list[Ints]
    """By pool."""
    pool: Ints
    """Per level, as are the next two."""
    slot: Ints
    most_kwh: Floats
    links: tuple[Ints, Ints]
    """The pairs of a level and a visit."""


def pools_of(problem: Problem, visits: Visits, turn: Turn) -> Pools | None:
    """None if no car that counts is behind a meter."""
    groups = [(meter,) for meter in problem.meters] if turn.own else [problem.meters]
    building_kw, cars, parts, most_kwh = [], [], [], []
    for meters in filter(None, groups):
        behind = np.concatenate([visits.behind(meter.vehicles) for meter in meters])
        behind = behind[turn.counted[visits.car[behind]]]
        wanted_kwh = visits.per_slot(visits.most_kwh, behind)
        if wanted_kwh.any():
            building_kw.append(sum(meter.load_kw - meter.pv_kw for meter in meters))
            cars.append(np.bincount(visits.car[behind]).nonzero()[0])
            parts.append(rows_of(wanted_kwh > 0, visits.slot, behind))
            most_kwh.append(wanted_kwh[parts[-1].places])
    if not parts:
        return None
    pool = np.arange(len(parts)).repeat([len(part.places) for part in parts])
    slot = np.concatenate([part.places for part in parts])
    return Pools(np.array(building_kw), cars, pool, slot, np.concatenate(most_kwh), linked(parts))


def add_crests(data: Data, pools: Pools, visits: Visits) -> None:
    least_kw = pools.building_kw.max(axis=1)
    building_kw = pools.building_kw[pools.pool, pools.slot]
    data.add("crest", len(least_kw), least_kw=least_kw)
    data.add("height", len(building_kw), building_kw=building_kw, hours=visits.hours[pools.slot])
    data.links["height", "crest"] = np.arange(len(building_kw)), pools.pool
    data.links["height", "visit"] = pools.links
