"""Plans a large community a group of meters at a time.

One program's time grows faster than its meters. Here each group evens out what those before it
leave, under their joint part of the feeder, and the last sees the whole. The first ones saw the
least, so among many they plan once more.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from controller.model.problem import Community, Plan, Problem, SupplyPoint
from controller.model.times import HOUR_S
from controller.planning.cost import energy_bill
from controller.planning.sharing import shared_kw, totals_by_tariff

MOST_METERS = 60
GROUPS_PER_REPEAT = 5
T = TypeVar("T")


def solve_in_groups(
    solve: Callable[[Problem], Plan], problem: Problem, most_meters: int = MOST_METERS
) -> Plan:
    """`solve` plans one group. A problem that cannot be split goes to it whole."""
    community, meters = problem.community, problem.meters
    if community is None or len(meters) <= most_meters or not _is_separable(problem):
        return solve(problem)
    count, ranked = -(-len(meters) // most_meters), _by_equipment(problem)
    groups = [ranked[number::count] for number in range(count)]
    parts: dict[int, tuple[Problem, Plan]] = {}
    for number in (*range(count), *range(count // GROUPS_PER_REPEAT)):
        group, others = groups[number], [n for n in parts if n != number]
        done = [meter for n in others for meter in groups[n]]
        grids_kw = [kw for n in others for kw in parts[n][1].grid_kw[: len(groups[n])]]
        rest = totals_by_tariff(done, grids_kw) if done else ()
        part = _part(problem, community, group, (len(done) + len(group)) / len(meters))
        parts[number] = part, solve(replace(part, meters=(*group, *rest)))
    return _joined(problem, community, list(parts.values()))


def _is_separable(problem: Problem) -> bool:
    """Each vehicle and battery is behind one meter, and no circuit ties them together."""
    behind = [name for meter in problem.meters for name in meter.vehicles or ()]
    names = {v.id for v in problem.vehicles} | {b.id for b in problem.batteries}
    own = all(meter.vehicles is not None for meter in problem.meters)
    return own and not problem.limits and len(set(behind)) == len(behind) and names <= set(behind)


def _by_equipment(problem: Problem) -> list[SupplyPoint]:
    """Dealt out in this order, the groups come out alike."""
    need_kwh = {vehicle.id: vehicle.energy_kwh for vehicle in problem.vehicles}
    capacity_kwh = {battery.id: battery.store.capacity_kwh for battery in problem.batteries}

    def equipment(meter: SupplyPoint) -> tuple[float, ...]:
        held, needed = (
            sum(kwh.get(name, 0) for name in sorted(meter.vehicles or ()))
            for kwh in (capacity_kwh, need_kwh)
        )
        return held, bool(meter.pv_kw.any()), needed, meter.load_kw.sum()

    return sorted(problem.meters, key=equipment)


def _part(
    problem: Problem, community: Community, group: Sequence[SupplyPoint], share: float
) -> Problem:
    names = {name for meter in group for name in meter.vehicles or ()}
    return replace(
        problem,
        meters=tuple(group),
        vehicles=tuple(vehicle for vehicle in problem.vehicles if vehicle.id in names),
        batteries=tuple(battery for battery in problem.batteries if battery.id in names),
        community=replace(
            community,
            feeder_kw=community.feeder_kw * share,
            feeder_export_kw=community.feeder_export_kw * share,
        ),
    )


def _joined(problem: Problem, community: Community, parts: list[tuple[Problem, Plan]]) -> Plan:
    def gathered(kind: str, values: Callable[[Plan], Sequence[T]]) -> tuple[T, ...]:
        by_id = {
            owner.id: value
            for part, plan in parts
            for owner, value in zip(getattr(part, kind), values(plan), strict=False)
        }
        return tuple(by_id[owner.id] for owner in getattr(problem, kind))

    grid_kw = gathered("meters", lambda plan: plan.grid_kw)
    sent_kw, received_kw = shared_kw(community, problem.meters, grid_kw)
    return Plan(
        kw=gathered("vehicles", lambda plan: plan.kw),
        first_slot=gathered("vehicles", lambda plan: plan.first_slot),
        shortfall_kwh=gathered("vehicles", lambda plan: plan.shortfall_kwh),
        grid_kw=grid_kw,
        cost=energy_bill(problem, np.diff(problem.edges) / HOUR_S, grid_kw),
        battery_kw=gathered("batteries", lambda plan: plan.battery_kw),
        wear=sum(plan.wear for _, plan in parts),
        deviation_cost=sum(plan.deviation_cost for _, plan in parts),
        sent_kw=tuple(sent_kw),
        received_kw=tuple(received_kw),
        curtailed_kw=gathered("meters", lambda plan: plan.curtailed_kw),
    )
