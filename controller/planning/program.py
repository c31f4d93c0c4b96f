"""One linear program in HiGHS, minimised for one objective after another."""

from collections.abc import Callable
from enum import Enum

import numpy as np
from highspy import Highs, HighsModelStatus, MatrixFormat, ObjSense, SolutionStatus
from numpy.typing import NDArray

from controller.model.series import Floats
from controller.planning.template import Data, Ints, Template

# A value below this is rounding noise.
NOISE = 1e-7
Options = dict[str, bool | int | float | str]
OPTIONS: Options = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: a fifth faster here than the default.
}
SEARCH_OPTIONS: Options = {
    "mip_rel_gap": 1e-5,
    "mip_max_nodes": 500,
    # The node limit usually ends a search first. This one is for very large fleets.
    "time_limit": 5.0,
    # These take three quarters of the time of a garage's search, and find nothing better.
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# A lossy store that is paid to cycle has so many near-equal choices that branching fails.
STORAGE_SEARCH_OPTIONS: Options = {"mip_heuristic_run_rens": True, "mip_heuristic_run_rins": True}
# With more than this, a search runs out of time before it finds anything good.
MOST_INTEGERS = 500


class Method(Enum):
    """HiGHS's simplex strategy and cost perturbation. The wrong one can take ten times as long."""

    TIED = (1, 1.0)
    """Dual simplex. Many costs are equal, and perturbing them keeps it from stalling."""
    UNTIED = (1, 0.0)
    """Dual simplex. Perturbation would drown the tie-breaks, which are slow to restore."""
    NEARBY = (4, 0.0)
    """Primal simplex. The last solution still fits, and the next is a few steps away."""


def new_solver(options: Options = OPTIONS) -> Highs:
    highs = Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    for name, value in options.items():
        highs.setOptionValue(name, value)
    return highs


class Program:
    """Integer columns are continuous until `solve_with_integers` fixes them."""

    def __init__(self, highs: Highs, template: Template, data: Data) -> None:
        matrix = template.matrix(data)
        self._template, self.data = template, data
        self.columns, self.rows, self.integers = matrix.columns, matrix.rows, matrix.integers
        self.values = np.zeros(len(self.columns.lower))
        """The last solution found."""
        self.cap: tuple[Floats, float] | None = None
        """The last cap that was set: its coefficients by column, and its value."""
        self._highs, self._solved = highs, False
        self._every = np.arange(len(self.values), dtype=np.int32)
        highs.passModel(
            len(self.values),
            len(self.rows.lower),
            len(matrix.values),
            int(MatrixFormat.kColwise),
            int(ObjSense.kMinimize),
            0.0,
            self.values,
            self.columns.lower,
            self.columns.upper,
            self.rows.lower,
            self.rows.upper,
            matrix.starts.astype(np.int32),
            matrix.row_indices.astype(np.int32),
            matrix.values,
            np.zeros(len(self.values), np.int32),
        )

    def costs(self, term: str) -> Floats:
        """One of the model's objective terms, by column."""
        return self._template.objective(term, self.data, self.columns)

    def of(self, variable: str) -> Floats:
        """One of the model's variables in the last solution, by member."""
        return self.values[self.columns.spans[variable]]

    def add_cap(self) -> int:
        """Add an empty row, for `set_cap` to fill."""
        self._highs.addRow(-np.inf, np.inf, 0, np.zeros(0, np.int32), np.zeros(0))
        return int(self._highs.getNumRow()) - 1

    def set_cap(self, row: int, costs: Floats, most: float) -> None:
        """Keep a term at or below a value. The row must be the last."""
        self.cap = costs, most
        basis = self._highs.getBasis()
        self._highs.deleteRows(1, np.array([row], np.int32))
        which = costs.nonzero()[0].astype(np.int32)
        self._highs.addRow(-np.inf, most, len(which), which, costs[which])
        self._highs.setBasis(basis)

    def minimise(self, costs: Floats, method: Method) -> bool:
        """Solve from the last basis. False if there is no solution."""
        strategy, perturbation = method.value
        self._highs.setOptionValue("simplex_strategy", strategy)
        self._highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", perturbation)
        self._highs.changeColsCost(len(costs), self._every, costs)
        # Later bounds come from earlier solutions, so only their rounding can leave no solution.
        if not self._run(NOISE) and not (self._solved and self._run(100 * NOISE)):
            return False
        self._solved = True
        self._solution = self._highs.getSolution()
        self.values = np.fromiter(self._solution.col_value, float, len(costs))
        return True

    def _run(self, tolerance: float) -> bool:
        self._highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        self._highs.run()
        return self._highs.getModelStatus() == HighsModelStatus.kOptimal

    def move(self, start: Floats, goal: Floats, fits: Callable[[], bool]) -> None:
        """Set the values to the mix of two solutions that is nearest to the goal and still fits."""
        reached = 0.0
        for stride in 0.5 ** np.arange(1, 21):
            self.values = start + (reached + stride) * (goal - start)
            if fits():
                reached += stride
        self.values = start + reached * (goal - start)

    def row_duals(self) -> Floats:
        return np.array(self._solution.row_dual)

    def hold_least(self, costs: Floats) -> bool:
        """Allow only the optima of these costs. False if there is no solution."""
        if not costs.any():
            return True
        if not self.minimise(costs, Method.TIED):
            return False
        # Whatever has a dual value stays at its bound.
        self.fix_columns((np.abs(self._solution.col_dual) > NOISE).nonzero()[0])
        held = (np.abs(self.row_duals()) > NOISE).nonzero()[0]
        activity = np.array(self._solution.row_value)[held]
        self.bound_rows(held, activity, activity)
        return True

    def bounds(self) -> tuple[Floats, ...]:
        """The present lower and upper bounds of the columns, and then those of the rows."""
        lp = self._highs.getLp()
        return tuple(map(np.array, (lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_)))

    def restore(self, bounds: tuple[Floats, ...]) -> None:
        self.bound_columns(np.arange(len(bounds[0])), bounds[0], bounds[1])
        self.bound_rows(np.arange(len(bounds[2])), bounds[2], bounds[3])

    def fix_columns(self, which: Ints) -> None:
        self.bound_columns(which, self.values[which], self.values[which])

    def bound_columns(self, which: Ints, lower: Floats | float, upper: Floats | float) -> None:
        self._highs.changeColsBounds(*_bounds(which, lower, upper))

    def bound_rows(self, which: Ints, lower: Floats | float, upper: Floats | float) -> None:
        self._highs.changeRowsBounds(*_bounds(which, lower, upper))  # type: ignore[attr-defined]

    def is_integral(self, which: Ints) -> bool:
        values = self.values[which]
        return bool((np.abs(values - values.round()) < NOISE).all())

    def solve_with_integers(self) -> bool:
        """Solve again, with the best integers that a bounded search finds. False if none."""
        if len(self.integers) > MOST_INTEGERS:
            return False
        # A solver of its own starts the time limit from zero, and leaves our basis alone.
        more = STORAGE_SEARCH_OPTIONS if "give" in self.data.sizes else {}
        search = new_solver(SEARCH_OPTIONS | more)
        relaxed = self._highs.getLp()
        search.passModel(relaxed)
        which = self.integers.astype(np.int32)
        search.changeColsIntegrality(len(which), which, np.ones(len(which), np.uint8))
        search.run()
        if search.getInfo().primal_solution_status != SolutionStatus.kSolutionStatusFeasible:
            return False
        chosen = np.array(search.getSolution().col_value)[self.integers].round()
        self.bound_columns(self.integers, chosen, chosen)
        return self.minimise(np.array(relaxed.col_cost_), Method.UNTIED)


def _bounds(
    which: Ints, lower: Floats | float, upper: Floats | float
) -> tuple[int, NDArray[np.int32], Floats, Floats]:
    count = len(which)
    return count, which.astype(np.int32), np.full(count, lower, float), np.full(count, upper, float)
