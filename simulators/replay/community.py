"""What a community changes in a replay: each meter's bill, and so the best plan."""

from dataclasses import replace
from math import inf

import numpy as np

from controller.billing.rules.hourly_netting import netted_hourly
from controller.model.problem import Community, Limit, Problem
from controller.model.series import Floats
from controller.planning.trade import Tariffs
from simulators.replay.scenario import Scenario
from simulators.replay.supplies import supply_points


def netted(scenario: Scenario, edges: Floats, real_kw: Floats) -> Floats:
    """By supply point and quarter-hour: its power less what it received, plus what it sent."""
    site, points = scenario.site, list(supply_points(scenario))
    if (community := site.community) is None:
        return real_kw
    if community.has_pool:
        prices = [point.account.prices for point in points]
        buy = np.nan_to_num([each.import_price.means(edges) for each in prices])
        sell = np.nan_to_num([each.export_price.means(edges) for each in prices])
        sent_kw, received_kw = Tariffs.of(buy, sell).shared(community.loss_factor, real_kw)
        return real_kw + sent_kw - received_kw
    billed_kw, plant_kw = real_kw.copy(), np.nan_to_num(scenario.actual.pv_kw.means(edges)).clip(0)
    for n, point in enumerate(points):
        if point.circuit.id in community.cups:
            share_kw = plant_kw * community.share(point.circuit.id, edges[:-1], site.zone)
            billed_kw[n] = netted_hourly(edges[:-1], real_kw[n] - share_kw, real_kw[n])
            billed_kw[0] += share_kw
    return billed_kw


def with_community(scenario: Scenario, problem: Problem) -> Problem:
    """As in the daemon, sharing lends no room to a contract."""
    site, (feeder, *members) = scenario.site, problem.meters
    if (community := site.community) is None or not members:
        return problem
    if community.has_pool:
        export_kw = inf if feeder.export_limit_kw is None else feeder.export_limit_kw
        # The feeder's contract is already among the limits.
        unlimited_kw = np.full(len(feeder.load_kw), inf)
        rest = replace(feeder, contracted_kw=unlimited_kw, peaks=(), export_limit_kw=None)
        pool = Community(community.loss_factor, feeder_export_kw=export_kw)
        return replace(problem, meters=(rest, *members), community=pool)
    limits = list(problem.limits)
    for n, meter in enumerate(members):
        if meter.id in community.cups:
            share = community.share(meter.id, problem.edges[:-1], site.zone)
            members[n] = replace(meter, pv_kw=feeder.pv_kw.clip(0) * share)
            if np.isfinite(meter.contracted_kw).all():
                behind = dict.fromkeys(sorted(meter.vehicles or _everyone(problem)), 1)
                limits.append(Limit(f"{meter.id}, real", meter.contracted_kw, behind))
    return replace(problem, meters=(feeder, *members), limits=tuple(limits))


def _everyone(problem: Problem) -> list[str]:
    return [each.id for each in problem.vehicles] + [each.id for each in problem.batteries]
