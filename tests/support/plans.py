"""Small planning problems, with times in hours."""

from dataclasses import replace
from typing import get_args

import numpy as np

from controller.model.problem import (
    Battery,
    Community,
    Limit,
    Objective,
    Peak,
    Problem,
    Store,
    SupplyPoint,
    Vehicle,
)
from controller.planning.planner import Planner

PLANNER = Planner()


def car(name, energy_kwh, arrival_h=0, departure_h=4, max_kw=10, **more):
    return Vehicle(name, arrival_h * 3600, departure_h * 3600, energy_kwh, max_kw, **more)


def meter(price, export=0, load=0, pv=0, contract=np.inf, vehicles=None):
    arrays = (np.full(len(price), x, float) for x in (price, export, load, pv, contract))
    return SupplyPoint("grid", *arrays, vehicles)


def problem(price, *cars, objective="cost", limits=(), slot_h=1, **meter_keys):
    edges = np.arange(len(price) + 1.0) * 3600 * slot_h
    return Problem(edges, objective, cars, (meter(price, **meter_keys),), limits)


def powers(plan):
    kw = np.zeros((len(plan.kw), len(plan.grid_kw[0])))
    for row, first, values in zip(kw, plan.first_slot, plan.kw, strict=True):
        row[first : first + len(values)] = values
    return kw


def planned(*args, **keys):
    return powers(PLANNER.solve(problem(*args, **keys))).round(6).tolist()


def shortfalls(*args, **keys):
    return PLANNER.solve(problem(*args, **keys)).shortfall_kwh


SLOTS = 8
AIMS = get_args(Objective)


def random_problem(seed):
    rng = np.random.default_rng(seed)

    def maybe(value, otherwise=None, chance=0.3):
        return value if rng.random() < chance else otherwise

    def store():
        return Store(
            rng.uniform(5, 40),
            rng.uniform(0, 1),
            rng.uniform(1, 8),
            min_soc=maybe(rng.uniform(0, 0.5), 0, 0.7),
            max_soc=maybe(rng.uniform(0.6, 1), 1),
            efficiency=maybe(1, rng.uniform(0.7, 1)),
            wear_per_kwh=maybe(0.05, 0),
            exports=maybe(False, True),
        )

    def vehicle(name):
        own, arrival = store(), rng.uniform(-1, 4)
        need_kwh = (rng.uniform(0.2, own.max_soc) - own.soc) * own.capacity_kwh / own.efficiency
        own = maybe(None, own)
        return car(
            name,
            need_kwh if own else abs(need_kwh),
            arrival,
            arrival + rng.uniform(1, 7),
            rng.uniform(2, 11),
            store=own,
            urgent=maybe(True, False, 0.1),
            optional=maybe(True, False),
            priority=maybe(1, 0),
            aim=maybe(AIMS[rng.integers(len(AIMS))], chance=0.2),
            gentle=maybe(0.1, chance=0.2),
            first_kwh=maybe(3, 0, 0.15),
            ready_by=maybe((arrival + 3) * 3600, chance=0.15),
            milestones=maybe((((arrival + 2) * 3600, 4),), (), 0.15),
        )

    def supply(name, behind):
        price = rng.normal(maybe(0, 0.2), 0.1, SLOTS)
        export = maybe(0.1, np.minimum(price, 0.05))
        load, pv = rng.uniform(0, 8, SLOTS), rng.normal(0, 8, SLOTS).clip(0)
        return replace(
            meter(price, export, load, pv, maybe(rng.uniform(5, 15), np.inf, 0.6), behind),
            id=name,
            export_limit_kw=maybe(rng.uniform(0, 4)),
            peaks=maybe((Peak(np.arange(SLOTS) // 2, 7200, 2, 0.5),), ()),
            bought_kw=maybe(np.where(rng.random(SLOTS) < 0.8, rng.uniform(0, 9, SLOTS), np.nan)),
            deviation_price=0.1,
        )

    batteries = [Battery(n, rng.uniform(1, 8), store(), maybe(rng.random())) for n in "xy"]
    batteries = batteries[: rng.integers(3)]
    shares = dict.fromkeys([*"ac", *(battery.id for battery in batteries[:1])], 1)
    limits = [Limit("", rng.uniform(0, 9, SLOTS), shares, way) for way in (False, True)]
    two = (supply("1", frozenset("abx")), supply("2", frozenset("cy")))
    objective = maybe("cost", AIMS[rng.integers(len(AIMS))])
    return Problem(
        np.arange(SLOTS + 1.0) * 3600,
        objective,
        tuple(map(vehicle, "abc")),
        maybe(two, (supply("1", None),), 0.5),
        tuple(limit for limit in limits if rng.random() < 0.3),
        rng.uniform(50, 300, SLOTS),
        rng.random(SLOTS),
        max_cost_increase=maybe(0.1, chance=0.5),
        max_variance_increase=maybe(0.1, chance=0.2),
        batteries=tuple(batteries),
        community=maybe(Community(0.95, maybe(12, np.inf), maybe(3, np.inf)), chance=0.25),
    )
