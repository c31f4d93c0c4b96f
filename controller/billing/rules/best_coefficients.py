"""Finds the sharing coefficients under which members use the most of a plant's energy.

Hours are grouped in kinds by month, time of day, and working day or weekend. Within a kind, each
bit of a coefficient goes to the member who would have used most of it in the past. Members who end
up below their least share are then scaled up.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cached_property

import numpy as np

from controller.model.coefficients import HOURS, hour_numbers
from controller.model.series import Floats, Ints
from controller.model.tariff_calendar import Bools, local_s
from controller.model.times import DAY_S, HOUR_S

MONTHS = 12
KINDS_A_MONTH = 2 * 24
"""There is a kind for each hour of a working day, and for each hour of a weekend day."""
LEAST_SAMPLES = 6
MOST_ROUNDS = 2000
TRACE = 1e-9


@dataclass(frozen=True, eq=False)
class PlantHistory:
    """The hours in which every figure is known."""

    starts: Floats
    plant_kwh: Floats
    used_kwh: Floats
    """By member and hour."""
    zone: tzinfo

    @cached_property
    def kinds(self) -> Ints:
        return kinds_of(self.starts, self.zone)

    def only(self, kept: Bools) -> "PlantHistory":
        return PlantHistory(
            self.starts[kept], self.plant_kwh[kept], self.used_kwh[:, kept], self.zone
        )

    def self_consumed_kwh(self, shares: Floats) -> Floats:
        """What each member uses of their share. Energy that one cannot use goes to no other."""
        kwh: Floats = np.minimum(shares * self.plant_kwh, self.used_kwh).sum(axis=1)
        return kwh


def kinds_of(starts: Floats, zone: tzinfo) -> Ints:
    """Hours of one kind get the same coefficients."""
    local = local_s(starts, zone).astype(np.int64)
    month = local.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % MONTHS
    is_weekend = (local // DAY_S + 3) % 7 >= 5
    return (month * KINDS_A_MONTH + is_weekend * 24 + local % DAY_S // HOUR_S).astype(np.intp)


def suggested(history: PlantHistory, hourly: bool, least_shares: Floats) -> Floats:
    """Coefficients by member and kind of hour, which give each member their least share."""
    table = np.tile(_best(history.plant_kwh, history.used_kwh)[:, None], MONTHS * KINDS_A_MONTH)
    for kind, alike in _samples(history) if hourly else ():
        table[:, kind] = _best(history.plant_kwh[alike], history.used_kwh[:, alike])
    weights = np.bincount(history.kinds, history.plant_kwh, table.shape[1])
    return _lifted(table, weights / weights.sum(), least_shares)


def on_unseen_weeks(history: PlantHistory, hourly: bool, least_shares: Floats) -> Floats | None:
    """What each would self-consume if every other week were planned from the rest.

    Hourly coefficients fit the accidents of their own history, and would look too good on it.
    """
    odd = (history.starts - history.starts[0]) // (7 * DAY_S) % 2 == 1
    halves = history.only(odd), history.only(~odd)
    if not all(half.plant_kwh.any() for half in halves):
        return None
    first, second = (
        tried.self_consumed_kwh(suggested(seen, hourly, least_shares)[:, tried.kinds])
        for seen, tried in (halves, halves[::-1])
    )
    return first + second


def by_hour_of(year: int, table: Floats, zone: tzinfo) -> Floats:
    """By member and hour of the official file."""
    first, end = (datetime(each, 1, 1, tzinfo=zone).timestamp() for each in (year, year + 1))
    starts = np.arange(first, end, HOUR_S, dtype=np.float64)
    firsts = np.unique(hour_numbers(starts, zone), return_index=True)[1]
    return table[:, kinds_of(starts[firsts[:HOURS]], zone)]


def _samples(history: PlantHistory) -> Iterator[tuple[int, Bools]]:
    """For each kind, the sunny hours like it in its month and in the two beside it."""
    month, hour = np.divmod(history.kinds, KINDS_A_MONTH)
    for kind in range(MONTHS * KINDS_A_MONTH):
        near = (month - kind // KINDS_A_MONTH + 1) % MONTHS <= 2
        alike = near & (hour == kind % KINDS_A_MONTH) & (history.plant_kwh > 0)
        if alike.sum() >= LEAST_SAMPLES:
            yield kind, alike


def _best(plant_kwh: Floats, used_kwh: Floats) -> Floats:
    """Each bit of a coefficient goes to whoever would still use the most of it."""
    sunny = plant_kwh > 0
    plant_kwh, full = plant_kwh[sunny], used_kwh[:, sunny] / plant_kwh[sunny]
    order = full.argsort(axis=1)
    # Up to each hour's `full` share, a member uses all that it gets in that hour.
    steps = np.diff(np.take_along_axis(full, order, axis=1), prepend=0)
    worth = (plant_kwh[order][:, ::-1].cumsum(axis=1)[:, ::-1] / plant_kwh.sum()).round(9)
    if steps.sum() <= 1:
        shares: Floats = steps.sum(axis=1) + TRACE
        return shares / float(shares.sum())
    levels, level_of = np.unique(-worth.ravel(), return_inverse=True)
    at_level = np.bincount(level_of, steps.ravel(), len(levels))
    taken = ((1 - at_level.cumsum() + at_level) / at_level.clip(TRACE)).clip(0, 1)
    best: Floats = (steps * taken[level_of].reshape(steps.shape)).sum(axis=1)
    return best


def _lifted(table: Floats, weights: Floats, least: Floats) -> Floats:
    """Scales up those who get too little, in every hour, at the others' expense."""
    if (table @ weights >= least).all():
        return table
    table = table + least[:, None] / 1000
    for _ in range(MOST_ROUNDS):
        table /= table.sum(axis=0)
        short = (least / (table @ weights).clip(TRACE)).clip(1)
        if short.max() < 1 + 1e-6:
            break
        table *= short[:, None]
    lifted: Floats = table / table.sum(axis=0)
    return lifted
