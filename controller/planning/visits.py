"""Where each car meets each slot, and how much it can take there."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.model.problem import Problem, Vehicle
from controller.model.series import Floats
from controller.model.times import HOUR_S
from controller.planning.curtailment import sinks_of
from controller.planning.stores import Stores, as_vehicle, store_of, stores_of
from controller.planning.template import Flags, Ints

# A problem above both sizes is slow to solve, so some exactness is given up for it.
LONG_SLOTS, LONG_VISITS = 1000, 10_000


@dataclass(frozen=True, eq=False)
class Visits:
    """A visit is one car in one slot of its stay. Visits are in order of car, then slot."""

    vehicles: tuple[Vehicle, ...]
    """The first `cars` of them are cars. Then come the batteries, and then the sinks."""
    cars: int
    hours: Floats
    """The length of each slot."""
    first_slot: Ints
    """This and the next three arrays have one value for each car."""
    counts: Ints
    need_kwh: Floats
    """No more than the car could take within the horizon if it were alone."""
    spare_kwh: Floats
    """What it may take beyond its need."""
    car: Ints
    """This and the remaining arrays have one value for each visit."""
    slot: Ints
    start: Floats
    present_s: Floats
    most_kwh: Floats
    stores: Stores | None = None

    def __len__(self) -> int:
        return len(self.car)

    def per_slot(self, values: Floats, members: Ints | slice = slice(None)) -> Floats:
        """Add up the values of some visits by slot."""
        return np.bincount(self.slot[members], values[members], len(self.hours)).astype(float)

    def per_car(self, values: Floats) -> Floats:
        return np.bincount(self.car, values, len(self.vehicles)).astype(float)

    def is_long(self) -> bool:
        return len(self.hours) > LONG_SLOTS and len(self) > LONG_VISITS

    def behind(self, ids: frozenset[str] | None) -> Ints:
        """The visits of some vehicles, or of all."""
        if ids is None:
            return np.arange(len(self))
        cars = np.array(sorted(n for name in ids for n in self._numbers.get(name, ())), np.intp)
        return self.first_visits(cars, self.counts[cars])[1]

    def first_visits(self, cars: Ints, counts: Ints) -> tuple[Ints, Ints]:
        """Pair each position in `cars` with the given number of that car's first visits."""
        row = np.arange(len(cars)).repeat(counts)
        return row, np.arange(len(row)) + (self._starts[cars] - counts.cumsum() + counts)[row]

    def gives_among(self, rows: Ints, visits: Ints) -> tuple[Ints, Ints]:
        """Turn pairs of a row and a visit into those of a row and a give."""
        gives = self._gives[visits]
        return rows[gives >= 0], gives[gives >= 0]

    def given_per_slot(self, gives: Ints) -> Floats:
        """The most that some gives can discharge in each slot."""
        if self.stores is None:
            return np.zeros(len(self.hours))
        slot = self.slot[self.stores.visit[gives]]
        return np.bincount(slot, self.stores.most_kwh[gives], len(self.hours)).astype(float)

    def split(self, net_kwh: Floats) -> tuple[Floats, Floats]:
        """Split net energies into what each visit charges and what each give discharges."""
        given_kwh = -net_kwh[self.stores.visit] if self.stores else np.zeros(0)
        return net_kwh.clip(0), given_kwh.clip(0)

    def got_kwh(self, charged_kwh: Floats, given_kwh: Floats) -> Floats:
        """Each car's charge, less what it needs to make up for its discharge."""
        kwh = self.per_car(charged_kwh)
        if stores := self.stores:
            kwh -= np.bincount(stores.car, given_kwh / stores.efficiency**2, len(kwh))
        return kwh

    def served(self, charged_kwh: Floats, given_kwh: Floats) -> "Visits":
        """These visits, with each car's need lowered to the energy that it got."""
        got_kwh = self.got_kwh(charged_kwh, given_kwh)
        need_kwh = np.where(self.spare_kwh > 0, np.minimum(got_kwh, self.need_kwh), got_kwh)
        return replace(self, need_kwh=need_kwh)

    def settled(self, chosen: Flags, charged_kwh: Floats, given_kwh: Floats) -> "Visits":
        """Like `served`, and the cars that have chosen are also fixed to their slots."""
        stores, need_kwh = self.stores, self.served(charged_kwh, given_kwh).need_kwh
        if stores:
            kept = chosen[stores.car]
            least_kwh = np.where(kept, given_kwh, stores.least_kwh)
            most_kwh = np.where(kept, given_kwh, stores.most_kwh)
            stores = replace(stores, least_kwh=least_kwh, most_kwh=most_kwh)
        return replace(
            self,
            need_kwh=np.where(chosen, self.got_kwh(charged_kwh, given_kwh), need_kwh),
            spare_kwh=np.where(chosen, 0, self.spare_kwh),
            most_kwh=np.where(chosen[self.car], charged_kwh, self.most_kwh),
            stores=stores,
        )

    @cached_property
    def _numbers(self) -> dict[str, list[int]]:
        numbers: dict[str, list[int]] = {}
        for number, vehicle in enumerate(self.vehicles):
            numbers.setdefault(vehicle.id, []).append(number)
        return numbers

    @cached_property
    def _starts(self) -> Ints:
        return np.asarray(self.counts.cumsum() - self.counts)

    @cached_property
    def _gives(self) -> Ints:
        gives = np.full(len(self), -1)
        if self.stores:
            gives[self.stores.visit] = np.arange(len(self.stores))
        return gives


