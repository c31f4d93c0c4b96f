"""The two ends of the scale: no controller at all, and one that knows the future."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from controller.model.problem import Battery, Limit, Peak, Problem, Store, Vehicle
from controller.model.problem import SupplyPoint as PlannedSupplyPoint
from controller.model.series import Floats, Ints, Series
from controller.model.site import Circuit
from controller.model.site.batteries import BatterySection
from controller.model.times import HOUR_S
from controller.planning.planner import Planner
from controller.prices.peak_charges import allowance, highest_kw, interval_starts
from simulators.bill import Account
from simulators.replay.battery import floor_soc, most_discharge_kw, name_of, self_consuming
from simulators.replay.community import with_community
from simulators.replay.physics import fuses, kw_per_a
from simulators.replay.scenario import Scenario, Visit
from simulators.replay.supplies import SupplyPoint, supply_points
from simulators.report import NOISE, Charge, Draw, building_kw, mean_kw, quarter_edges


def uncontrolled(scenario: Scenario) -> list[Charge]:
    charges = []
    for visit in scenario.visits:
        record = visit.record
        end = min(record.departure, record.arrival + record.energy_kwh / visit.max_kw * HOUR_S)
        draws = [Draw(record.arrival, end, visit.max_kw)] if end > record.arrival else []
        charges.append(Charge(record.session, record.energy_kwh, draws))
    for battery in scenario.site.batteries:
        charges.append(_left_alone(scenario, battery, charges))
    return charges


def _left_alone(scenario: Scenario, battery: BatterySection, others: list[Charge]) -> Charge:
    actual, accounts = scenario.actual, (point.account for point in supply_points(scenario))
    account = next(each for each in accounts if name_of(battery) in each.sessions)
    draws = [draw for each in others if each.session in account.sessions for draw in each.draws]
    steps = scenario.steps(actual.load_kw, actual.pv_kw)
    edges = np.unique([*steps, scenario.end, *(edge for draw in draws for edge in draw[:2])])
    net_kw = building_kw(actual, edges) * account.has_building + mean_kw(draws, edges)
    return self_consuming(battery, edges, net_kw)


def hindsight(scenario: Scenario) -> list[Charge]:
    """One plan for the whole span, for chargers that can give any power up to their most."""
    problem = with_community(scenario, problem_of(scenario, _changes(scenario)))
    plan = Planner().solve(problem)
    cars = [
        Charge(visit.record.session, visit.record.energy_kwh, _draws(problem.edges[first:], kw))
        for visit, first, kw in zip(scenario.visits, plan.first_slot, plan.kw, strict=True)
    ]
    batteries = zip(problem.batteries, plan.battery_kw, strict=True)
    return cars + [Charge(each.id, 0, _draws(problem.edges, kw)) for each, kw in batteries]


def _changes(scenario: Scenario) -> Floats:
    """Nothing changes between two, so a slot's mean current is also its highest."""
    actual = scenario.actual
    changes = (
        quarter_edges(scenario.start, scenario.end),
        scenario.steps(actual.load_kw, actual.pv_kw),
        np.ravel([(visit.record.arrival, visit.record.departure) for visit in scenario.visits]),
    )
    return np.unique(np.concatenate(changes))


def problem_of(scenario: Scenario, edges: Floats) -> Problem:
    """Everything that happened, for one plan over these slots."""
    site, actual = scenario.site, scenario.actual
    hours = np.array([datetime.fromtimestamp(edge, site.zone).hour for edge in edges[:-1]])
    meters, limits = [], list(_fuse_limits(scenario, edges, hours))
    for point in supply_points(scenario):
        if point.carried:
            meters.append(meter := _meter(scenario, point, edges, hours))
            # As in the guard, no car may lean on a battery.
            is_apart = point.carried != point.account.sessions or site.batteries
            if is_apart and np.isfinite(meter.contracted_kw).all():
                room_kw = (meter.contracted_kw - meter.load_kw + meter.pv_kw).clip(0)
                limits.append(Limit(meter.id, room_kw, dict.fromkeys(sorted(point.carried), 1)))
    return Problem(
        edges,
        site.planner.objective,
        tuple(map(_vehicle, scenario.visits)),
        tuple(meters),
        tuple(limits),
        _signal(actual.co2_g_per_kwh, edges),
        _signal(actual.renewable_share, edges),
        site.planner.max_cost_increase,
        site.planner.max_variance_increase,
        tuple(map(_battery, site.batteries)),
    )


def _battery(battery: BatterySection) -> Battery:
    floor = floor_soc(battery)
    limits = most_discharge_kw(battery), floor, battery.max_soc
    store = Store(battery.capacity_kwh, floor, *limits, battery.efficiency, battery.wear_per_kwh)
    return Battery(name_of(battery), battery.max_kw, store)


