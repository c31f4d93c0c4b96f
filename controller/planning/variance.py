"""Minimises variance with a linear program.

The cars' energy is already settled, so the mean power is known and each slot adds its own parabola.
Each parabola is replaced by straight chords. Every round draws the chords closer around the last
solution and solves again from there. With storage only the highest possible mean is known, so a
drift variable lowers it to the true one.

Chords never lie below the parabola, so a limit on them also limits the true variance.
"""

from collections.abc import Callable

import numpy as np

from controller.model.series import Floats
from controller.planning.either_or import net_of
from controller.planning.grid_power import GridPower
from controller.planning.program import Method, Program
from controller.planning.template import Data
from controller.planning.visits import Visits

# The chords' ends, in steps from a slot's last power. Within NEAR they are evenly spaced, and a
# solution that stays there misses the optimum by at most a quarter of a step squared.
NEAR, FAR = 4, 16
ENDS = np.array([-np.inf, -FAR, *range(-NEAR, NEAR + 1), FAR, np.inf])
CHORDS = len(ENDS) - 1
SHRINK = 4
FINEST_KW = 1e-4
MOST_ROUNDS = 20
# The error allowed: as a share of the variance, and of the part of it that an allowance adds.
ERROR, ALLOWANCE_ERROR = 1e-4, 1e-3
# A round over weeks of slots takes seconds.
LONG_ERROR, LONG_ROUNDS = 1e-2, 4
# Binaries are searched only while the error may be above this share of the variance.
SEARCH_ERROR = 2e-3

# Minimises the costs. The flag says whether a search of the binaries is worth its time.
Solve = Callable[[Floats, Method, bool], bool]


def add_chords(data: Data, pools: GridPower, visits: Visits) -> None:
    levels, hours = len(pools.slot), visits.hours[pools.slot]
    range_kwh = np.bincount(pools.pool, pools.most_kwh + pools.given_kwh).astype(float)
    range_kw = range_kwh * pools.open / visits.hours.sum()
    width_kwh = pools.given_kwh + pools.most_kwh + range_kw[pools.pool] * hours
    unset = np.zeros(levels * CHORDS)
    data.add("drift", len(range_kw), range_kw=range_kw)
    data.add("level", levels, hours=hours, least_kwh=-pools.given_kwh, width_kwh=width_kwh)
    data.links["level", "drift"] = np.arange(levels), pools.pool
    data.add("chord", len(unset), width_kwh=width_kwh.repeat(CHORDS), slope_kw=unset)
    data.links["level", "chord"] = np.arange(levels).repeat(CHORDS), np.arange(len(unset))
    data.links["level", "visit"] = pools.links


