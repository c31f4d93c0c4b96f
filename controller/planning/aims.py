"""Solves one turn's program for its goals in order: drivers' wishes, the aim, and the cost.

The first try demands every need in full. If that has no solution, the shortfall is shared out
fairly, the needs are lowered to match, and the goals are solved again.
"""

from dataclasses import dataclass, replace

import numpy as np
from highspy import Highs

from controller.model.problem import Objective, Problem
from controller.model.series import Floats
from controller.planning.cost import whole_bill
from controller.planning.either_or import EitherOr, net_of
from controller.planning.fairness import settle
from controller.planning.gentle import gentle_of
from controller.planning.grid_power import add_crests, pools_of
from controller.planning.members import add_claims, members_of
from controller.planning.program import NOISE, Method, Program
from controller.planning.storage import add_stores
from controller.planning.template import Data, Matrix, Template
from controller.planning.turns import Turn
from controller.planning.variance import Variance, add_chords
from controller.planning.visits import Visits
from controller.planning.warm_start import WarmStart

LINEAR_AIMS: dict[Objective, str] = {
    "asap": "waiting",
    "peak": "highest",
    "solar": "harm",
    "co2": "harm",
    "renewables": "harm",
}
# Prices are scaled so that their median is this, which puts a slot's delay at 1e-10 of it: above
# the solver's tolerance, and far below any difference between two prices.
TYPICAL_PRICE = 1e5
TIE_WEIGHT = 1e-5
# A price further above the median than this sets the scale itself, to keep the solver stable.
PRICE_RANGE = 1e4
# A push outweighs the highest price so many times.
PUSH = 100


@dataclass(frozen=True, slots=True, eq=False)
class Statement:
    """One turn as a single program: minimise costs @ columns + constant."""

    matrix: Matrix
    """Its bounds hold what outranks the aim: a fair shortfall, and the drivers' wishes."""
    costs: Floats
    constant: float
    allowance: tuple[Floats, float] | None
    """One more row, for an allowance of cost or variance: its coefficients and its upper bound."""


