"""Narrows what stores may do, where a solution asked the impossible or the unfair of one."""

from dataclasses import replace

import numpy as np

from controller.model.series import Floats
from controller.planning.stores import SLACK_KWH
from controller.planning.visits import Visits


def repaired(visits: Visits, charged_kwh: Floats, given_kwh: Floats, last: bool) -> Visits | None:
    """None if nothing is wrong. After the `last` repair, nothing can be."""
    if (stores := visits.stores) is None:
        return None
    got_kwh = visits.got_kwh(charged_kwh, given_kwh)
    gave = np.bincount(stores.car, given_kwh, len(got_kwh)) > SLACK_KWH
    is_car = stores.car < visits.cars
    # A car never falls short for what it gave.
    short = is_car & (gave & (got_kwh < visits.need_kwh - SLACK_KWH))[stores.car]
    net_kwh = charged_kwh.copy()
    net_kwh[stores.visit] -= given_kwh
    broken = np.isin(stores.car, stores.car[stores.breaches(net_kwh)])
    if not (short | broken).any():
        return None
    if last:
        short, broken = is_car, np.ones(len(stores), bool)
    # Each slot keeps the way in which the store moved. One outside its bounds only moves inward.
    low, high = stores.start_kwh < stores.floor_kwh, stores.start_kwh > stores.ceiling_kwh
    rises = stores.gain_kwh(charged_kwh[stores.visit], given_kwh) > -SLACK_KWH
    rises = short | low | (rises & ~high)
    most_kwh = visits.most_kwh.copy()
    most_kwh[stores.visit[broken & (high | ~rises)]] = 0
    give_kwh = np.where(short | (broken & rises), 0, stores.most_kwh)
    return replace(visits, most_kwh=most_kwh, stores=replace(stores, most_kwh=give_kwh))
