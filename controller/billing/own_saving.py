"""What smart charging has saved one resident, and what a routine would add, at their own prices.

Each recent session is priced three ways: as it was, flat out from its arrival, and in the cheapest
quarter-hours before a daily departure. That departure is chosen from the times at which the car
did leave. The third way knows the energy and the prices and waits for no other car, so it is the
most that a routine could have saved.
"""

import json
import sqlite3
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from controller.billing.rules.payers import billing_points
from controller.billing.rules.pricing import WH_PER_KW, PriceOrigin, resident_prices
from controller.billing.rules.usage import SessionUsage, by_stay, number_of, summed
from controller.billing.savings import car_key, flat_out, net_of, top_wh_by_car
from controller.billing.store.own_sessions import own_ids
from controller.billing.store.sessions import AMONG, uses_of
from controller.billing.supply_history import SupplyHistory
from controller.ledger.tables import Tables
from controller.model.json_fields import Json
from controller.model.residents import ResidentRegister
from controller.model.series import Floats, Forecast, Series
from controller.model.site import Site
from controller.model.times import DAY_S, QUARTER_S

DAYS = 56
MOST_SESSIONS = 120
LEAST_SESSIONS = 3
LEAST_FOR_ROUTINE = 5
MOST_CAUGHT = 0.15
"""A departure is no routine if the car left before it was charged in more of the sessions."""
LEAST_SHARE = 0.02
"""A gain under this share of the cost is not worth a word."""

Verdict = Literal["gains", "no_gain", "irregular", "too_few", "has_routine"]


@dataclass(frozen=True)
class _Stay:
    """Each array has a value for each quarter-hour, from the arrival until a day after the end."""

    start: float
    end: float
    actual_wh: Floats
    flat_out_wh: Floats
    top_wh: int
    grid_price: Floats
    solar_price: Floats
    surplus_wh: Floats
    others_wh: Floats

    def prices(self, wh: Floats | int) -> Floats:
        """As in a bill, the cars share the surplus in proportion to their energy."""
        sun_share = (self.surplus_wh / np.maximum(self.others_wh + wh, 1)).clip(0, 1)
        prices: Floats = self.grid_price + (self.solar_price - self.grid_price) * sun_share
        return prices

    def cost(self, wh: Floats) -> float:
        """NaN if a quarter-hour with energy has no price."""
        return float((wh * self.prices(wh))[wh != 0].sum()) / 1000

    def cheapest_wh(self, deadline: float) -> Floats:
        """It charges flat out if the energy does not fit into the priced time before then."""
        edges = (number_of(self.start) + np.arange(len(self.actual_wh) + 1)) * QUARTER_S
        prices = self.prices(self.top_wh)
        room_wh = self.top_wh * np.diff(edges.clip(None, deadline).clip(self.start)) / QUARTER_S
        room_wh[np.isnan(prices)] = 0
        if room_wh.sum() < (energy_wh := self.actual_wh.sum()):
            return self.flat_out_wh
        order, wh = prices.argsort(kind="stable"), np.zeros(len(prices))
        wh[order] = np.diff(room_wh[order].cumsum().clip(0, energy_wh), prepend=0)
        return wh


class _Trial(NamedTuple):
    gain: float
    departure: time
    caught: int
    """The sessions in which the car left before it would have been charged."""


def own_saving(
    db: sqlite3.Connection,
    site: Site,
    register: ResidentRegister,
    resident: str,
    has_routine: bool,
    now: float,
) -> Json:
    uses = _own_uses(db, register, resident, now - DAYS * DAY_S)
    stays = _stays(db, site, register, resident, uses, now)
    cost = sum(stay.cost(stay.actual_wh) for stay in stays)
    other = sum(stay.cost(stay.flat_out_wh) for stay in stays)
    seen = [stay.prices(stay.top_wh) for stay in stays]
    return {
        "days": DAYS,
        "sessions": len(stays),
        "left_out": len(uses) - len(stays),
        "cost": round(cost, 2),
        "uncontrolled_cost": round(other, 2),
        "saving": round(round(other, 2) - round(cost, 2), 2)
        if len(stays) >= LEAST_SESSIONS
        else None,
        "is_price_flat": bool(seen) and all(np.nanmax(p) - np.nanmin(p) < 1e-6 for p in seen),
        "routine": _routine(site, stays, cost, has_routine),
    }


def _own_uses(
    db: sqlite3.Connection, register: ResidentRegister, resident: str, since: float
) -> list[SessionUsage]:
    """Those that have ended. A guest's are left out, since they show nothing of the resident."""
    ids = json.dumps(list(islice(own_ids(db, register, resident), MOST_SESSIONS)))
    found = Tables(db).select(f"(id {AMONG} OR stay {AMONG}) ORDER BY id", ids, ids)
    return [
        use
        for use in by_stay(uses_of(db, [each for each in found if each.started_at >= since]))
        if use.start >= since and use.end is not None and sum(net_of(use).values()) > 0
        if not register.is_guest_of(resident, use.tag, use.charger, use.start, use.stamped)
    ]


