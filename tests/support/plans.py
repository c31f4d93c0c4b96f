"""Small planning problems, with times in hours."""

import numpy as np

from controller.model.problem import Problem, SupplyPoint, Vehicle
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
