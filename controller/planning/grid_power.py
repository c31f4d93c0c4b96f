"""The grid power that the objectives `peak` and `flatten` look at.

Meters are grouped in pools. The site's objective sees all meters as one pool, and a driver's own
aim sees each meter separately.
"""

from dataclasses import dataclass

import numpy as np

from controller.model.problem import Problem
from controller.model.series import Floats
from controller.planning.rows import linked, rows_of
from controller.planning.template import Data, Flags, Ints
from controller.planning.turns import Turn
from controller.planning.visits import Visits


@dataclass(frozen=True, slots=True, eq=False)
class GridPower:
    """A level is one pool in one slot.

    There is a level for each slot in which the pool has a car, or for every slot if it is `open`.
    """

    building_kw: Floats
    """By pool and slot."""
    cars: list[Ints]
    """By pool."""
    open: Flags
    """For each pool, whether storage or curtailment can change its total energy."""
    pool: Ints
    """This and the next three arrays have one value for each level."""
    slot: Ints
    given_kwh: Floats
    most_kwh: Floats
    links: tuple[Ints, Ints]
    """The pairs of a level and a visit."""


def pools_of(problem: Problem, visits: Visits, turn: Turn) -> GridPower | None:
    """Returns None if no car that the aim counts is behind a meter."""
    groups = [(meter,) for meter in problem.meters] if turn.own else [problem.meters]
    building_kw, cars, is_open, parts, figures = [], [], [], [], []
    for meters in filter(None, groups):
        behind = np.concatenate([visits.behind(meter.vehicles) for meter in meters])
        behind = behind[turn.counted[visits.car[behind]]]
        wanted_kwh = visits.per_slot(visits.most_kwh, behind)
        given_kwh = visits.given_per_slot(visits.gives_among(behind, behind)[1])
        if wanted_kwh.any() or given_kwh.any():
            building_kw.append(sum(meter.load_kw - meter.pv_kw for meter in meters))
            cars.append(np.bincount(visits.car[behind]).nonzero()[0])
            is_open.append(given_kwh.any() or visits.spare_kwh[cars[-1]].any())
            parts.append(rows_of((wanted_kwh > 0) | is_open[-1], visits.slot, behind))
            figures.append(np.array([given_kwh, wanted_kwh])[:, parts[-1].places])
    if not parts:
        return None
    pool = np.arange(len(parts)).repeat([len(part.places) for part in parts])
    slot = np.concatenate([part.places for part in parts])
    given_kwh, most_kwh = np.concatenate(figures, axis=1)
    by_pool = np.array(building_kw), cars, np.array(is_open, bool)
    return GridPower(*by_pool, pool, slot, given_kwh, most_kwh, linked(parts))


def add_crests(data: Data, pools: GridPower, visits: Visits) -> None:
    lowest_kw = pools.building_kw.astype(float)
    lowest_kw[pools.pool, pools.slot] -= pools.given_kwh / visits.hours[pools.slot]
    least_kw = lowest_kw.max(axis=1)
    building_kw = pools.building_kw[pools.pool, pools.slot]
    data.add("crest", len(least_kw), least_kw=least_kw)
    data.add("height", len(building_kw), building_kw=building_kw, hours=visits.hours[pools.slot])
    data.links["height", "crest"] = np.arange(len(building_kw)), pools.pool
    data.links["height", "visit"] = pools.links
