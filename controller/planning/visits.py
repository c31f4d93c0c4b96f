"""Where each car meets each slot, and how much it can take there."""

from dataclasses import dataclass

import numpy as np

from controller.domain.problem import Problem, Vehicle
from controller.domain.series import Floats
from controller.domain.times import HOUR_S
from controller.planning.template import Ints

# Beyond both, every solve takes long enough that some exactness is given up.
LONG_SLOTS, LONG_VISITS = 1000, 10_000


@dataclass(frozen=True, slots=True, eq=False)
class Visits:
    """A visit is one car in one slot of its stay. Visits are in order of car, then slot."""

    vehicles: tuple[Vehicle, ...]
    hours: Floats
    """Per slot."""
    first_slot: Ints
    """Per car, as are the next two."""
    counts: Ints
    need_kwh: Floats
    """No more than the car could take within the horizon if it were alone."""
    car: Ints
    """Per visit, as are the rest."""
    slot: Ints
    start: Floats
    present_s: Floats
    most_kwh: Floats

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
        inside = np.array([vehicle.id in ids for vehicle in self.vehicles], bool)
        return inside[self.car].nonzero()[0]


def visits_of(problem: Problem) -> Visits:
    edges, vehicles = problem.edges, problem.vehicles
    arrival = np.array([v.arrival for v in vehicles], float)
    departure = np.array([v.departure for v in vehicles], float)
    energy_kwh = np.array([v.energy_kwh for v in vehicles], float)
    max_kw = np.array([v.max_kw for v in vehicles], float)
    first = edges[1:].searchsorted(arrival, side="right")
    counts = edges[:-1].searchsorted(departure) - first
    counts[(counts < 0) | (departure <= arrival) | (energy_kwh <= 0) | (max_kw <= 0)] = 0
    car = np.arange(len(vehicles)).repeat(counts)
    slot = np.arange(len(car)) + (first - counts.cumsum() + counts)[car]
    start = np.maximum(edges[slot], arrival[car])
    present_s = np.minimum(edges[1:][slot], departure[car]) - start
    most_kwh = np.minimum(present_s * (max_kw / HOUR_S)[car], energy_kwh[car])
    need_kwh = np.minimum(np.maximum(energy_kwh, 0), np.bincount(car, most_kwh, len(vehicles)))
    hours = (edges[1:] - edges[:-1]) / HOUR_S
    return Visits(vehicles, hours, first, counts, need_kwh, car, slot, start, present_s, most_kwh)


def later_kwh(vehicle: Vehicle, horizon_end: float) -> float:
    """What a car can still take after the horizon."""
    stay_s = vehicle.departure - max(horizon_end, vehicle.arrival)
    return vehicle.max_kw * stay_s / HOUR_S if stay_s > 0 and vehicle.max_kw > 0 else 0.0
