"""Commuters, their trips, and how they rate a station."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from controller.model.series import Floats, Ints
from controller.model.times import HOUR_S
from simulators.studies.local_pricing.scenario import Car, Scenario
from simulators.studies.profiles import Slots
from simulators.studies.scenario import ScenarioError

ROAD_PER_STRAIGHT = 1.3
SPEED_KMH = 40


@dataclass(frozen=True)
class Driver:
    car: Car
    home: int
    work: int
    work_starts_h: float
    min_soc: float
    max_soc: float
    max_detour: float
    detour_weight: float
    soc: float
    """On the first morning."""

    def scores(self, soc: float, detour: Floats, price_share: Floats) -> Floats:
        """For each station. `detour` is a share of the trip, and `price_share` of the highest."""
        wish = min(max((self.max_soc - soc) / (self.max_soc - self.min_soc), 0), 1)
        nearness = np.maximum(1 - detour / self.max_detour, 0)
        return wish * (self.detour_weight * nearness + (1 - self.detour_weight) * (1 - price_share))


@dataclass(frozen=True)
class Trip:
    leaves_h: float
    """After the first midnight."""
    driver: int
    origin: int
    goal: int
    draw: float
    """Uniform. A score must beat it."""


class Roads:
    def __init__(self, places_km: Floats, stations: Ints) -> None:
        self.km = ROAD_PER_STRAIGHT * np.linalg.norm(places_km[:, None] - places_km, axis=2)
        self.station_km = self.km[:, stations]
        """By place and station."""
        self._pairs = np.flatnonzero(self.km)

    def check(self, scenario: Scenario) -> None:
        longest_km, drivers = self.km.max(), scenario.drivers
        if drivers.daily_km[1] > 2 * longest_km:
            cause = f"the longest commute on this grid is {2 * longest_km:.0f} km, there and back"
            raise ScenarioError("drivers.daily_km", cause)
        # Then a car that leaves a station can reach its goal, and from there a station.
        needed_km = longest_km + self.station_km.min(axis=1).max()
        for number, car in enumerate(scenario.car, start=1):
            if (km := drivers.max_soc[0] * car.battery_kwh / car.kwh_per_km) < needed_km:
                cause = f"goes {km:.0f} km at the lowest max_soc; this town takes {needed_km:.0f}"
                raise ScenarioError(f"car {number}: battery_kwh", cause)

    def commute(self, daily_km: float) -> tuple[int, int]:
        """The two places that come nearest to such a day's driving."""
        best = np.abs(2 * self.km.flat[self._pairs] - daily_km).argmin()
        return divmod(int(self._pairs[best]), len(self.km))


def draw_drivers(scenario: Scenario, roads: Roads, random: Generator) -> list[Driver]:
    ranges, drivers = scenario.drivers, []
    for _ in range(ranges.count):
        home, work = random.permutation(roads.commute(random.uniform(*ranges.daily_km))).tolist()
        low, high = random.uniform(*ranges.min_soc), random.uniform(*ranges.max_soc)
        car = scenario.car[random.integers(len(scenario.car))]
        reserve = roads.station_km[home].min() * car.kwh_per_km / car.battery_kwh
        starts_h = random.uniform(*ranges.work_starts_h)
        detour = random.uniform(*ranges.max_detour), random.uniform(*ranges.detour_weight)
        soc = max(random.uniform(low, high), reserve)
        drivers.append(Driver(car, home, work, starts_h, low, high, *detour, soc))
    return drivers


def draw_trips(
    drivers: list[Driver], stay_h: float, roads: Roads, slots: Slots, random: Generator
) -> list[Trip]:
    """To work and back on every day, in order of time."""
    # Counted back from noon, so that work keeps its time on the clock when that changes.
    midnights_h = (slots.edges[:-1][slots.hour == 12] - slots.edges[0]) / HOUR_S - 12
    trips = []
    for number, driver in enumerate(drivers):
        home, work = driver.home, driver.work
        for starts_h in (midnights_h + driver.work_starts_h).tolist():
            leaves_h = max(starts_h - roads.km[home, work] / SPEED_KMH, 0)
            trips.append(Trip(leaves_h, number, home, work, random.random()))
            trips.append(Trip(starts_h + stay_h, number, work, home, random.random()))
    return sorted(trips, key=lambda trip: trip.leaves_h)
