"""Works out the bill for given energies, without the solver."""

import numpy as np

from controller.model.problem import Problem
from controller.model.series import Floats
from controller.planning.sharing import shared_kw
from controller.planning.supply_points import interval_means_kw
from controller.planning.visits import Visits


def grids_kw(problem: Problem, visits: Visits, kwh: Floats) -> tuple[Floats, ...]:
    kw = kwh / visits.hours[visits.slot]
    return tuple(
        meter.load_kw - meter.pv_kw + visits.per_slot(kw, visits.behind(meter.vehicles))
        for meter in problem.meters
    )


def energy_bill(problem: Problem, hours: Floats, grids: tuple[Floats, ...]) -> float:
    if problem.community:
        sent_kw, received_kw = shared_kw(problem.community, problem.meters, grids)
        grids = tuple(np.array(grids) + sent_kw - received_kw)
    bill = 0.0
    for meter, grid_kw in zip(problem.meters, grids, strict=True):
        price = np.where(grid_kw > 0, meter.import_price, meter.export_price)
        bill += float((price * grid_kw * hours).sum())
    return bill


def deviation_cost(problem: Problem, hours: Floats, grids: tuple[Floats, ...]) -> float:
    return sum(
        (
            meter.deviation_price * float(np.nansum(np.abs(grid_kw - meter.bought_kw) * hours))
            for meter, grid_kw in zip(problem.meters, grids, strict=True)
            if meter.bought_kw is not None
        ),
        0.0,
    )


def wear(visits: Visits, kwh: Floats) -> float:
    stores = visits.stores
    return float(stores.wear_per_kwh @ (-kwh[stores.visit]).clip(0)) if stores else 0.0


def whole_bill(problem: Problem, visits: Visits, kwh: Floats) -> float:
    """The sum of energy, deviations, wear and peak charges."""
    grids, hours = grids_kw(problem, visits, kwh), visits.hours
    bill = energy_bill(problem, hours, grids) + deviation_cost(problem, hours, grids)
    for meter, grid_kw in zip(problem.meters, grids, strict=True):
        for peak in meter.peaks:
            top_kw = interval_means_kw(peak, grid_kw.clip(0) * hours).max()
            bill += peak.price_per_kw * max(float(top_kw) - peak.free_kw, 0)
    return bill + wear(visits, kwh)