class Variance:
    """Powers are measured from their pool's mean. Several pools' variances are added up."""

    def __init__(self, program: Program, pools: GridPower, visits: Visits) -> None:
        self._program, self._pools, self._visits = program, pools, visits
        self._long, self._horizon_h = visits.is_long(), float(visits.hours.sum())
        needs_kwh = [visits.need_kwh[cars].sum() for cars in pools.cars]
        cars_kwh = np.where(pools.open, np.bincount(pools.pool, pools.most_kwh), needs_kwh)
        mean_kw = (pools.building_kw @ visits.hours + cars_kwh) / self._horizon_h
        idle_kw = pools.building_kw - mean_kw[:, None]
        self._hours = visits.hours[pools.slot]
        idle_kw[pools.pool, pools.slot] -= pools.given_kwh / self._hours
        self._idle = float((idle_kw**2 @ visits.hours).sum()) / self._horizon_h
        self._low_kw = idle_kw[pools.pool, pools.slot]
        self._high_kw = self._low_kw + program.data.values("level", "width_kwh") / self._hours
        self._kw = np.clip(0, self._low_kw, self._high_kw)
        self._step_kw = max(float((self._high_kw - self._low_kw).max()) / FAR, FINEST_KW)
        self._chords = program.columns.indices("chord.kwh")

    def minimise(self, solve: Solve, share: float) -> bool:
        """Flatten, finely enough for an allowance of this share. False if there is no solution."""
        error = min(ERROR, ALLOWANCE_ERROR * share)

        def solve_round() -> bool:
            self._draw()
            costs = self._program.costs("variance") / self._step_kw
            return solve(costs, Method.TIED, self._is_coarse())

        return self._refine(
            solve_round, lambda: (LONG_ERROR if self._long else error) * self._value()
        )

    def current(self) -> float:
        """The variance of the program's values."""
        self._read()
        return self._value()

    def most(self, share: float) -> float:
        """The variance that an allowance permits. Call `minimise` first."""
        return (1 + share) * (self._value() - self._error())

    def hold(self) -> None:
        """Allow only the grid power of the last solution."""
        self._program.fix_columns(self._chords)

    def allow(self, solve: Solve, share: float, costs: Floats) -> bool:
        """Minimise the cost within an allowance, after `minimise`. False if it leaves no room."""
        least, most = self._value(), self.most(share)
        if most - least < FINEST_KW**2:
            return False
        self._step_kw = unit_kw = (most - least) ** 0.5
        cap = self._program.add_cap()

        def solve_round() -> bool:
            self._draw()
            most_kwh = (most - self._idle) * self._horizon_h / unit_kw
            self._program.set_cap(cap, self._program.costs("variance") / unit_kw, most_kwh)
            return solve(costs, Method.UNTIED, self._is_coarse() or self._step_kw == unit_kw)

        error = LONG_ERROR if self._long else ALLOWANCE_ERROR
        return self._refine(solve_round, lambda: error * (most - least))

    def _refine(self, solve: Callable[[], bool], allowed_error: Callable[[], float]) -> bool:
        for done in range(LONG_ROUNDS if self._long else MOST_ROUNDS):
            centre_kw = self._centre_kw()
            if not solve():
                return done > 0
            self._read()
            steps = np.abs(self._kw - centre_kw).max() / self._step_kw
            fine = self._error() <= allowed_error() or self._step_kw <= FINEST_KW
            if (fine and steps < NEAR - 0.01) or self._value() < FINEST_KW**4:
                break
            if not fine and (steps < NEAR + 0.01 or self._long):
                self._step_kw /= SHRINK
        return True

    def _read(self) -> None:
        pools, (level, visit) = self._pools, self._pools.links
        kwh = np.bincount(level, net_of(self._program, self._visits)[visit], len(self._hours))
        self._kw = self._low_kw + (kwh + pools.given_kwh) / self._hours
        if pools.open.any():
            mean_kw = np.bincount(pools.pool, self._kw * self._hours) / self._horizon_h
            self._kw -= (mean_kw * pools.open)[pools.pool]

    def _centre_kw(self) -> Floats:
        # Whole steps from the mean, so that finer chords fit the last solution and a flat one.
        steps: Floats = (self._kw / self._step_kw).round()
        return steps * self._step_kw

    def _draw(self) -> None:
        ends_kw = self._centre_kw()[:, None] + ENDS * self._step_kw
        ends_kw = ends_kw.clip(self._low_kw[:, None], self._high_kw[:, None])
        width_kwh = np.diff(ends_kw) * self._hours[:, None]
        self._program.bound_columns(self._chords, 0, width_kwh.ravel())
        self._program.data.values("chord", "width_kwh")[:] = width_kwh.ravel()
        self._program.data.values("chord", "slope_kw")[:] = (
            ends_kw[:, 1:] + ends_kw[:, :-1]
        ).ravel()

    def _value(self) -> float:
        return self._idle + float((self._kw**2 - self._low_kw**2) @ self._hours) / self._horizon_h

    def _error(self) -> float:
        return self._step_kw**2 / 4 * float(self._hours.sum()) / self._horizon_h

    def _is_coarse(self) -> bool:
        return self._error() * SHRINK**2 > SEARCH_ERROR * self._value()
