"""What the cars could get under a contract if everything were known ahead. It solves quickly."""

from dataclasses import dataclass, replace

import numpy as np

from controller.model.problem import Limit
from controller.model.series import Floats
from controller.model.tariff_calendar import Bools
from controller.planning.members import add_claims, members_of
from controller.planning.model import build_model
from controller.planning.program import Method, Program, new_solver
from controller.planning.template import Template
from controller.planning.turns import turns_of
from controller.planning.visits import visits_of
from simulators.replay.physics import kw_per_a
from simulators.replay.scenario import Scenario as Replay
from simulators.replay.scenario import with_contract
from simulators.replay.yardsticks import problem_of
from simulators.studies.capacity.contract_terms import Contract, ContractTerms

QUARTERS_A_SLOT = 4
SHORTFALL_PRICE = 1000
"""A multiple of the highest price, so that no saving is worth a missing kWh."""


@dataclass(frozen=True, eq=False)
class Outcome:
    short_kwh: Floats
    """By session."""
    cost_per_kwh: float | None


class Foresight:
    """One program of the planner's blocks, in which only the bounds change."""

    def __init__(self, replay: Replay, terms: ContractTerms) -> None:
        self._terms, site = terms, replay.site
        self.need_kwh = np.array([visit.record.energy_kwh for visit in replay.visits])
        self._is_priced = len(replay.actual.import_price) > 0
        self._fuse_kw = site.grid.limit_a * len(site.grid.phases) * kw_per_a(site, 3) / 3
        self._firsts = np.arange(0, len(terms.period), QUARTERS_A_SLOT)
        edges = np.append(terms.edges[self._firsts], terms.edges[-1])
        # No car may lean on a battery, so one changes no contract.
        bare = with_contract(site, None).model_copy(update={"batteries": ()})
        problem = problem_of(replace(replay, site=bare), edges)
        # With no room at first, the contract gets a row in every slot that has a car.
        grid = Limit("contract", np.zeros(len(edges) - 1), {v.id: 1 for v in problem.vehicles})
        problem = replace(
            problem,
            objective="cost",
            limits=(grid, *problem.limits),
            max_cost_increase=None,
            max_variance_increase=None,
        )
        self._visits = visits = visits_of(problem)
        data = members_of(problem, visits, turns_of(problem, visits)[0])
        add_claims(data, problem, visits)
        self._program = program = Program(new_solver(), Template(build_model()), data)
        program.bound_columns(program.columns.indices("fairness.worst_share"), 1, 1)
        self._busy = np.flatnonzero(visits.per_slot(visits.most_kwh) > 0)
        self._rows = program.rows.indices("limit.fits")[: len(self._busy)]
        self._prices = program.costs("cost")
        scale = np.abs(self._prices).max() or 1
        self._costs = self._prices / scale + SHORTFALL_PRICE * program.costs("shortfall")

    def outcome(
        self, contract: Contract | None, handicap: float = 0, present: Bools | None = None
    ) -> Outcome:
        """`handicap` is a share of the cars' room that goes unused. Only those `present` count."""
        terms, program, visits = self._terms, self._program, self._visits
        limit_kw = np.minimum(
            np.array(contract)[terms.period] if contract else np.inf, self._fuse_kw
        )
        room_kwh = np.add.reduceat((limit_kw - terms.building_kw).clip(0), self._firsts) / 4
        program.bound_rows(self._rows, -np.inf, room_kwh[self._busy] * (1 - handicap))
        if present is not None:
            most_kwh = visits.most_kwh * present[visits.car]
            program.bound_columns(program.columns.indices("visit.kwh"), 0, most_kwh)
        if not program.minimise(self._costs, Method.TIED):
            raise RuntimeError("the solver found no plan, although charging nothing is one")
        got_kwh = visits.per_car(program.of("visit.kwh"))
        short_kwh = (self.need_kwh - got_kwh).round(6).clip(0)
        cost = float(self._prices @ program.values)
        return Outcome(
            short_kwh if present is None else short_kwh * present,
            cost / got_kwh.sum() if self._is_priced and got_kwh.any() else None,
        )
