"""Gentle charging: one more solve lowers the top power of many cars at once."""

import numpy as np

from controller.model.problem import Problem
from controller.model.series import Floats
from controller.model.times import HOUR_S
from controller.planning.program import NOISE, Method, Program
from controller.planning.template import Data, Flags
from controller.planning.turns import Turn
from controller.planning.visits import Visits

# One solve's time grows with the square of its gentle visits, so a crowd goes in batches.
BATCH_VISITS = 1500


class Gentle:
    """A car's own cost values its share of the PV surplus at the export price."""

    def __init__(self, problem: Problem, visits: Visits, turn: Turn, asking: Flags) -> None:
        self._visits, self._turn, self._asking = visits, turn, asking
        stores = visits.stores
        self._cars = asking.nonzero()[0]
        self._own = asking[visits.car].nonzero()[0]
        self._row = self._cars.searchsorted(visits.car[self._own])
        # Per visit. A place is one meter in one slot.
        self._surplus_kwh, self._premium = np.zeros((2, len(visits)))
        self._place = np.zeros(len(visits), np.intp)
        for number, meter in enumerate(problem.meters, 1):
            behind = visits.behind(meter.vehicles)
            slot = visits.slot[behind]
            self._surplus_kwh[behind] = ((meter.pv_kw - meter.load_kw) * visits.hours)[slot]
            self._premium[behind] = (meter.import_price - meter.export_price)[slot]
            self._place[behind] = number * len(visits.hours) + slot
        spare_kwh = self._surplus_kwh + self._given_kwh(stores.most_kwh if stores else None)
        sunny = (spare_kwh[self._own] > 0) & (self._premium[self._own] != 0)
        self._sunny, self._sunny_row = self._own[sunny], self._row[sunny]

    def add_members(self, data: Data) -> None:
        """Add the rows. They constrain nothing until `soften` is called."""
        own, sunny, visits = self._own, self._sunny, self._visits
        paces, spills = np.arange(len(own)), np.arange(len(sunny))
        data.add("gentle", len(self._cars), budget=np.full(len(self._cars), np.inf))
        hours = visits.present_s[own] / HOUR_S
        data.add("pace", len(own), hours=hours, spare_kwh=np.full(len(own), np.inf))
        data.add(
            "spill",
            len(sunny),
            most_kwh=visits.most_kwh[sunny],
            premium=self._premium[sunny],
            surplus_kwh=np.full(len(sunny), np.inf),
        )
        data.links["gentle", "visit"] = self._row, own
        data.links["gentle", "spill"] = self._sunny_row, spills
        data.links["pace", "visit"] = paces, own
        data.links["pace", "gentle"] = paces, self._row
        data.links["spill", "visit"] = spills, sunny

    def soften(self, program: Program, costs: Floats) -> None:
        """Start from the cheapest plan, lower the top powers, and then minimise the cost again."""
        visits, kwh = self._visits, program.of("visit.kwh")
        spilled_kwh = self._share_surplus(program, kwh)
        paid = program.data.values("visit", "price") * kwh
        paid[self._sunny] += self._premium[self._sunny] * spilled_kwh
        cost = np.bincount(self._row, paid[self._own])
        share = np.array([visits.vehicles[car].gentle for car in self._cars], float)
        budget = cost + share * np.abs(cost)
        program.bound_rows(program.rows.indices("gentle.affordable"), -np.inf, budget)
        # Nobody else pays for it.
        others = (self._turn.counted & ~self._asking)[visits.car]
        program.fix_columns(program.columns.indices("visit.kwh")[others])
        for name in ("peak.excess_kw", "deviation.over_kwh", "deviation.under_kwh"):
            excess = program.columns.indices(name)
            program.bound_columns(excess, program.columns.lower[excess], program.values[excess])
        if visits.stores:
            program.fix_columns(program.columns.indices("give.kwh"))
            giving = visits.stores.visit[program.of("give.kwh") > NOISE]
            program.fix_columns(program.columns.indices("visit.kwh")[giving])
        paces, tops = program.rows.indices("pace.within"), program.columns.indices("gentle.top_kw")
        batch = (visits.counts[self._cars].cumsum() - 1) // BATCH_VISITS
        for number in sorted(set(batch.tolist())):
            program.bound_rows(paces[batch[self._row] == number], -np.inf, 0)
            if not program.minimise(program.costs("harshness"), Method.TIED):
                return
            program.fix_columns(tops[batch == number])
        program.minimise(costs, Method.NEARBY)

    def _given_kwh(self, kwh: Floats | None) -> Floats | float:
        """For each visit, the discharge that feeds it, which counts like PV."""
        if kwh is None or (stores := self._visits.stores) is None:
            return 0.0
        counted_kwh = kwh * self._turn.counted[stores.car]
        by_place = np.bincount(self._place[stores.visit], counted_kwh, self._place.max() + 1)
        return by_place[self._place].astype(float)

    def _share_surplus(self, program: Program, kwh: Floats) -> Floats:
        """Each car keeps the surplus that it uses, and gains an equal part of what is left over.

        Returns what each sunny visit imports now.
        """
        sunny, place = self._sunny, self._place[self._sunny]
        taken_kwh = np.bincount(self._place, kwh * self._turn.counted[self._visits.car])[place]
        given_kwh = self._given_kwh(program.of("give.kwh") if self._visits.stores else None)
        surplus_kwh = (self._surplus_kwh + given_kwh)[sunny]
        left_kwh = surplus_kwh.clip(0) - taken_kwh
        imports = surplus_kwh - taken_kwh < -NOISE
        part = np.where(
            imports, kwh[sunny] / np.maximum(taken_kwh, NOISE), 1 / np.bincount(place)[place]
        )
        part_kwh = kwh[sunny] + left_kwh * part
        # Where export pays more, only the price of the side that the meter is on can be relied on.
        dearer = self._premium[sunny] < 0
        rows, columns = program.rows.indices("spill.counted"), program.columns.indices("spill.kwh")
        program.bound_rows(
            rows,
            np.where(dearer & imports, part_kwh, -np.inf),
            np.where(dearer & ~imports, np.inf, part_kwh),
        )
        program.bound_columns(columns[dearer & ~imports], 0, 0)
        spilled_kwh: Floats = (kwh[sunny] - part_kwh).clip(0)
        return spilled_kwh


def gentle_of(problem: Problem, visits: Visits, turn: Turn) -> Gentle | None:
    asking = turn.choosing & [vehicle.gentle is not None for vehicle in visits.vehicles]
    return Gentle(problem, visits, turn, asking) if turn.aim != "asap" and asking.any() else None
