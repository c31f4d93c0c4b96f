"""Stores each quarter-hour's prices as they were, so that a later tariff cannot change them."""

import sqlite3
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.billing.rules.pricing import Int64s, PriceOrigin
from controller.ledger.learning_data import recorded
from controller.model.series import Floats, Prices, sampled
from controller.model.times import QUARTER_S

NAMES = ("import_price", "export_price", "credit_price")


def kept_prices(
    db: sqlite3.Connection, circuit: str, first: int, count: int, quarters: NDArray[Any]
) -> tuple[Floats, Int64s]:
    """The stored prices and their origins. There is a row for each of NAMES, with NaN in gaps."""
    prices, origin = (
        np.full((len(NAMES), count), np.nan),
        np.full(count, PriceOrigin.UNPRICED.value),
    )
    query = "SELECT * FROM bill_price WHERE circuit = ? AND quarter >= ? AND quarter < ?"
    for _, number, *figures, late in db.execute(query, (circuit, first, first + count)):
        prices[:, number - first] = figures
        origin[number - first] = PriceOrigin.TARIFF if late else PriceOrigin.RECORDED
    at, figures_at = _priced(quarters, first)
    prices[:, at], origin[at] = figures_at, PriceOrigin.RECORDED
    return prices, origin


def tariff_prices(prices: Prices, starts: Floats) -> Floats:
    """A row for each of NAMES. The import price is NaN where there is none."""
    buy, sell, credit = (
        sampled(series, starts) if len(series) else np.full(len(starts), np.nan)
        for series in (prices.import_price, prices.export_price, prices.credit_price)
    )
    return np.array([buy, np.nan_to_num(sell), np.where(np.isnan(credit), buy, credit)])


def keep_prices(db: sqlite3.Connection, circuit: str, prices: Prices, starts: Floats) -> None:
    """Store the prices up to the present quarter-hour, and leave those already stored.

    The engine records only quarter-hours that it saw whole, and feeds keep only a few days, so
    without this a restart would leave gaps.
    """
    first, count = int(starts[0] // QUARTER_S), len(starts)
    quarters = recorded(db, circuit, starts[0], starts[-1] + QUARTER_S)
    db.executemany(
        "DELETE FROM bill_price WHERE circuit = ? AND quarter = ?",
        [(circuit, first + at) for at in _priced(quarters, first)[0].tolist()],
    )
    kept, given = kept_prices(db, circuit, first, count, quarters)[0], tariff_prices(prices, starts)
    db.executemany(
        "INSERT INTO bill_price VALUES (?, ?, ?, ?, ?, ?)",
        [
            (circuit, first + at, *given[:, at].tolist(), at < count - 1)
            for at in np.flatnonzero(np.isnan(kept[0]) & ~np.isnan(given[0])).tolist()
        ],
    )


def drop_prices(db: sqlite3.Connection, before: float) -> None:
    db.execute("DELETE FROM bill_price WHERE quarter < ?", (before // QUARTER_S,))


def _priced(quarters: NDArray[Any], first: int) -> tuple[Int64s, Floats]:
    """The quarter-hours whose price the engine recorded.

    It records an unknown price as zero, so a real price of zero is stored in `bill_price`.
    """
    known = quarters[quarters["import_price"] != 0]
    at = (known["start"] // QUARTER_S).astype(np.int64) - first
    return at, np.array([known[name] for name in NAMES])
