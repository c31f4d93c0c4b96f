"""A community's meters as they are billed, which is what the planner is to make cheap."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from controller.model.problem import Community, Plan, Problem, SupplyPoint
from controller.model.series import Floats
from controller.model.site import Site
from controller.model.site.community import CommunitySection
from controller.safety.building import Building


def has_pool(site: Site) -> bool:
    return site.community is not None and site.community.has_pool


def shared(problem: Problem, site: Site, building: Building) -> Problem:
    """Restate the problem's meters as they are billed, with the feeder's meter first.

    The limits are left alone, because they apply to the physical flows.
    """
    if (community := site.community) is None:
        return problem
    if not community.has_pool:
        return replace(problem, meters=_by_coefficients(problem, site, community))
    feeder, *members = problem.meters
    export_kw = inf if feeder.export_limit_kw is None else feeder.export_limit_kw
    pool = Community(community.loss_factor, float(feeder.contracted_kw.max()), export_kw)
    everyone = frozenset(each.id for each in problem.vehicles) | {b.id for b in problem.batteries}
    meters = [_rest(feeder, members, building, float(problem.edges[0])), *members]
    meters = [replace(m, vehicles=everyone) if m.vehicles is None else m for m in meters]
    return replace(problem, meters=tuple(meters), community=pool)


def metered_kw(problem: Problem, plan: Plan, index: int) -> Floats:
    """What a supply point's own meter is to show under the plan."""
    meter, grid_kw = problem.meters[index], plan.grid_kw[index]
    if (real := meter.real) is None:
        return grid_kw
    if problem.community:
        return sum(plan.grid_kw[1:], grid_kw)
    return grid_kw + meter.pv_kw - real.pv_kw


def _rest(
    feeder: SupplyPoint, members: Sequence[SupplyPoint], building: Building, now: float
) -> SupplyPoint:
    """The load on the feeder that is behind no member's meter, as one more member."""
    load_kw = feeder.load_kw - sum(each.load_kw for each in members)
    if building.is_metered(feeder.id, now):
        load_kw += sum(each.pv_kw for each in members)
    else:
        load_kw = load_kw.clip(0)
    return SupplyPoint(
        feeder.id,
        feeder.import_price,
        feeder.export_price,
        load_kw.clip(0),
        feeder.pv_kw - load_kw.clip(None, 0),
        np.full(len(load_kw), inf),
        feeder.vehicles,
        real=feeder,
    )


def _by_coefficients(
    problem: Problem, site: Site, community: CommunitySection
) -> tuple[SupplyPoint, ...]:
    """Each member's share of the plant counts as PV of its own."""
    plant, *members = problem.meters
    left_kw = plant.pv_kw
    for number, meter in enumerate(members):
        if meter.id in community.cups:
            kw = plant.pv_kw.clip(0) * community.share(meter.id, problem.edges[:-1], site.zone)
            members[number], left_kw = (
                replace(meter, pv_kw=meter.pv_kw + kw, real=meter),
                left_kw - kw,
            )
    return replace(plant, pv_kw=left_kw, real=plant), *members
