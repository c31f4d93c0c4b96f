"""The members of the blocks that bring some of a car's energy forward."""

import numpy as np

from controller.model.series import Floats
from controller.planning.template import Data
from controller.planning.visits import Visits


def add_milestones(data: Data, edges: Floats, visits: Visits) -> None:
    """A milestone within a slot counts the part of that slot's energy which comes before it."""
    listed = [
        (n, *each) for n, vehicle in enumerate(visits.vehicles) for each in vehicle.milestones
    ]
    if not listed:
        return
    cars, instant, due_kwh = np.array(listed).T
    car = cars.astype(np.intp)
    due_kwh = np.minimum(due_kwh, visits.need_kwh[car])
    slots = np.minimum(edges.searchsorted(instant) - visits.first_slot[car], visits.counts[car])
    kept = (slots > 0) & (due_kwh > 0)
    if not kept.any():
        return
    row, visit = visits.first_visits(car[kept], slots[kept])
    share = ((instant[kept][row] - visits.start[visit]) / visits.present_s[visit]).clip(0, 1)
    due_kwh = np.minimum(due_kwh[kept], np.bincount(row, share * visits.most_kwh[visit]))
    data.add("milestone", len(due_kwh), due_kwh=due_kwh)
    data.add("passage", len(row), share=share)
    data.links["milestone", "visit"] = row, visit


def add_reserves(data: Data, visits: Visits, wait_h: Floats) -> None:
    """A reserve is the energy that a car wants first."""
    if not any(vehicle.first_kwh > 0 for vehicle in visits.vehicles):
        return
    first_kwh = np.minimum([vehicle.first_kwh for vehicle in visits.vehicles], visits.need_kwh)
    cars = (first_kwh > 0).nonzero()[0]
    row, visit = visits.first_visits(cars, visits.counts[cars])
    each = np.arange(len(visit))
    data.add("reserve", len(cars), size_kwh=first_kwh[cars])
    lead_h = wait_h.max() + 1 - wait_h[visit]
    data.add("advance", len(visit), most_kwh=visits.most_kwh[visit], lead_h=lead_h)
    data.links["reserve", "advance"] = row, each
    data.links["advance", "visit"] = each, visit
