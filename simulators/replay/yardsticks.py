"""The two ends of the scale: no controller at all, and one that knows the future."""

import math
from datetime import datetime

import numpy as np

from controller.domain.problem import Limit, Meter, Problem, Vehicle
from controller.domain.series import Floats
from controller.domain.times import HOUR_S
from controller.planning.planner import Planner
from simulators.replay.physics import fuses, kw_per_a
from simulators.replay.scenario import Scenario, Visit
from simulators.report import NOISE, Charge, Draw, building_kw, quarter_edges


def uncontrolled(scenario: Scenario) -> list[Charge]:
    charges = []
    for visit in scenario.visits:
        record = visit.record
        end = min(record.departure, record.arrival + record.energy_kwh / visit.max_kw * HOUR_S)
        draws = [Draw(record.arrival, end, visit.max_kw)] if end > record.arrival else []
        charges.append(Charge(record.session, record.energy_kwh, draws))
    return charges


def hindsight(scenario: Scenario) -> list[Charge]:
    """One plan for the whole span, for chargers that can give any power up to their most."""
    problem = _problem(scenario)
    plan = Planner().solve(problem)
    return [
        Charge(visit.record.session, visit.record.energy_kwh, _draws(problem.edges[first:], kw))
        for visit, first, kw in zip(scenario.visits, plan.first_slot, plan.kw, strict=True)
    ]


def _problem(scenario: Scenario) -> Problem:
    site, actual = scenario.site, scenario.actual
    # Nothing changes within a slot, so a slot's mean current is also its highest.
    changes = (
        quarter_edges(scenario.start, scenario.end),
        scenario.steps(actual.load_kw, actual.pv_kw),
        np.ravel([(visit.record.arrival, visit.record.departure) for visit in scenario.visits]),
    )
    edges = np.unique(np.concatenate(changes))
    import_price = actual.import_price.means(edges)
    # Energy at an unknown price is left out of the cost, so it must never look cheap.
    dearest = np.nanmax(import_price) if not np.isnan(import_price).all() else 1.0
    meter = Meter(
        id=site.grid.id,
        import_price=np.nan_to_num(import_price, nan=dearest),
        export_price=np.nan_to_num(actual.export_price.means(edges)),
        load_kw=np.nan_to_num(actual.load_kw.means(edges)),
        pv_kw=np.nan_to_num(actual.pv_kw.means(edges)),
        contracted_kw=np.full(len(edges) - 1, site.site.contracted_kw or math.inf),
    )
    vehicles = tuple(map(_vehicle, scenario.visits))
    return Problem(edges, site.planner.objective, vehicles, (meter,), _limits(scenario, edges))


def _vehicle(visit: Visit) -> Vehicle:
    record = visit.record
    return Vehicle(
        record.session, record.arrival, record.departure, record.energy_kwh, visit.max_kw
    )


def _limits(scenario: Scenario, edges: Floats) -> tuple[Limit, ...]:
    site = scenario.site
    building_a = building_kw(scenario.actual, edges) / kw_per_a(site, 3)
    limits = []
    max_a = {charger.id: charger.max_a for charger in site.chargers}
    hours = np.array([datetime.fromtimestamp(edge, site.zone).hour for edge in edges[:-1]])
    for circuit, phase, connectors in fuses(site):
        reserve_a = np.array(circuit.reserve_a)[hours % len(circuit.reserve_a)]
        room_a = np.maximum(circuit.limit_a - (reserve_a if circuit.parent else building_a), 0)
        if sum(max_a[connector.charger] for connector in connectors) > room_a.min():
            behind = (visit for visit in scenario.visits if visit.connector in connectors)
            a_per_kw = {visit.record.session: 1 / visit.kw_per_a for visit in behind}
            limits.append(Limit(f"{circuit.id} {phase}", room_a, a_per_kw))
    return tuple(limits)


def _draws(edges: Floats, kw: Floats) -> list[Draw]:
    draws: list[Draw] = []
    for slot in np.flatnonzero(kw > NOISE):
        draw = Draw(float(edges[slot]), float(edges[slot + 1]), float(kw[slot]))
        if draws and draws[-1].end == draw.start and abs(draws[-1].kw - draw.kw) < NOISE:
            draw = draw._replace(start=draws.pop().start)
        draws.append(draw)
    return draws