class TurnSolver:
    """Finds the energy of each visit in one turn."""

    def __init__(
        self,
        highs: Highs,
        template: Template,
        problem: Problem,
        visits: Visits,
        turn: Turn,
        pushed: bool,
    ) -> None:
        self._highs, self._template = highs, template
        self._problem, self._visits, self._turn = problem, visits, turn
        self._cost_share = self._variance_share = None
        if not turn.own and turn.aim == "flatten":
            self._cost_share = problem.max_cost_increase
        if not turn.own and turn.aim == "cost":
            self._variance_share = problem.max_variance_increase

        data = members_of(problem, visits, turn)
        pooled = turn.aim in ("peak", "flatten") or self._variance_share is not None
        self._pools = pools_of(problem, visits, turn) if pooled else None
        if self._pools and turn.aim == "peak":
            add_crests(data, self._pools, visits)
        elif self._pools:
            add_chords(data, self._pools, visits)
        self._gentle = gentle_of(problem, visits, turn)
        if self._gentle:
            self._gentle.add_members(data)
        add_stores(data, problem, visits, pushed or "level" in data.sizes)
        self._load(data)

    def _load(self, data: Data) -> None:
        self._program = Program(self._highs, self._template, data)
        self._either_or = EitherOr(self._program, self._visits)

    def energies_kwh(self, warm: WarmStart | None = None) -> tuple[Floats, Floats]:
        """What each visit charges, and what each give discharges."""
        if warm:
            warm.offer(self._highs, self._program, self._visits)
        if not self._optimise():
            self._spread_shortfall()
            self._optimise()
        elif warm:
            warm.keep(self._highs, self._program, self._visits)
        return self._kwh()

    def statement(self) -> Statement:
        """Settle all goals that rank above the aim, and return the program that is left."""
        if (statement := self._stated()) is None:
            self._spread_shortfall()
            statement = self._stated()
        assert statement, "a shortfall that is spread leaves a solution"
        return statement

    def _stated(self) -> Statement | None:
        """Returns None if the needs cannot be met."""
        program, costs, aim = self._program, self._costs(), self._turn.aim
        if not self._keep_wishes(costs):
            return None
        lower, upper, row_lower, row_upper = program.bounds()
        if self._pools and aim != "peak":
            # Only solving shows where the chords of the variance must lie, and what is allowed.
            solved = self._flatten(Variance(program, self._pools, self._visits), costs)
            chords = program.columns.indices("chord.kwh")
            if aim == "flatten":
                upper[chords] = program.data.values("chord", "width_kwh")
            else:
                lower[chords], upper[chords] = (each[chords] for each in program.bounds()[:2])
        else:
            solved = program.minimise(costs, Method.UNTIED)
        if not solved:
            return None
        matrix = self._template.matrix(program.data)
        matrix = replace(
            matrix,
            columns=replace(matrix.columns, lower=lower, upper=upper),
            rows=replace(matrix.rows, lower=row_lower, upper=row_upper),
        )
        term = "variance" if aim == "flatten" else LINEAR_AIMS.get(aim, "cost")
        constant = self._idle_bill() if term == "cost" else 0.0
        return Statement(matrix, program.costs(term), constant, program.cap)

    def _spread_shortfall(self) -> None:
        data = self._program.data
        ranks = add_claims(data, self._problem, self._visits)
        self._load(data)
        settle(self._program, ranks, self._visits)
        self._visits = self._visits.served(*self._kwh())

    def _kwh(self) -> tuple[Floats, Floats]:
        program, stores = self._program, self._visits.stores
        kwh = np.minimum(program.of("visit.kwh"), self._visits.most_kwh)
        given_kwh = program.of("give.kwh").clip(0, stores.most_kwh) if stores else np.zeros(0)
        return np.where(kwh > NOISE, kwh, 0), given_kwh

    def pushed_kwh(self, push: Floats) -> Floats | None:
        """The cheapest net energies among those that go furthest in the direction `push`.

        Call `keep_wishes` first.
        """
        program, stores, costs = self._program, self._visits.stores, self._price_costs()[0]
        weight = PUSH * max(np.abs(costs).max(), 1) * push
        costs[program.columns.spans["visit.kwh"]] -= weight
        if stores:
            costs[program.columns.spans["give.kwh"]] += weight[stores.visit]
        found = (
            self._either_or.solve_unpriced(costs, Method.NEARBY, True)
            and self._either_or.keeps_bounds()
        )
        return net_of(program, self._visits) if found else None

    def _optimise(self) -> bool:
        """Returns False if the needs cannot be met."""
        costs = self._costs()
        if not (self._keep_wishes(costs) and self._pursue(costs)):
            return False
        if self._gentle:
            self._gentle.soften(self._program, costs)
        return True

    def keep_wishes(self) -> bool:
        return self._keep_wishes(self._costs())

    def _costs(self) -> Floats:
        ties = TIE_WEIGHT * self._program.costs("untidiness")
        return TYPICAL_PRICE * self._price_costs()[0] + ties

    def _keep_wishes(self, costs: Floats) -> bool:
        """Each step chooses among the optima of those before it."""
        return (
            ("overload" not in self._program.data.sizes or self._hold_least("overloading"))
            and self._hold_least("lateness")
            and self._fill_reserves()
            and self._reach_milestones(costs)
            and self._hold_least("urgency")
            and self._hurry()
        )

    def _price_costs(self) -> tuple[Floats, float]:
        """The cost term in units of a typical price, and that price."""
        costs = self._program.costs("cost")
        typical = _typical(costs)
        return costs / typical, typical

    def _hold_least(self, term: str) -> bool:
        return self._program.hold_least(self._program.costs(term))

    def _fill_reserves(self) -> bool:
        costs = self._program.costs("exposure")
        self._either_or.settle_refills(costs)
        return self._program.hold_least(costs)

    def _reach_milestones(self, costs: Floats) -> bool:
        if "milestone" not in self._program.data.sizes:
            return True
        # Usually every milestone can be met, so try that first. It leaves later solves little to
        # do.
        missed = self._program.columns.indices("milestone.missed_kwh")
        self._program.bound_columns(missed, 0, 0)
        if self._program.minimise(costs, Method.UNTIED):
            return True
        self._program.bound_columns(missed, 0, self._program.columns.upper[missed])
        return self._hold_least("arrears")

    def _hurry(self) -> bool:
        """Charge the cars that have declared nothing early, under the lowest peak charge."""
        program = self._program
        if "peak" not in program.data.sizes:
            return True
        eager = program.data.values("visit", "eager") > 0
        if not eager.any():
            return True
        charge = program.costs("peak_charge")
        if not program.minimise(charge / charge.max(), Method.TIED):
            return False
        excess = program.columns.indices("peak.excess_kw")
        program.fix_columns(excess)
        program.minimise(program.costs("eagerness"), Method.TIED)
        program.fix_columns(program.columns.indices("visit.kwh")[eager])
        # Other cars may still buy a higher peak where that pays.
        program.bound_columns(excess, program.columns.lower[excess], np.inf)
        return True

    def _pursue(self, costs: Floats) -> bool:
        if term := LINEAR_AIMS.get(self._turn.aim):
            return self._either_or.cheapest_of_least(self._program.costs(term), costs, self._bill)
        if not self._pools:
            return self._cheapest(costs)
        variance = Variance(self._program, self._pools, self._visits)
        if self._visits.is_long() and (self._cost_share is not None or self._variance_share):
            return self._blend(variance, costs)
        return self._flatten(variance, costs)

    def _flatten(self, variance: Variance, costs: Floats) -> bool:
        """Minimise the variance, or the costs within an allowance of it."""
        if self._cost_share is not None:
            if not self._cheapest(costs):
                return False
            self._cap_cost(self._cost_share)
        capped = self._cost_share is not None
        solve = self._either_or.solve_one_way if capped else self._either_or.solve_unpriced
        if not variance.minimise(solve, self._variance_share or 1):
            return capped
        if self._variance_share and variance.allow(
            self._either_or.solve_one_way, self._variance_share, costs
        ):
            return True
        variance.hold()
        self._cheapest(costs)
        return True

    def _blend(self, variance: Variance, costs: Floats) -> bool:
        """Spend an allowance on a mix of the cheapest plan and the flattest one.

        This is for problems of several weeks, where a row for the allowance would be too slow.
        """
        program, self._gentle = self._program, None
        if not self._cheapest(costs):
            return False
        cheapest, most_cost = program.values, self._most_cost(self._cost_share or 0)
        self._either_or.release()
        variance.minimise(self._either_or.solve_unpriced, 1)
        if self._variance_share:
            most = variance.most(self._variance_share)
            program.move(program.values, cheapest, lambda: variance.current() <= most)
        else:
            idle = self._idle_bill()
            program.move(cheapest, program.values, lambda: self._bill() - idle <= most_cost)
        return True

    def _cheapest(self, costs: Floats) -> bool:
        return self._either_or.cheapest(costs, self._bill)

    def _cap_cost(self, share: float) -> None:
        costs, typical = self._price_costs()
        self._program.set_cap(self._program.add_cap(), costs, self._most_cost(share) / typical)

    def _most_cost(self, share: float) -> float:
        """What an allowance lets the cars cost, if the last solution is the cheapest."""
        least = self._bill() - self._idle_bill()
        return least + share * abs(least)

    def _idle_bill(self) -> float:
        return whole_bill(self._problem, self._visits, np.zeros(len(self._visits)))

    def _bill(self) -> float:
        kwh = net_of(self._program, self._visits) * self._turn.counted[self._visits.car]
        return whole_bill(self._problem, self._visits, kwh)


def _typical(costs: Floats) -> float:
    sizes = np.abs(costs[costs != 0])
    if not len(sizes):
        return 1
    middle = len(sizes) // 2
    return max(float(np.partition(sizes, middle)[middle]), float(sizes.max()) / PRICE_RANGE)
