"""Spain's collective self-consumption nets each hour as a whole."""

import numpy as np

from controller.model.series import Floats
from controller.model.times import HOUR_S


def netted_hourly(starts: Floats, kw: Floats, cars: Floats) -> Floats:
    """Move each hour's total into the quarter-hours in which the cars drew or gave energy.

    In an hour without cars, the total is spread evenly.
    """
    hour = (starts // HOUR_S - starts[0] // HOUR_S).astype(np.intp)
    weight = abs(cars).astype(float)
    weight += np.bincount(hour, weight)[hour] == 0
    spread: Floats = weight * (np.bincount(hour, kw) / np.bincount(hour, weight))[hour]
    return spread