def visits_of(problem: Problem) -> Visits:
    edges, cars, sinks = problem.edges, len(problem.vehicles), sinks_of(problem)
    batteries = [as_vehicle(battery, edges) for battery in problem.batteries]
    vehicles = (*problem.vehicles, *batteries, *(sink for sink, _ in sinks))
    stored = np.zeros(len(vehicles), bool)
    stored[:cars] = [store_of(v, problem.objective) is not None for v in problem.vehicles]
    stored[cars : cars + len(batteries)] = True
    arrival = np.array([v.arrival for v in vehicles], float)
    departure = np.array([v.departure for v in vehicles], float)
    energy_kwh = np.array([v.energy_kwh for v in vehicles], float)
    max_kw = np.array([v.max_kw for v in vehicles], float)
    first = edges[1:].searchsorted(arrival, side="right")
    counts = edges[:-1].searchsorted(departure) - first
    idle = ((energy_kwh <= 0) | (max_kw <= 0)) & ~stored
    idle[cars:] = False
    counts[(counts < 0) | (departure <= arrival) | idle] = 0
    car = np.arange(len(vehicles)).repeat(counts)
    slot = np.arange(len(car)) + (first - counts.cumsum() + counts)[car]
    start = np.maximum(edges[slot], arrival[car])
    present_s = np.minimum(edges[1:][slot], departure[car]) - start
    hours = (edges[1:] - edges[:-1]) / HOUR_S
    plug_kwh = present_s * (max_kw / HOUR_S)[car]
    most_kwh = np.minimum(plug_kwh, energy_kwh[car])
    stores = None
    if stored.any() and stored[car].any():
        stores = stores_of(vehicles, cars, car, present_s / HOUR_S, stored)
        range_kwh = stores.ceiling_kwh - np.minimum(stores.floor_kwh, stores.start_kwh)
        most_kwh[stores.visit] = np.minimum(
            plug_kwh[stores.visit], range_kwh / stores.efficiency
        ).clip(0)
        stores = _homebound(problem, vehicles, stores, slot[stores.visit])
    if sinks:
        sunk = car >= cars + len(batteries)
        most_kwh[sunk] = np.concatenate([kw for _, kw in sinks]) * hours[slot[sunk]]
    can_kwh = np.bincount(car, most_kwh, len(vehicles))
    need_kwh = np.minimum(np.where(stored, energy_kwh, np.maximum(energy_kwh, 0)), can_kwh)
    spare_kwh = np.maximum(-need_kwh, 0)
    spare_kwh[cars:] += can_kwh[cars:]
    per_car = first, counts, need_kwh, spare_kwh
    return Visits(vehicles, cars, hours, *per_car, car, slot, start, present_s, most_kwh, stores)


def _homebound(
    problem: Problem, vehicles: tuple[Vehicle, ...], stores: Stores, slot: Ints
) -> Stores:
    """A store that may not export gives nothing while its building has a surplus."""
    if stores.exports.all():
        return stores
    most_kwh = stores.most_kwh.copy()
    meter_of = {name: meter for meter in problem.meters for name in meter.vehicles or ()}
    common = next((meter for meter in problem.meters if meter.vehicles is None), None)
    starts = stores.first.nonzero()[0].tolist()
    for start, stop in zip(starts, [*starts[1:], len(stores)], strict=True):
        meter = meter_of.get(vehicles[stores.car[start]].id, common)
        if meter and not stores.exports[start]:
            most_kwh[start:stop] *= (meter.load_kw >= meter.pv_kw)[slot[start:stop]]
    return replace(stores, most_kwh=most_kwh)


def later_kwh(vehicle: Vehicle, horizon_end: float) -> float:
    """What a car can still take after the horizon."""
    stay_s = vehicle.departure - max(horizon_end, vehicle.arrival)
    return vehicle.max_kw * stay_s / HOUR_S if stay_s > 0 and vehicle.max_kw > 0 else 0.0
