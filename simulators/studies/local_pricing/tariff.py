"""The station price."""

import numpy as np

from controller.model.series import Floats

PUBLISHED_FULL_MARKUP = 0.015


def station_price(
    system: Floats | float,
    markup: Floats | float,
    system_max: float,
    max_price: float,
    full_markup: float = PUBLISHED_FULL_MARKUP,
) -> Floats:
    """Half of the price depends on the time and half on the place.

    `markup` is the nodal price over the system price, less 1.
    """
    shares = system / system_max + markup / full_markup
    return np.asarray(np.clip(max_price / 2 * shares, 0, max_price))
