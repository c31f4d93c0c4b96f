"""The members of the model's blocks for one problem. Rows that cannot bind are left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.domain.problem import Limit, Meter, Problem
from controller.domain.series import Floats
from controller.domain.times import HOUR_S
from controller.planning.template import Data, Ints
from controller.planning.ties import preferred_order
from controller.planning.visits import Visits, later_kwh
from controller.planning.wishes import add_milestones, add_reserves

# Claims are served by rank. Within a priority: declared before guessed, then leaving before
# staying on. What can wait until after the horizon comes last of all.
RANKS_PER_PRIORITY = 4


@dataclass(frozen=True, slots=True)
class _Rows:
    """The slots in which one meter or limit can bind, and the visits that meet there."""

    slots: Ints
    row: Ints
    """Per linked visit, an index into `slots`."""
    visit: Ints


def members_of(problem: Problem, visits: Visits) -> Data:
    data = Data()
    price = _add_meters(data, problem.meters, visits)
    _add_limits(data, problem.limits, visits)
    _add_cars(data, problem, visits, price)
    add_milestones(data, problem.edges, visits)
    add_reserves(data, visits, data.values("visit", "wait_h"))
    return data


def add_claims(data: Data, problem: Problem, visits: Visits) -> Ints:
    """Allow shortfall. Returns each claim's rank: a lower one is served first."""
    end = problem.edges[-1]
    claims, priorities = [], sorted({vehicle.priority for vehicle in visits.vehicles}, reverse=True)
    for car, (vehicle, need_kwh) in enumerate(zip(visits.vehicles, visits.need_kwh, strict=True)):
        due_kwh = min(need_kwh, max(vehicle.energy_kwh - later_kwh(vehicle, end), 0))
        first = RANKS_PER_PRIORITY * priorities.index(vehicle.priority)
        claims.append((car, due_kwh, first + 2 * vehicle.optional + int(vehicle.departure > end)))
        claims.append((car, need_kwh - due_kwh, RANKS_PER_PRIORITY * len(priorities)))
    cars, size_kwh, ranks = map(np.array, zip(*(c for c in claims if c[1] > 0), strict=True))
    each = np.arange(len(cars))
    data.add("fairness", 1)
    data.add("claim", len(cars), size_kwh=size_kwh)
    data.links["car", "claim"] = cars, each
    data.links["claim", "fairness"] = each, np.zeros_like(each)
    return ranks


def _add_cars(data: Data, problem: Problem, visits: Visits, price: Floats) -> None:
    edges, car, slot = problem.edges, visits.car, visits.slot
    ready_by = np.array([np.inf if v.ready_by is None else v.ready_by for v in visits.vehicles])
    data.add(
        "visit",
        len(visits),
        most_kwh=visits.most_kwh,
        price=price,
        late=(edges[1:][slot] > ready_by[car]).astype(float),
        urgent=np.array([v.urgent for v in visits.vehicles], float)[car],
        wait_h=(edges[slot] - edges[visits.first_slot][car]) / HOUR_S,
        order=preferred_order(visits, price),
    )
    data.add("car", len(visits.vehicles), need_kwh=visits.need_kwh)
    data.links["car", "visit"] = car, np.arange(len(visits))


def _add_meters(data: Data, meters: Sequence[Meter], visits: Visits) -> Floats:
    """Returns the price of each visit's first kWh."""
    price = np.zeros(len(visits))
    parts, figures = [], []
    for meter in meters:
        behind = visits.behind(meter.vehicles)
        surplus_kwh = (meter.pv_kw - meter.load_kw) * visits.hours
        allowed_kwh = np.maximum(meter.contracted_kw * visits.hours + surplus_kwh, 0)
        wanted_kwh = visits.per_slot(visits.most_kwh, behind)
        import_kwh = np.minimum(wanted_kwh, allowed_kwh) - surplus_kwh
        premium = meter.import_price - meter.export_price
        exports = surplus_kwh > 0
        crosses = exports & (import_kwh > 0) & (premium != 0)
        first_price = np.where(exports, meter.export_price, meter.import_price)
        price[behind] += first_price[visits.slot[behind]]
        rows = _rows(crosses | (wanted_kwh > allowed_kwh), visits, behind)
        if len(rows.slots):
            room_kwh = np.where(crosses, surplus_kwh, allowed_kwh)
            parts.append(rows)
            figures.append(np.array([room_kwh, import_kwh * crosses, premium])[:, rows.slots])
    if parts:
        room_kwh, import_kwh, premium = np.concatenate(figures, axis=1)
        data.add("meter", len(room_kwh), room_kwh=room_kwh)
        data.links["meter", "visit"] = _linked(parts)
        _add_crossings(data, room_kwh, import_kwh, premium)
    return price


def _add_crossings(data: Data, room_kwh: Floats, import_kwh: Floats, premium: Floats) -> None:
    """The arrays have one value per member of the meter block."""
    crossings = import_kwh.nonzero()[0]
    data.add("crossing", len(crossings), most_kwh=import_kwh[crossings], premium=premium[crossings])
    data.links["meter", "crossing"] = crossings, np.arange(len(crossings))

    switches = crossings[premium[crossings] < 0]
    if len(switches):
        row, visit = data.links["meter", "visit"]
        kept = np.isin(row, switches)
        data.add(
            "switch", len(switches), surplus_kwh=room_kwh[switches], most_kwh=import_kwh[switches]
        )
        data.links["switch", "crossing"] = (
            np.arange(len(switches)),
            crossings.searchsorted(switches),
        )
        data.links["switch", "visit"] = switches.searchsorted(row[kept]), visit[kept]


def _add_limits(data: Data, limits: Sequence[Limit], visits: Visits) -> None:
    parts, figures, taps = [], [], []
    for limit in limits:
        by_car = [limit.per_kw.get(vehicle.id, 0.0) for vehicle in visits.vehicles]
        most = sum(share * v.max_kw for share, v in zip(by_car, visits.vehicles, strict=True))
        if most <= limit.room.min():
            continue
        per_kw = np.array(by_car, float)[visits.car]
        room = np.maximum(limit.room, 0)
        binds = visits.per_slot(per_kw * visits.most_kwh) > room * visits.hours
        rows = _rows(binds, visits, per_kw.nonzero()[0])
        parts.append(rows)
        figures.append((room[rows.slots], visits.hours[rows.slots]))
        taps.append(per_kw[rows.visit])
    if parts:
        room, hours = np.concatenate(figures, axis=1)
        per_kw = np.concatenate(taps)
        data.add("limit", len(room), room=room, hours=hours)
        data.add("tap", len(per_kw), per_kw=per_kw)
        data.links["limit", "visit"] = _linked(parts)


def _rows(binds: np.ndarray, visits: Visits, candidates: Ints) -> _Rows:
    slots = binds.nonzero()[0]
    visit = candidates[binds[visits.slot[candidates]]]
    return _Rows(slots, (binds.cumsum() - 1)[visits.slot[visit]], visit)


def _linked(parts: Sequence[_Rows]) -> tuple[Ints, Ints]:
    """Number the rows of several meters or limits in one run."""
    rows, start = [], 0
    for part in parts:
        rows.append(part.row + start)
        start += len(part.slots)
    return np.concatenate(rows), np.concatenate([part.visit for part in parts])
