"""Poses the planner's problem from the state of the garage."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from controller.domain.problem import Limit, Meter, Problem
from controller.domain.series import Floats
from controller.domain.wiring import CONTRACT, PHASES, Wiring
from controller.engine import outlook
from controller.engine.building import Building
from controller.engine.contract import Contract
from controller.engine.session import Session


def pose(
    wiring: Wiring,
    building: Building,
    contract: Contract,
    sessions: Sequence[Session],
    taken: Sequence[float],
    now: float,
) -> Problem:
    """Taken is what chargers out of our control use of each bound."""
    edges = outlook.slot_edges(now)
    meter = _meter(
        wiring.site.grid.id, building, contract.planned_kw(edges) - taken[CONTRACT], edges
    )
    price = np.where(meter.pv_kw > meter.load_kw, meter.export_price, meter.import_price)
    for session in sessions:
        session.demand.reckon(edges, price)
    vehicles = tuple(s.demand.vehicle(str(s.connector), s.priority, now) for s in sessions)
    per_kw: dict[int, dict[str, float]] = defaultdict(dict)
    for session, vehicle in zip(sessions, vehicles, strict=True):
        phases = session.car.phases
        for bound, amount in phases.counted.loads:
            per_kw[bound][vehicle.id] = amount / phases.likely.kw_per_a
    rooms = _rooms(wiring, building, meter, taken, edges)
    limits = tuple(
        Limit(wiring.names[bound], rooms[bound], weights)
        for bound, weights in per_kw.items()
        if np.isfinite(rooms[bound]).any()
    )
    return Problem(edges, wiring.site.planner.objective, vehicles, (meter,), limits)


def _meter(id: str, building: Building, contracted_kw: Floats, edges: Floats) -> Meter:
    now, forecast = float(edges[0]), building.forecast
    pv_kw = outlook.power(forecast.pv_kw, edges, building.pv_kw(now), lasts=False)
    measured_kw = None
    if building.is_metered(now):
        # A grid meter alone cannot tell more sun from less load, until the load would be negative.
        net_kw = building.other_kw(now)
        if net_kw + pv_kw[0] < 0:
            pv_kw = outlook.power(forecast.pv_kw, edges, -net_kw, lasts=False)
        measured_kw = net_kw + float(pv_kw[0])
    return Meter(
        id,
        outlook.prices(forecast.import_price, edges),
        outlook.prices(forecast.export_price, edges),
        outlook.power(forecast.load_kw, edges, measured_kw, lasts=True),
        pv_kw,
        contracted_kw,
    )


def _rooms(
    wiring: Wiring, building: Building, meter: Meter, taken: Sequence[float], edges: Floats
) -> Floats:
    """What the guard is expected to allow, by bound and slot, so that the plan can be followed."""
    now = float(edges[0])
    starts = edges[:-1].tolist() if wiring.has_hourly_reserves else [now]
    hours = [building.hours(start) for start in starts]
    room_in = {each: building.room_a(now, each) for each in set(hours)}
    rooms: Floats = np.zeros((len(taken), len(edges) - 1))
    rooms += (np.array([room_in[each] for each in hours]) - taken).T
    if building.is_metered(now):
        more_a = (meter.load_kw - meter.load_kw[0]) / (wiring.kw_per_line_a * len(PHASES))
        rooms[list(wiring.bounds[wiring.site.grid.id])] -= more_a
    rooms = np.floor(rooms + 1e-6)
    rooms[CONTRACT] = np.inf
    if not building.is_metered(now):
        assumed_in = {each: building.assumed_kw(room_a) for each, room_a in room_in.items()}
        rooms[CONTRACT] = meter.contracted_kw - meter.load_kw.clip([assumed_in[h] for h in hours])
    return rooms.clip(0)
