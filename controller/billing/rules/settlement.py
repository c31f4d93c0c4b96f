"""Settles a community's pool so that nobody pays more than they would alone.

It works in floats, like the plans that it settles. A bill rounds its result once.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from controller.model.series import Floats
from controller.planning.trade import Tariffs


@dataclass(frozen=True, slots=True, eq=False)
class PoolSettlement:
    sent_kwh: Floats
    """This and `received_kwh` are by member and slot. All the other fields are by member."""
    received_kwh: Floats
    outside: Floats
    """What it buys from its supplier, less what it sells."""
    payment: Floats
    """What it pays to the pool, or a negative amount if it is paid. These add up to zero."""
    cost: Floats
    """The sum of `outside`, `payment` and its own cost."""
    alone: Floats

    @property
    def gain(self) -> Floats:
        return self.alone - self.cost


def settle(
    grid_kwh: ArrayLike,
    import_price: ArrayLike,
    export_price: ArrayLike,
    loss_factor: float = 1,
    *,
    own_cost: ArrayLike = 0,
    alone: ArrayLike | None = None,
) -> PoolSettlement:
    """`grid_kwh` is by member and slot, with export negative. Prices may be one row for all.

    In each slot, half of the pool's gain goes to the senders and half to the receivers, by energy.

    `alone` is each member's cost had it run its own storage and cars for itself; by default, that
    of these same flows without the pool. It includes `own_cost`, such as a battery's wear. Whoever
    would pay more is made whole by the others, in proportion to their gains. If the community as a
    whole did worse than its members alone, as a feeder limit can force, nobody gains and the
    losses shrink in proportion.
    """
    grid = np.asarray(grid_kwh, np.float64)
    buy, sell = (
        np.broadcast_to(np.asarray(price, np.float64), grid.shape)
        for price in (import_price, export_price)
    )
    if grid.ndim != 2 or not grid.size or not np.isfinite([grid, buy, sell]).all():
        raise ValueError("needs a finite energy and prices for each member and slot")
    if not 0 <= loss_factor <= 1:
        raise ValueError(f"the loss factor must be from 0 to 1, not {loss_factor}")
    sent, received = Tariffs.of(buy, sell).shared(loss_factor, grid)
    worth = received * buy - sent * sell
    half = worth.sum(axis=0) / 2
    payment = (worth - half * (_parts(sent) + _parts(received))).sum(axis=1)
    unpooled = (grid * np.where(grid > 0, buy, sell)).sum(axis=1)
    outside, own = unpooled - worth.sum(axis=1), np.asarray(own_cost, np.float64)
    most = unpooled + own if alone is None else np.zeros(len(grid)) + np.asarray(alone, np.float64)
    gain = most - (outside + payment + own)
    gains, losses = gain.clip(0), (-gain).clip(0)
    payment += min(gains.sum(), losses.sum()) * (_parts(gains) - _parts(losses))
    return PoolSettlement(sent, received, outside, payment, outside + payment + own, most)


def _parts(amounts: Floats) -> Floats:
    """Each member's part of the total."""
    total = amounts.sum(axis=0)
    parts: Floats = amounts / np.where(total > 0, total, 1)
    return parts
