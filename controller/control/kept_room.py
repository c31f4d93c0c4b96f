"""The room that the guard keeps for chargers which are not ours to steer, now and over a plan."""

import numpy as np

from controller.control.engine import Engine
from controller.model.events import ConnectorId
from controller.model.series import Floats
from controller.model.wiring import CONTRACT

Kept = dict[ConnectorId, list[float]]


def kept_now(engine: Engine, now: float) -> Kept:
    """For each connector and bound, beyond what its car is shown to draw."""
    kept, fleet = engine.guard.allocator.kept(now), engine.fleet
    for id, taken in kept.items():
        if (session := engine.sessions.get(id)) and fleet.is_connected(id):
            session.car.phases.likely.take(taken, session.car.meter.draw_a or 0)
        elif stray := fleet.strays.get(id):
            full = engine.guard.connectors[id].full
            full.take(taken, stray.power_kw / full.kw_per_a)
        taken[:] = (max(0, each) for each in taken)
    return kept


def total_kw(kept: Kept) -> float:
    return round(sum(each[CONTRACT] for each in kept.values()), 3)


def kept_by_slot_kw(engine: Engine, edges: Floats, now: float) -> Floats:
    """It changes as leases end and a rota's turns come. The present slot has the present figure."""
    kept, starts = kept_now(engine, now), np.maximum(edges[:-1], now)
    whole, by_slot_kw = engine.guard.allocator.kept(now), np.zeros(len(starts))
    for id, taken in kept.items():
        connector, drawn_kw = engine.guard.connectors[id], whole[id][CONTRACT] - taken[CONTRACT]
        instants, levels_kw = sorted({now, *connector.edges(now, float(edges[-1]))}), []
        for instant in instants:
            room = [0.0] * len(taken)
            connector.take_from(room, instant, instant)
            levels_kw.append(max(0, -room[CONTRACT] - drawn_kw))
        middles = np.maximum((starts + edges[1:]) / 2, now)
        by_slot_kw += np.array(levels_kw)[np.searchsorted(instants, middles, "right") - 1]
    by_slot_kw[edges[:-1] <= now] = total_kw(kept)
    return by_slot_kw
