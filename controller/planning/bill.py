"""What the visits' energies come to at the meters."""

import numpy as np

from controller.domain.problem import Problem
from controller.domain.series import Floats
from controller.planning.meters import interval_means_kw
from controller.planning.visits import Visits


def grids_kw(problem: Problem, visits: Visits, kwh: Floats) -> tuple[Floats, ...]:
    kw = kwh / visits.hours[visits.slot]
    return tuple(
        meter.load_kw - meter.pv_kw + visits.per_slot(kw, visits.behind(meter.vehicles))
        for meter in problem.meters
    )


def energy_bill(problem: Problem, hours: Floats, grids: tuple[Floats, ...]) -> float:
    bill = 0.0
    for meter, grid_kw in zip(problem.meters, grids, strict=True):
        price = np.where(grid_kw > 0, meter.import_price, meter.export_price)
        bill += float((price * grid_kw * hours).sum())
    return bill


def whole_bill(problem: Problem, visits: Visits, kwh: Floats) -> float:
    """Energy and peak charges."""
    grids = grids_kw(problem, visits, kwh)
    bill = energy_bill(problem, visits.hours, grids)
    for meter, grid_kw in zip(problem.meters, grids, strict=True):
        for peak in meter.peaks:
            top_kw = interval_means_kw(peak, grid_kw.clip(0) * visits.hours).max()
            bill += peak.price_per_kw * max(float(top_kw) - peak.free_kw, 0)
    return bill
