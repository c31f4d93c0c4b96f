"""Restricts what stores may do when a solution is physically impossible or unfair.

The linear program can break a store's bounds by charging and discharging at once, or let a car fall
short because it gave energy back. Each repair forbids what was misused, and the planner then solves
again.
"""

from dataclasses import replace

import numpy as np

from controller.model.series import Floats
from controller.planning.stores import SLACK_KWH
from controller.planning.visits import Visits


def repaired(visits: Visits, charged_kwh: Floats, given_kwh: Floats, last: bool) -> Visits | None:
    """Returns None if nothing is wrong. The `last` repair is so strict that nothing can be."""
    if (stores := visits.stores) is None:
        return None
    got_kwh = visits.got_kwh(charged_kwh, given_kwh)
    gave = np.bincount(stores.car, given_kwh, len(got_kwh)) > SLACK_KWH
    is_car = stores.car < visits.cars
    # A car must never fall short because of energy that it gave back.
    short = is_car & (gave & (got_kwh < visits.need_kwh - SLACK_KWH))[stores.car]
    net_kwh = charged_kwh.copy()
    net_kwh[stores.visit] -= given_kwh
    broken = np.isin(stores.car, stores.car[stores.breaches(net_kwh)])
    if not (short | broken).any():
        return None
    if last:
        short, broken = is_car, np.ones(len(stores), bool)
    # Fix each slot's direction as it was. A store outside its bounds may only move toward them.
    low, high = stores.start_kwh < stores.floor_kwh, stores.start_kwh > stores.ceiling_kwh
    rises = stores.gain_kwh(charged_kwh[stores.visit], given_kwh) > -SLACK_KWH
    rises = short | low | (rises & ~high)
    most_kwh = visits.most_kwh.copy()
    most_kwh[stores.visit[broken & (high | ~rises)]] = 0
    give_kwh = np.where(short | (broken & rises), 0, stores.most_kwh)
    return replace(visits, most_kwh=most_kwh, stores=replace(stores, most_kwh=give_kwh))
