"""One linear program in HiGHS, minimised for one objective after another."""

from enum import Enum

import numpy as np
from highspy import Highs, HighsModelStatus, MatrixFormat, ObjSense, SolutionStatus
from numpy.typing import NDArray

from controller.domain.series import Floats
from controller.planning.template import Data, Ints, Template

# A dual value below this is rounding noise.
NOISE = 1e-7
OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: a fifth faster here than the default.
    "mip_rel_gap": 1e-5,
    "mip_max_nodes": 500,
}
# The node limit usually ends a search first. This one is for very large problems.
SEARCH_LIMIT_S = 5.0


class Method(Enum):
    """HiGHS's simplex strategy and cost perturbation. The wrong one can take ten times as long."""

    TIED = (1, 1.0)
    """Dual simplex. Many costs are equal, and perturbing them keeps it from stalling."""
    UNTIED = (1, 0.0)
    """Dual simplex. Perturbation would drown the tie-breaks, which are slow to restore."""
    NEARBY = (4, 0.0)
    """Primal simplex. The last solution still fits, and the next is a few steps away."""


def new_solver() -> Highs:
    highs = Highs()  # type: ignore[no-untyped-call]
    for name, value in OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs


class Program:
    """Integer columns are continuous until `choose_integers` fixes them."""

    def __init__(self, highs: Highs, template: Template, data: Data) -> None:
        matrix = template.matrix(data)
        self._template, self._data = template, data
        self.columns, self.rows, self.integers = matrix.columns, matrix.rows, matrix.integers
        self.values = np.zeros(len(self.columns.lower))
        """The last solution found."""
        self._highs = highs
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
        return self._template.objective(term, self._data, self.columns)

    def minimise(self, costs: Floats, method: Method) -> bool:
        """Solve from the last basis. False if there is no solution."""
        self._use(method)
        self._highs.changeColsCost(len(costs), self._every, costs)
        self._highs.run()
        if self._highs.getModelStatus() != HighsModelStatus.kOptimal:
            return False
        self._solution = self._highs.getSolution()
        self.values = np.fromiter(self._solution.col_value, float, len(costs))
        return True

    def row_duals(self) -> Floats:
        return np.array(self._solution.row_dual)

    def keep_optimal(self) -> None:
        """Allow only solutions as good as the last: hold whatever has a dual value at its bound."""
        held = (np.abs(self._solution.col_dual) > NOISE).nonzero()[0]
        self.bound_columns(held, self.values[held], self.values[held])
        held = (np.abs(self.row_duals()) > NOISE).nonzero()[0]
        activity = np.array(self._solution.row_value)[held]
        self.bound_rows(held, activity, activity)

    def bound_columns(self, which: Ints, lower: Floats | float, upper: Floats | float) -> None:
        self._highs.changeColsBounds(*_bounds(which, lower, upper))

    def bound_rows(self, which: Ints, lower: Floats | float, upper: Floats | float) -> None:
        self._highs.changeRowsBounds(*_bounds(which, lower, upper))  # type: ignore[attr-defined]

    def is_integral(self) -> bool:
        values = self.values[self.integers]
        return bool((np.abs(values - values.round()) < NOISE).all())

    def choose_integers(self, costs: Floats) -> None:
        """Fix the integer columns at the best values that a bounded search finds, if any."""
        highs = self._highs
        highs.changeColsCost(len(costs), self._every, costs)
        self._set_integer(True)
        self._use(Method.TIED)
        highs.setOptionValue("time_limit", highs.getRunTime() + SEARCH_LIMIT_S)
        highs.run()
        found = highs.getInfo().primal_solution_status == SolutionStatus.kSolutionStatusFeasible
        solution = np.array(highs.getSolution().col_value)
        highs.setOptionValue("time_limit", np.inf)
        self._set_integer(False)
        if found:
            chosen = solution[self.integers].round()
            self.bound_columns(self.integers, chosen, chosen)

    def _use(self, method: Method) -> None:
        strategy, perturbation = method.value
        self._highs.setOptionValue("simplex_strategy", strategy)
        self._highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", perturbation)

    def _set_integer(self, integer: bool) -> None:
        which = self.integers.astype(np.int32)
        self._highs.changeColsIntegrality(len(which), which, np.full(len(which), integer, np.uint8))


def _bounds(
    which: Ints, lower: Floats | float, upper: Floats | float
) -> tuple[int, NDArray[np.int32], Floats, Floats]:
    count = len(which)
    return count, which.astype(np.int32), np.full(count, lower, float), np.full(count, upper, float)