def _stays(
    db: sqlite3.Connection,
    site: Site,
    register: ResidentRegister,
    resident: str,
    uses: list[SessionUsage],
    now: float,
) -> list[_Stay]:
    """Those with prices. As in a bill, the tariff fills in where the daemon recorded none."""
    points, top_wh, stays = billing_points(site), top_wh_by_car(uses), []
    uses = [each for each in uses if each.charger in points]
    if not uses:
        return []
    until = (max(_last_quarter(each, now) for each in uses) + 1) * QUARTER_S
    history = SupplyHistory(db, site, min(each.start for each in uses), until)
    records = {
        supply: (history.flows(supply), history.measured(supply))
        for supply in {points[each.charger].supply for each in uses}
    }
    for use in uses:
        end, curve, car_wh = use.end or now, net_of(use), top_wh[car_key(use)]
        first = number_of(use.start)
        count = _last_quarter(use, now) + 1 - first
        span = slice(first - history.first, first - history.first + count)
        flows, measured = records[points[use.charger].supply]
        starts, is_known = flows.starts[span], flows.origin[span] <= PriceOrigin.TARIFF
        buy, sell = (
            Series(starts, starts + QUARTER_S, np.where(is_known, each[span], np.nan))
            for each in (flows.import_price, flows.export_price)
        )
        forecast = Forecast(buy, sell)
        group = register.group_of(resident, use.start)
        grid_price, solar_price = (
            resident_prices(site, forecast, use.charger, starts, share, group) for share in (0, 1)
        )
        actual_wh, flat_out_wh = (
            np.array(summed([each], first, count), np.float64)
            for each in (curve, flat_out(use, sum(curve.values()), car_wh))
        )
        surplus_wh = -flows.building_kw[span] * WH_PER_KW
        others_wh = (np.nan_to_num(measured.cars_kw[span]) * WH_PER_KW - actual_wh).clip(0)
        figures = (grid_price, solar_price, surplus_wh, others_wh)
        stay = _Stay(use.start, end, actual_wh, flat_out_wh, car_wh, *figures)
        if np.isfinite(stay.cost(actual_wh) + stay.cost(flat_out_wh)):
            stays.append(stay)
    return stays


def _last_quarter(use: SessionUsage, now: float) -> int:
    return max(*net_of(use), number_of((use.end or now) + DAY_S))


def _routine(site: Site, stays: list[_Stay], cost: float, has_routine: bool) -> Json:
    def said(verdict: Verdict, best: _Trial | None = None) -> Json:
        return {
            "verdict": verdict,
            "departure": best and best.departure.isoformat("minutes"),
            "saving": best and round(best.gain, 2),
            "left_earlier": best and best.caught,
        }

    if has_routine or len(stays) < LEAST_FOR_ROUTINE:
        return said("has_routine" if has_routine else "too_few")
    ends = {datetime.fromtimestamp(number_of(s.end) * QUARTER_S, site.zone).time() for s in stays}
    trials = [_try(site, stays, departure) for departure in sorted(ends)]
    least_gain = max(0.01, LEAST_SHARE * abs(cost))
    most_caught = round(MOST_CAUGHT * len(stays))  # Or one early start would spoil five or six.
    if fitting := [t for t in trials if t.gain >= least_gain and t.caught <= most_caught]:
        # Of times that gain about as much, the one that fails least often and is earliest.
        most = max(each.gain for each in fitting)
        near = (each for each in fitting if each.gain > most - least_gain)
        return said("gains", min(near, key=lambda each: each.caught))
    told = sum(s.cost(s.cheapest_wh(s.end - site.planner.ready_margin_s)) for s in stays)
    return said("irregular" if cost - told >= least_gain else "no_gain")


def _try(site: Site, stays: list[_Stay], departure: time) -> _Trial:
    gain, caught = 0.0, 0
    for stay in stays:
        deadline = _next(departure, stay.start + QUARTER_S, site.zone) - site.planner.ready_margin_s
        wh = stay.cheapest_wh(deadline)
        if wh[number_of(stay.end) + 1 - number_of(stay.start) :].any():
            caught += 1
        else:
            gain += stay.cost(stay.actual_wh) - stay.cost(wh)
    return _Trial(gain, departure, caught)


def _next(clock: time, after: float, zone: tzinfo) -> float:
    today = datetime.fromtimestamp(after, zone).date()
    instants = (datetime.combine(today + timedelta(n), clock, zone).timestamp() for n in range(3))
    return next(instant for instant in instants if instant > after)
