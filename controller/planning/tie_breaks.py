"""Which of several equally cheap slots a car should take first."""

import numpy as np

from controller.model.series import Floats
from controller.planning.visits import Visits


def preferred_order(visits: Visits, price: Floats) -> Floats:
    """A weight per visit, from 0 up to twice the longest stay in slots. Lower goes first.

    Earlier is better, except in a stretch of one price that leads into a cheaper one and does not
    follow a cheaper one. The car will be charging right after it, so it fills from its end.
    """
    car = visits.car
    opens = np.ones(len(visits), bool)
    opens[1:] = (price[1:] != price[:-1]) | (car[1:] != car[:-1])
    starts = opens.nonzero()[0]
    same_car = car[starts[1:]] == car[starts[:-1]]
    falls = price[starts[1:]] < price[starts[:-1]]
    backward = np.zeros(len(starts), bool)
    backward[:-1] = same_car & falls
    backward[1:] &= ~same_car | falls

    mirror = np.zeros(len(starts), np.intp)
    mirror[:-1] = starts[:-1] + starts[1:] - 1
    stretch, each = opens.cumsum() - 1, np.arange(len(visits))
    place = np.where(backward[stretch], mirror[stretch] - each, each)
    place -= (visits.counts.cumsum() - visits.counts)[car]

    # The first car to leave goes first, so that cars which share a limit do not alternate.
    leaving = np.array([vehicle.departure for vehicle in visits.vehicles]).argsort(kind="stable")
    haste: Floats = 2 - leaving.argsort() / len(leaving)
    return place * haste[car]