def _signal(series: Series, edges: Floats) -> Floats | None:
    return np.nan_to_num(series.means(edges), nan=series.values.mean()) if len(series) else None


def _meter(
    scenario: Scenario, point: SupplyPoint, edges: Floats, hours: Ints
) -> PlannedSupplyPoint:
    actual, account, circuit = scenario.actual, point.account, point.circuit
    import_price = account.prices.import_price.means(edges)
    # Energy at an unknown price is left out of the cost, so it must never look cheap.
    dearest = np.nanmax(import_price) if not np.isnan(import_price).all() else 1.0
    contracted_kw = point.contracted.over(edges)
    if not account.has_building:
        kw_per_line_a = kw_per_a(scenario.site, 3) / 3
        reserve_kw = _reserve_a(circuit, hours) * kw_per_line_a * len(circuit.phases)
        contracted_kw = (contracted_kw - reserve_kw).clip(0)
    site = scenario.site
    bills_all = len(account.sessions) == len(scenario.visits) + len(site.batteries)
    return PlannedSupplyPoint(
        id=circuit.id,
        import_price=np.nan_to_num(import_price, nan=dearest),
        export_price=np.nan_to_num(account.prices.export_price.means(edges)),
        load_kw=np.nan_to_num(actual.load_kw.means(edges)) * account.has_building,
        pv_kw=np.nan_to_num(actual.pv_kw.means(edges)) * account.has_building,
        contracted_kw=contracted_kw,
        vehicles=None if bills_all else account.sessions,
        peaks=tuple(_peaks(scenario, account, edges[:-1])),
        export_limit_kw=None if circuit.parent else site.site.export_limit_kw,
    )


def _peaks(scenario: Scenario, account: Account, starts: Floats) -> Iterator[Peak]:
    """Each month's highest import is free up to what the building pays for by itself."""
    calendar, quarters = account.calendar, quarter_edges(scenario.start, scenario.end)
    alone_kw = building_kw(scenario.actual, quarters).clip(0) * account.has_building
    for peak in account.tariff.peaks:
        interval_s, counted = peak.interval_minutes * 60, calendar.within(peak, starts)
        intervals = interval_starts(peak, calendar, starts)
        for slots, month in zip(account.months(starts), account.months(quarters[:-1]), strict=True):
            own_kw = highest_kw(peak, calendar, quarters[:-1][month], alone_kw[month])
            free_kw, price = allowance(peak, own_kw)
            if price and (slots & counted).any():
                numbers = (intervals - intervals[slots][0]) // interval_s
                yield Peak(np.where(slots & counted, numbers, -1), interval_s, free_kw, price)


def _reserve_a(circuit: Circuit, hours: Ints) -> Floats:
    return np.array(circuit.reserve_a, np.float64)[hours % len(circuit.reserve_a)]


def _vehicle(visit: Visit) -> Vehicle:
    record = visit.record
    return Vehicle(
        record.session, record.arrival, record.departure, record.energy_kwh, visit.max_kw
    )


def _fuse_limits(scenario: Scenario, edges: Floats, hours: Ints) -> Iterator[Limit]:
    site = scenario.site
    building_a = building_kw(scenario.actual, edges) / kw_per_a(site, 3)
    max_a = {charger.id: charger.max_a for charger in site.chargers}
    for circuit, phase, connectors, batteries, _ in fuses(site):
        reserve_a = _reserve_a(circuit, hours)
        room_a = np.maximum(circuit.limit_a - (reserve_a if circuit.parent else building_a), 0)
        stores = {name_of(each): 1 / kw_per_a(site, len(each.phases)) for each in batteries}
        most_a = sum(each.max_kw * stores[name_of(each)] for each in batteries)
        if most_a + sum(max_a[connector.charger] for connector in connectors) > room_a.min():
            behind = (visit for visit in scenario.visits if visit.connector in connectors)
            a_per_kw = {visit.record.session: 1 / visit.kw_per_a for visit in behind}
            yield Limit(f"{circuit.id} {phase}", room_a, a_per_kw | stores)
        back_a = (circuit.limit_a + building_a.clip(None, 0) * (not circuit.parent)).clip(0)
        if sum(most_discharge_kw(b) * stores[name_of(b)] for b in batteries) > back_a.min():
            yield Limit(f"{circuit.id} {phase}, back", back_a, stores, discharging=True)


def _draws(edges: Floats, kw: Floats) -> list[Draw]:
    draws: list[Draw] = []
    for slot in np.flatnonzero(abs(kw) > NOISE):
        draw = Draw(float(edges[slot]), float(edges[slot + 1]), float(kw[slot]))
        if draws and draws[-1].end == draw.start and abs(draws[-1].kw - draw.kw) < NOISE:
            draw = draw._replace(start=draws.pop().start)
        draws.append(draw)
    return draws
