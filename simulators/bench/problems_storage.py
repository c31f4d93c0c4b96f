"""Made-up problems with storage, for the planner's benchmarks."""

from typing import Any

import numpy as np

from controller.model.problem import Battery, Community, Problem, Store, SupplyPoint, Vehicle
from controller.model.times import HOUR_S
from simulators.bench.problems import Document, random_garage


def garage_with_storage(
    cars: int, seed: int, *, batteries: int = 1, giving: int = 0, **prices: Any
) -> Document:
    """A `random_garage` with batteries, in which some of the cars may discharge."""
    document, rng = random_garage(cars, seed, **prices), np.random.default_rng([seed, 1])
    for car in document["vehicles"][:giving]:
        soc = round(0.8 - car.pop("energy_kwh") * 0.94 / 70, 3)
        car |= {"capacity_kwh": 70, "soc": soc, "target_soc": 0.8, "efficiency": 0.94}
        car |= {"min_soc": 0.35, "max_soc": 0.9, "discharge_kw": 7, "wear_per_kwh": 0.02}
    battery = {"capacity_kwh": 2 * cars, "max_kw": cars, "efficiency": 0.92, "min_soc": 0.1}
    document["batteries"] = [
        battery | {"id": f"battery-{n}", "soc": rng.uniform(0.1, 1), "wear_per_kwh": 0.002 * n}
        for n in range(batteries)
    ]
    return document


def random_community(
    homes: int, days: int, seed: int, *, with_cars: float = 1 / 3, feeder_kw: float = np.inf
) -> Problem:
    """Hourly, from noon. Three homes in five have PV, two a battery, and cars stay overnight."""
    rng, hour = np.random.default_rng(seed), 12 + np.arange(24 * days)
    price = 0.18 + 0.05 * np.cos((hour - 19) * np.pi / 12) + rng.normal(0, 0.01, len(hour))
    sun = np.cos((hour - 13) * np.pi / 12).clip(0) ** 2 * rng.uniform(0.4, 1, len(hour))
    usual_kw = 1.15 + 0.5 * np.cos((hour - 20) * np.pi / 12)
    export_price, no_limit = np.minimum(price, 0.1), np.full(len(hour), np.inf)
    meters, vehicles, batteries = [], [], []
    for home in range(homes):
        own: list[Vehicle] = []
        for day in range(days if rng.random() < with_cars else 0):
            store = Store(24, rng.uniform(0.3, 0.7), 3.6, min_soc=0.2, efficiency=0.96)
            stay = (24 * day + 6) * HOUR_S, (24 * day + 20) * HOUR_S
            need_kwh = (0.75 - store.soc) * 24 / 0.96
            own.append(Vehicle(f"car-{home}-{day}", *stay, need_kwh, 3.6, store=store))
        vehicles += own
        if home % 5 < 2:
            batteries.append(Battery(f"{home}", 5, Store(13.5, 0.5, 5, 0.2, efficiency=0.95)))
        load_kw, pv_kw = usual_kw * rng.gamma(4, 0.25, len(hour)), 5 * sun * (home % 5 < 3)
        ids = frozenset({f"{home}", *(vehicle.id for vehicle in own)})
        meters.append(
            SupplyPoint(f"home-{home}", price, export_price, load_kw, pv_kw, no_limit, ids)
        )
    return Problem(
        np.arange(len(hour) + 1.0) * HOUR_S,
        "cost",
        tuple(vehicles),
        tuple(meters),
        batteries=tuple(batteries),
        community=Community(0.98, feeder_kw, feeder_kw / 2),
    )
