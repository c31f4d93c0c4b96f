"""One run: drivers commute under one strategy, and their charging moves the prices."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.model.series import Floats
from simulators.studies.local_pricing.drivers import SPEED_KMH, Driver, Roads, Trip
from simulators.studies.local_pricing.town import SLOT_H, Town

Strategy = Literal["uncontrolled", "central", "local_pricing"]
STRATEGIES: dict[Strategy, str] = {
    "uncontrolled": "Uncontrolled",
    "central": "Central",
    "local_pricing": "Local pricing",
}
SLACK_KM = 1e-6


@dataclass(frozen=True)
class Stop:
    driver: int
    station: int
    start_h: float
    end_h: float
    kwh: float
    price: float
    """The station price on setting out, which holds for the stop."""
    detour_km: float
    wait_h: float


class Run:
    def __init__(
        self, town: Town, roads: Roads, drivers: list[Driver], trips: list[Trip], strategy: Strategy
    ) -> None:
        self._town, self._roads, self._drivers, self._strategy = town, roads, drivers, strategy
        stations = town.scenario.stations
        self.station_kw = np.zeros((len(town.timeline.slots), stations.count))
        self.stops: list[Stop] = []
        self.held_kwh = [driver.soc * driver.car.battery_kwh for driver in drivers]
        self._arrived_h = [0.0] * len(drivers)
        self._free_h = np.zeros((stations.count, stations.points))
        """A driver who sets out for a point has it reserved."""
        for trip in trips:
            self._drive(trip)

    def _drive(self, trip: Trip) -> None:
        driver, roads = self._drivers[trip.driver], self._roads
        car, held_kwh = driver.car, self.held_kwh[trip.driver]
        now_h = max(trip.leaves_h, self._arrived_h[trip.driver])
        there_km, on_km = roads.station_km[trip.origin], roads.station_km[trip.goal]
        trip_km = roads.km[trip.origin, trip.goal]
        choice = self._choose(trip, now_h)
        if choice is None:
            self.held_kwh[trip.driver] -= trip_km * car.kwh_per_km
            self._arrived_h[trip.driver] = now_h + trip_km / SPEED_KMH
            return
        station, price = choice
        point, full_kwh = self._free_h[station].argmin(), driver.max_soc * car.battery_kwh
        kwh = full_kwh - held_kwh + there_km[station] * car.kwh_per_km
        arrives_h = now_h + there_km[station] / SPEED_KMH
        start_h = max(arrives_h, self._free_h[station, point])
        end_h = self._free_h[station, point] = start_h + kwh / car.charge_kw
        for slot in range(int(start_h / SLOT_H), int(end_h / SLOT_H) + 1):
            hours = min(end_h, (slot + 1) * SLOT_H) - max(start_h, slot * SLOT_H)
            # What runs past the last midnight counts as if the days began again.
            self.station_kw[slot % len(self.station_kw), station] += car.charge_kw * hours / SLOT_H
        self.held_kwh[trip.driver] = full_kwh - on_km[station] * car.kwh_per_km
        self._arrived_h[trip.driver] = end_h + on_km[station] / SPEED_KMH
        detour_km, wait_h = there_km[station] + on_km[station] - trip_km, start_h - arrives_h
        self.stops.append(Stop(trip.driver, station, start_h, end_h, kwh, price, detour_km, wait_h))

    def _choose(self, trip: Trip, now_h: float) -> tuple[int, float] | None:
        """A station and its price, or None to drive straight on."""
        driver, roads, town = self._drivers[trip.driver], self._roads, self._town
        held_kwh, trip_km = self.held_kwh[trip.driver], roads.km[trip.origin, trip.goal]
        soc, range_km = held_kwh / driver.car.battery_kwh, held_kwh / driver.car.kwh_per_km
        there_km, on_km = roads.station_km[trip.origin], roads.station_km[trip.goal]
        # Whatever the strategy, nobody drives to where no station is in reach.
        must = range_km < trip_km + on_km.min()
        if not must and soc >= driver.min_soc and self._strategy != "local_pricing":
            return None
        wait_h = np.maximum(self._free_h.min(axis=1) - now_h - there_km / SPEED_KMH, 0)
        wait_h[there_km > range_km + SLACK_KM] = np.inf
        free = wait_h <= (wait_h.min() if must else 0)
        if not free.any():
            return None

        slot = int(now_h / SLOT_H) % len(self.station_kw)
        markup = town.markups.at(slot, self.station_kw[slot])
        price, detour = town.station_price(slot, markup), (there_km + on_km) / trip_km - 1
        if self._strategy == "local_pricing":
            share = price / town.scenario.stations.max_price
            scores = driver.scores(0 if must else soc, detour, share)
        elif self._strategy == "central":
            # The lowest nodal price. At a system price of zero, the lowest losses.
            scores = markup if town.timeline.system_price[slot] < 0 else -markup
        else:
            scores = -detour
        station = int(np.where(free, scores, -np.inf).argmax())
        if self._strategy == "local_pricing" and not must and scores[station] <= trip.draw:
            return None
        return station, float(price[station])

    def markup(self, slot: int) -> Floats:
        """At each station, under all the charging that came to be."""
        return self._town.markups.at(slot, self.station_kw[slot])
