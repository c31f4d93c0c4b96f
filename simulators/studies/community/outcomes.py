"""Runs each case three ways: sharing, sharing under the feeder's limit, and no sharing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from controller.billing.rules.settlement import PoolSettlement, settle
from controller.model.problem import Battery, Community, Plan, Problem, Vehicle
from controller.model.series import Floats
from simulators.studies.community.cases import Case, problem_of
from simulators.studies.community.feeder import Network, Voltages
from simulators.studies.community.homes import Homes
from simulators.studies.community.planning import crew
from simulators.studies.community.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Run:
    """Slots are hours, so a slot's kW are its kWh."""

    cost: float
    """With wear."""
    feeder_kw: Floats
    shortfall_kwh: float
    curtailed_kwh: float
    bills: PoolSettlement
    voltages: Voltages | None

    @property
    def peak_kw(self) -> float:
        return float(self.feeder_kw.max())


@dataclass(frozen=True, eq=False)
class Outcome:
    case: Case
    free: Run
    limited: Run


def limits_of(scenario: Scenario, homes: Homes) -> Community:
    feeder = scenario.feeder
    limit_kw = feeder.limit_kw or max(float(homes.load_kw.sum(axis=0).max()), 0)
    export_kw = limit_kw if feeder.export_limit_kw is None else feeder.export_limit_kw
    return Community(scenario.loss_factor, limit_kw, export_kw)


def outcomes_of(
    scenario: Scenario, homes: Homes, cases: Sequence[Case], advance: Callable[[], None]
) -> list[Outcome]:
    """`advance` is called twice for each case."""
    ways = Community(0), Community(scenario.loss_factor), limits_of(scenario, homes)
    problems = [[problem_of(scenario, homes, case, way) for way in ways] for case in cases]
    with crew() as planners:
        plans = [[planners.plan(problem) for problem in each] for each in problems]
        network = Network(scenario.feeder) if scenario.feeder.power_flow else None
        outcomes = []
        for case, (problem, *_) in zip(cases, problems, strict=True):
            alone, *shared = plans.pop(0)
            alone_cost = _bills(homes, problem, alone.result(), 0, None).cost
            runs = []
            for plan in (each.result() for each in shared):
                bills = _bills(homes, problem, plan, scenario.loss_factor, alone_cost)
                runs.append(_run(homes, plan, bills, network))
                advance()
            outcomes.append(Outcome(case, *runs))
    return outcomes


def _run(homes: Homes, plan: Plan, bills: PoolSettlement, network: Network | None) -> Run:
    grid_kw = np.array(plan.grid_kw)
    return Run(
        plan.cost + plan.wear,
        grid_kw.sum(axis=0),
        sum(plan.shortfall_kwh),
        float(np.sum(plan.curtailed_kw)),
        bills,
        network.voltages(grid_kw, homes.load_kw) if network else None,
    )


def _bills(
    homes: Homes, problem: Problem, plan: Plan, loss_factor: float, alone: Floats | None
) -> PoolSettlement:
    owners: list[Vehicle | Battery] = [*problem.vehicles, *problem.batteries]
    wear = {
        owner.id: owner.store.wear_per_kwh * float((-kw).clip(0).sum()) if owner.store else 0
        for owner, kw in zip(owners, plan.kw + plan.battery_kw, strict=True)
    }
    own_cost = [sum(wear[name] for name in sorted(m.vehicles or ())) for m in problem.meters]
    prices = homes.import_price, homes.export_price
    return settle(plan.grid_kw, *prices, loss_factor, own_cost=own_cost, alone=alone)
