"""Makes the either-or choices: import or export, charge or discharge, and the stores' gates.

Each choice is a binary variable, and searching over binaries is slow. So they are first left
continuous. The solution is usually physically possible anyway, and only if it is not does a bounded
search fix them. A gate keeps a store that starts outside its bounds from moving further out.
"""

import math
from collections.abc import Callable

import numpy as np

from controller.model.series import Floats
from controller.planning.program import NOISE, Method, Program
from controller.planning.stores import SLACK_KWH
from controller.planning.visits import Visits


class EitherOr:
    """Solves a program with its binaries continuous, and searches only if it must."""

    def __init__(self, program: Program, visits: Visits) -> None:
        self._program, self._visits = program, visits
        self._switches = program.columns.indices("switch.importing")
        self._least, self._most = np.zeros(len(program.integers)), np.ones(len(program.integers))

    def settle_refills(self, costs: Floats) -> None:
        """Find when each store is back at its floor, and fix its gates as open from then on.

        A half-open gate would let a store fake its refill, and then every plan would need a search.
        """
        program, visits, stores = self._program, self._visits, self._visits.stores
        if not stores or "gate" not in program.data.sizes:
            return
        first_kwh = np.array([vehicle.first_kwh for vehicle in visits.vehicles])[stores.car]
        gap_kwh = (stores.floor_kwh - stores.start_kwh - SLACK_KWH) / stores.efficiency
        give = program.data.links["gate", "hold"][1]
        gate = ((gap_kwh > 0) & (first_kwh >= gap_kwh))[give].nonzero()[0]
        if not len(gate):
            return
        place = program.integers.searchsorted(program.columns.indices("gate.open")[gate])
        self._most[place] = 0
        self.release()
        if program.minimise(costs, Method.TIED):
            is_inside = stores.so_far(program.of("visit.kwh")[stores.visit]) >= gap_kwh
            self._least[place] = self._most[place] = is_inside[give[gate]]
        # There is no solution unless these stores discharge.
        else:
            self._most[place] = 1
        self.release()

    def cheapest_of_least(self, aim: Floats, costs: Floats, bill: Callable[[], float]) -> bool:
        """Minimise the aim, and the costs among its optima. False if there is no solution."""
        program = self._program
        before = program.bounds() if "gate" in program.data.sizes and aim.any() else None
        if not (program.hold_least(aim) and self.cheapest(costs, bill)):
            return False
        if before is None or self.keeps_bounds():
            return True
        # A half-open gate let a store reach an optimum that no real plan can, so search.
        program.restore(before)
        if program.minimise(aim, Method.TIED) and program.solve_with_integers():
            scaled = aim / np.abs(aim).max()
            program.set_cap(program.add_cap(), scaled, float(scaled @ program.values) + NOISE)
            sides = self._taken()
            self.release()
            if not (self.cheapest(costs, bill) and self.keeps_bounds()):
                program.bound_columns(program.integers, sides, sides)
                program.minimise(costs, Method.UNTIED)
            return True
        self.release()
        return program.hold_least(aim) and self.cheapest(costs, bill)

    def cheapest(self, costs: Floats, bill: Callable[[], float]) -> bool:
        """False if there is no solution."""
        program = self._program
        # In a pool it hardly matters whose store moves, and that many ties would stall the solver.
        tied = "exchange" in program.data.sizes
        if not program.minimise(costs, Method.TIED if tied else Method.UNTIED):
            return False
        if self._is_real():
            return True
        relaxed, sides = program.values, self._taken()
        relaxed_bill = bill() if self.keeps_bounds() else math.inf
        # A search that was cut short can be worse than the plan that ignored the integers.
        if not program.solve_with_integers() or bill() >= relaxed_bill:
            program.values = relaxed
            program.bound_columns(program.integers, sides, sides)
            if self._visits.stores and not program.minimise(costs, Method.UNTIED):
                self.release()
        return True

    def release(self, first: int = 0) -> None:
        """Make the binaries continuous again, from position `first` on."""
        bounds = self._least[first:], self._most[first:]
        self._program.bound_columns(self._program.integers[first:], *bounds)

    def solve_unpriced(self, costs: Floats, method: Method, search: bool) -> bool:
        """Solve for costs under which buying and selling at once gains nothing."""
        program = self._program
        stores = program.integers[len(self._switches) :]
        if search and len(stores):
            self.release(len(self._switches))
        if not program.minimise(costs, method):
            return False
        if len(stores) and not self.keeps_bounds():
            sides = self._taken()[len(self._switches) :]
            program.bound_columns(stores, sides, sides)
            if not program.minimise(costs, method):
                self.release(len(self._switches))
                return program.minimise(costs, method)
        return True

    def solve_one_way(self, costs: Floats, method: Method, search: bool) -> bool:
        """Solve without ever buying and selling at once. Without `search`, no choice changes."""
        program, sides = self._program, self._taken()
        if len(sides) and search:
            self.release()
            # A search among the stores' choices alone gains too little for its time.
            if program.minimise(costs, method) and (
                program.is_integral(self._switches) or program.solve_with_integers()
            ):
                before, sides = sides, self._taken()
                program.bound_columns(program.integers, sides, sides)
                if program.minimise(costs, method):
                    return True
                sides = before
        program.bound_columns(program.integers, sides, sides)
        return program.minimise(costs, method)

    def _is_real(self) -> bool:
        return self._program.is_integral(self._switches) and self.keeps_bounds()

    def keeps_bounds(self) -> bool:
        program, stores = self._program, self._visits.stores
        if not stores:
            return True
        # Charging and discharging at once below the floor would pass for an early refill.
        is_low = program.of("hold.kwh") < stores.floor_kwh - SLACK_KWH
        feigns = is_low & (program.of("give.kwh") > SLACK_KWH)
        return not (feigns | stores.breaches(net_of(program, self._visits))).any()

    def _taken(self) -> Floats:
        """The binaries that come nearest to the last solution, in the order of their columns."""
        program, stores = self._program, self._visits.stores
        data, sides = program.data, [np.zeros(0, bool)]
        if "switch" in data.sizes:
            switch, visit = data.links["switch", "visit"]
            kwh = np.bincount(switch, net_of(program, self._visits)[visit], data.sizes["switch"])
            sides.append(kwh > data.values("switch", "surplus_kwh") + NOISE)
        if stores and "mode" in data.sizes:
            gain_kwh = stores.gain_kwh(
                program.of("visit.kwh")[stores.visit], program.of("give.kwh")
            )
            sides.append(gain_kwh[data.links["mode", "give"][1]] > -NOISE)
        if stores and "gate" in data.sizes:
            give, inside = data.links["gate", "hold"][1], np.zeros(len(stores))
            moved_kwh = program.of("hold.kwh")[give] - data.values("gate", "start_kwh")
            inward_kwh = moved_kwh * data.values("gate", "inward")
            inside[give] = inward_kwh > data.values("gate", "gap_kwh") - NOISE
            sides.append(stores.so_far(inside)[give] > 0)
        return np.concatenate(sides).astype(float)


def net_of(program: Program, visits: Visits) -> Floats:
    """Each visit's charge less its discharge, in the last solution."""
    kwh = program.of("visit.kwh")
    if visits.stores:
        kwh = kwh.copy()
        kwh[visits.stores.visit] -= program.of("give.kwh")
    return kwh
