"""The problem in vectorised CVXPY. It shares no code with the planner or its file reader."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import cvxpy
import numpy as np

from controller.model.series import Floats
from simulators.bench.problems import Document

# CVXPY's annotations are too partial for strict checking.
cp: Any = cvxpy


@dataclass(frozen=True)
class Arrays:
    hours: float
    import_price: Floats
    export_price: Floats
    building_kw: Floats
    contracted_kw: float
    need_kwh: Floats
    most_kw: Floats
    """By car and slot; zero while the car is away."""

    def needs_binaries(self) -> bool:
        return bool((self.export_price > self.import_price).any())

    def bill(self, charging_kw: Floats | float) -> float:
        grid_kw = self.building_kw + charging_kw
        bought, sold = grid_kw.clip(0), (-grid_kw).clip(0)
        return float(self.hours * (self.import_price @ bought - self.export_price @ sold))


def arrays_of(document: Document) -> Arrays:
    start, hours = datetime.fromisoformat(document["start"]), document["step_minutes"] / 60
    slot = np.arange(len(document["import_price"]))

    def series(name: str) -> Floats:
        return np.array(document.get(name, [0] * len(slot)), float)

    def share_after(time: str) -> Floats:
        slots = (datetime.fromisoformat(time) - start).total_seconds() / 3600 / hours
        return np.array((slot + 1 - slots).clip(0, 1), float)

    cars = document["vehicles"]
    most_kw = [
        c["max_kw"] * (share_after(c["arrival"]) - share_after(c["departure"])) for c in cars
    ]
    return Arrays(
        hours,
        series("import_price"),
        series("export_price"),
        series("load_kw") - series("pv_kw"),
        document.get("contracted_kw", 1e4),
        np.array([car["energy_kwh"] for car in cars]),
        np.array(most_kw),
    )


class Site:
    """The variables and the rules. Every need must be possible to meet."""

    def __init__(self, a: Arrays, *, priced: bool = True) -> None:
        kw = cp.Variable(a.most_kw.shape, nonneg=True)
        self.bought, sold = (cp.Variable(len(a.building_kw), nonneg=True) for _ in range(2))
        self.grid = self.bought - sold
        self.bill = a.hours * (a.import_price @ self.bought - a.export_price @ sold)
        self.rules = [
            kw <= a.most_kw,
            a.hours * cp.sum(kw, axis=1) == a.need_kwh,
            self.grid == a.building_kw + cp.sum(kw, axis=0),
            self.bought <= a.contracted_kw,
        ]
        if priced and a.needs_binaries():
            buying = cp.Variable(len(a.building_kw), boolean=True)
            self.rules += [
                self.bought <= a.contracted_kw * buying,
                sold <= cp.multiply((-a.building_kw).clip(0), 1 - buying),
            ]

    def variance(self) -> Any:
        return cp.sum_squares(self.grid - cp.mean(self.grid)) / self.grid.size

    def variance_within(self, most: float) -> Any:
        return cp.norm(self.grid - cp.mean(self.grid)) <= (most * self.grid.size) ** 0.5

    def least(
        self, term: Any, *more: Any, solver: str | None = "CLARABEL", **options: float
    ) -> float:
        problem = cp.Problem(cp.Minimize(term), [*self.rules, *more])
        problem.solve(solver=solver, **options)
        if problem.status != cp.OPTIMAL:
            raise RuntimeError(f"the reference problem is {problem.status}")
        return float(problem.value)


def lowest_bill(a: Arrays, solver: str | None = None, **options: float) -> float:
    """Build and solve."""
    site = Site(a)
    return site.least(site.bill, solver=solver, **options)


def exact_lowest_bill(a: Arrays) -> float:
    # CVXPY's default solver cannot take binaries.
    return lowest_bill(a, "HIGHS", mip_rel_gap=0) if a.needs_binaries() else lowest_bill(a)
