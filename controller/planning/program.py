"""One linear program in HiGHS, minimised for one objective after another."""

import numpy as np
from highspy import Highs, HighsModelStatus, MatrixFormat, ObjSense, SolutionStatus

from controller.domain.series import Floats
from controller.planning.template import Ints, Matrix

# A dual value below this is rounding noise.
NOISE = 1e-7
OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    # Perturbation would drown the tie-breaks, which then take many steps to restore.
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "mip_rel_gap": 1e-5,
    "mip_max_nodes": 500,
}
# The node limit usually ends a search first. This one is for very large problems.
SEARCH_LIMIT_S = 5.0


def new_solver() -> Highs:
    highs = Highs()  # type: ignore[no-untyped-call]
    for name, value in OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs


class Program:
    """Integer columns are continuous until `choose_integers` fixes them."""

    def __init__(self, highs: Highs, matrix: Matrix) -> None:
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

    def minimise(self, costs: Floats) -> bool:
        """Solve from the last basis. False if there is no solution."""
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

    def bound_columns(self, which: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(which), which.astype(np.int32), lower, upper)

    def bound_rows(self, which: Ints, lower: Floats, upper: Floats) -> None:
        change = self._highs.changeRowsBounds  # type: ignore[attr-defined]
        change(len(which), which.astype(np.int32), lower, upper)

    def choose_integers(self, costs: Floats) -> None:
        """Fix the integer columns at the best values that a bounded search finds, if any."""
        highs = self._highs
        highs.changeColsCost(len(costs), self._every, costs)
        self._set_integer(True)
        highs.setOptionValue("time_limit", highs.getRunTime() + SEARCH_LIMIT_S)
        highs.run()
        found = highs.getInfo().primal_solution_status == SolutionStatus.kSolutionStatusFeasible
        solution = np.array(highs.getSolution().col_value)
        highs.setOptionValue("time_limit", np.inf)
        self._set_integer(False)
        if found:
            chosen = solution[self.integers].round()
            self.bound_columns(self.integers, chosen, chosen)

    def _set_integer(self, integer: bool) -> None:
        which = self.integers.astype(np.int32)
        self._highs.changeColsIntegrality(len(which), which, np.full(len(which), integer, np.uint8))
