"""The seven cases, as problems for the planner."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np

from controller.model.problem import Battery, Community, Problem, Store, SupplyPoint, Vehicle
from simulators.studies.community.homes import Homes
from simulators.studies.community.scenario import Scenario, Storage


@dataclass(frozen=True)
class Case:
    number: int
    name: str
    published: tuple[int, int, int]
    """Cost in EUR, import in kWh and peak in kW."""
    pv: bool = True
    batteries: bool = True
    cars: bool = True
    cars_discharge: bool = True
    early: bool = False
    car_for_all: bool = False

    @property
    def label(self) -> str:
        return f"{self.number} {self.name}"


CASES = (
    Case(1, "nothing", (7622, 47229, 106), pv=False, batteries=False, cars=False),
    Case(2, "PV", (3325, 24567, 88), batteries=False, cars=False),
    Case(3, "and batteries", (2592, 21874, 164), cars=False),
    Case(4, "and cars", (3106, 26323, 229), cars_discharge=False),
    Case(5, "cars discharge", (3007, 26621, 229)),
    Case(6, "as 5, home early", (2768, 25522, 229), early=True),
    Case(7, "as 5, a car each", (4058, 37919, 362), car_for_all=True),
)


def problem_of(scenario: Scenario, homes: Homes, case: Case, community: Community) -> Problem:
    stays, zeros = _stays(scenario, homes, case), np.zeros(len(homes.slots))
    vehicles: list[Vehicle] = []
    batteries, meters = [], []
    for n, home in enumerate(homes.each):
        names = set()
        if case.cars and (home.car or case.car_for_all):
            for night, (stay, soc) in enumerate(zip(stays, homes.arrival_soc[n], strict=True)):
                vehicles.append(_vehicle(scenario, case, f"car {n}, night {night}", stay, soc))
                names.add(vehicles[-1].id)
        if case.batteries and home.battery:
            store = _store(scenario.battery, scenario.battery.min_soc)
            batteries.append(Battery(f"battery {n}", scenario.battery.max_kw, store))
            names.add(batteries[-1].id)
        prices = homes.import_price, homes.export_price
        powers_kw = homes.load_kw[n], homes.pv_kw[n] * case.pv, zeros + np.inf
        meters.append(SupplyPoint(f"home {n}", *prices, *powers_kw, frozenset(names)))
    return Problem(
        homes.slots.edges,
        "cost",
        tuple(vehicles),
        tuple(meters),
        batteries=tuple(batteries),
        community=community,
    )


def _stays(scenario: Scenario, homes: Homes, case: Case) -> list[tuple[float, float]]:
    """One for each morning. The first begins with the study."""
    slots, car = homes.slots, scenario.car
    midnight = datetime.combine(slots.times[0].date(), time(), slots.zone)
    arrival_h = car.early_arrival_h if case.early else car.arrival_h

    def instant(day: int, hour: float) -> float:
        return max((midnight + timedelta(day, hours=hour)).timestamp(), float(slots.edges[0]))

    return [(instant(n - 1, arrival_h), instant(n, car.departure_h)) for n in range(slots.days)]


def _vehicle(
    scenario: Scenario, case: Case, name: str, stay: tuple[float, float], soc: float
) -> Vehicle:
    car = scenario.car
    energy_kwh = (car.target_soc - soc) * car.capacity_kwh / car.efficiency
    store = _store(car, soc) if case.cars_discharge else None
    return Vehicle(name, *stay, energy_kwh, car.max_kw, store=store)


def _store(storage: Storage, soc: float) -> Store:
    return Store(
        storage.capacity_kwh,
        soc,
        storage.max_kw,
        min_soc=storage.min_soc,
        efficiency=storage.efficiency,
        wear_per_kwh=storage.wear_per_kwh,
    )
