"""Lists the members of the model's blocks for one problem. Rows that cannot bind are left out."""

from collections.abc import Sequence

import numpy as np

from controller.model.problem import Limit, Problem
from controller.model.series import Floats
from controller.model.times import HOUR_S
from controller.planning.early_energy import add_milestones, add_reserves
from controller.planning.rows import linked, rows_of
from controller.planning.supply_points import add_meters
from controller.planning.template import Data, Ints
from controller.planning.tie_breaks import preferred_order
from controller.planning.turns import Turn
from controller.planning.visits import Visits, later_kwh

# Claims are served by rank. Within a priority: declared before guessed, then leaving before
# staying on. What can wait until after the horizon comes last but for the batteries.
RANKS_PER_PRIORITY = 4


def members_of(problem: Problem, visits: Visits, turn: Turn) -> Data:
    data = Data()
    price, harm = add_meters(data, problem, visits, turn)
    _add_limits(data, [limit for limit in problem.limits if not limit.discharging], visits)
    _add_backflows(data, [limit for limit in problem.limits if limit.discharging], visits)
    _add_cars(data, problem, visits, turn, price, harm)
    add_milestones(data, problem.edges, visits)
    add_reserves(data, visits, data.values("visit", "wait_h"))
    return data


def add_claims(data: Data, problem: Problem, visits: Visits) -> Ints:
    """Allow shortfall. Returns each claim's rank: a lower one is served first."""
    end = problem.edges[-1]
    claims, priorities = [], sorted({vehicle.priority for vehicle in visits.vehicles}, reverse=True)
    for car, (vehicle, need_kwh) in enumerate(zip(visits.vehicles, visits.need_kwh, strict=True)):
        due_kwh = min(need_kwh, max(vehicle.energy_kwh - later_kwh(vehicle, end), 0))
        first = RANKS_PER_PRIORITY * priorities.index(vehicle.priority)
        last = RANKS_PER_PRIORITY * len(priorities)
        rank = first + 2 * vehicle.optional + int(vehicle.departure > end)
        claims.append((car, due_kwh, rank if car < visits.cars else last + 1))
        claims.append((car, need_kwh - due_kwh, last))
    cars, size_kwh, ranks = map(np.array, zip(*(c for c in claims if c[1] > 0), strict=True))
    each = np.arange(len(cars))
    data.add("fairness", 1)
    data.add("claim", len(cars), size_kwh=size_kwh)
    data.links["car", "claim"] = cars, each
    data.links["claim", "fairness"] = each, np.zeros_like(each)
    return ranks


def _add_cars(
    data: Data, problem: Problem, visits: Visits, turn: Turn, price: Floats, harm: Floats
) -> None:
    edges, car, slot = problem.edges, visits.car, visits.slot
    ready_by = np.array([np.inf if v.ready_by is None else v.ready_by for v in visits.vehicles])
    urgent = np.array([v.urgent for v in visits.vehicles], bool)
    eager = urgent & [v.optional and "peak" in data.sizes for v in visits.vehicles]
    # Only a car that goes by price is sure to be charging in the cheaper stretch that follows.
    by_cost = np.array([(v.aim or problem.objective) == "cost" for v in visits.vehicles])
    order, choosing = preferred_order(visits, price * by_cost[car]), turn.choosing.astype(float)
    if visits.cars < len(visits.vehicles):
        # A battery is in no hurry, and takes nothing without a reason. Curtailing comes last.
        choosing[visits.cars :] = 0
        order[car >= visits.cars] += 1
        order[car >= visits.cars + len(problem.batteries)] += order.max()
    data.add(
        "visit",
        len(visits),
        most_kwh=visits.most_kwh,
        price=price,
        late=(edges[1:][slot] > ready_by[car]).astype(float),
        harm=harm,
        urgent=(urgent & ~eager).astype(float)[car],
        eager=eager.astype(float)[car],
        choosing=choosing[car],
        wait_h=(edges[slot] - edges[visits.first_slot][car]) / HOUR_S,
        order=order,
    )
    data.add("car", len(visits.vehicles), need_kwh=visits.need_kwh)
    data.links["car", "visit"] = car, np.arange(len(visits))


def _add_limits(data: Data, limits: Sequence[Limit], visits: Visits) -> None:
    parts, figures, taps = [], [], []
    for limit in limits:
        by_car = [limit.per_kw.get(vehicle.id, 0.0) for vehicle in visits.vehicles]
        most = sum(share * v.max_kw for share, v in zip(by_car, visits.vehicles, strict=True))
        if most <= limit.room.min():
            continue
        per_kw = np.array(by_car, float)[visits.car]
        room = np.maximum(limit.room, 0)
        binds = visits.per_slot(per_kw * visits.most_kwh) > room * visits.hours
        rows = rows_of(binds, visits.slot, per_kw.nonzero()[0])
        parts.append(rows)
        figures.append((room[rows.places], visits.hours[rows.places]))
        taps.append(per_kw[rows.member])
    if parts:
        room, hours = np.concatenate(figures, axis=1)
        per_kw = np.concatenate(taps)
        data.add("limit", len(room), room=room, hours=hours)
        data.add("tap", len(per_kw), per_kw=per_kw)
        data.links["limit", "visit"] = linked(parts)


def _add_backflows(data: Data, limits: Sequence[Limit], visits: Visits) -> None:
    if not limits or (stores := visits.stores) is None:
        return
    parts, figures, drains, slot = [], [], [], visits.slot[stores.visit]
    for limit in limits:
        per_kw = np.array([limit.per_kw.get(v.id, 0.0) for v in visits.vehicles], float)[stores.car]
        room = np.maximum(limit.room, 0)
        binds = np.bincount(slot, per_kw * stores.most_kwh, len(room)) > room * visits.hours
        parts.append(rows := rows_of(binds, slot, per_kw.nonzero()[0]))
        figures.append((room[rows.places], visits.hours[rows.places]))
        drains.append(per_kw[rows.member])
    room, hours = np.concatenate(figures, axis=1)
    per_kw = np.concatenate(drains)
    data.add("backflow", len(room), room=room, hours=hours)
    data.add("drain", len(per_kw), per_kw=per_kw)
    data.links["backflow", "give"] = linked(parts)
