"""Plans a long problem a stretch at a time, each with a look ahead."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.model.problem import Battery, Peak, Plan, Problem, Store, SupplyPoint, Vehicle
from controller.model.series import Floats
from controller.model.times import HOUR_S
from controller.planning.cost import grids_kw
from controller.planning.curtailment import with_curtailment
from controller.planning.planner import Planner, plan_of
from controller.planning.supply_points import interval_means_kw
from controller.planning.visits import Visits, visits_of
from controller.planning.warm_start import WarmStart


def solve_rolling(
    planner: Planner,
    problem: Problem,
    step_h: float = 24,
    ahead_h: float = 12,
    progress: Callable[[float], None] = lambda _: None,
) -> Plan:
    """Time grows in step with the horizon. Ids must be unique, and each stretch has its own aim.

    A stay should end within the look ahead, or it is served early. `progress` gets the share done.
    """
    problem, edges = with_curtailment(problem), problem.edges
    whole, slots = visits_of(problem), len(edges) - 1
    numbers = {vehicle.id: number for number, vehicle in enumerate(whole.vehicles)}
    in_slot_0 = whole.counts.cumsum() - whole.counts - whole.first_slot
    kwh, first, warm = np.zeros(len(whole)), 0, WarmStart()
    while first < slots:
        kept = min(max(int(edges.searchsorted(edges[first] + step_h * HOUR_S)), first + 1), slots)
        stop = min(int(edges.searchsorted(edges[kept] + ahead_h * HOUR_S)), slots)
        kept = slots if stop == slots else kept
        part = _part(problem, whole, kwh, slice(first, stop))
        if stop < slots:
            vehicles = (_foreseen(v, edges[kept], edges[stop]) for v in part.vehicles)
            part = replace(part, vehicles=tuple(vehicles))
        _, visits, part_kwh = planner.energies_kwh(part, warm)
        car = np.array([numbers[vehicle.id] for vehicle in visits.vehicles], np.intp)[visits.car]
        slot = visits.slot + first
        done = slot < kept
        kwh[(in_slot_0[car] + slot)[done]] = part_kwh[done]
        first = kept
        progress(first / slots)
    return plan_of(problem, whole, kwh)


def _part(problem: Problem, whole: Visits, kwh: Floats, span: slice) -> Problem:
    """What is left to plan in some slots, after the energies before them."""
    edges = problem.edges[span.start : span.stop + 1]
    got_kwh = whole.got_kwh(*whole.split(kwh)).tolist()
    cars, meters = whole.cars, problem.meters
    present = (whole.first_slot < span.stop) & (whole.first_slot + whole.counts > span.start)
    if any(meter.peaks for meter in meters):
        meters = tuple(
            replace(meter, peaks=tuple(_peak(p, kw * whole.hours, span) for p in meter.peaks))
            for meter, kw in zip(meters, grids_kw(problem, whole, kwh), strict=True)
        )
    return replace(
        problem,
        edges=edges,
        vehicles=tuple(
            _vehicle(problem.vehicles[car], got_kwh[car], edges[0])
            for car in present[:cars].nonzero()[0].tolist()
        ),
        batteries=tuple(map(_battery, problem.batteries, got_kwh[cars:])),
        meters=tuple(_meter(meter, span) for meter in meters),
        limits=tuple(replace(limit, room=limit.room[span]) for limit in problem.limits),
        co2_g_per_kwh=_cut(problem.co2_g_per_kwh, span),
        renewable_share=_cut(problem.renewable_share, span),
    )


def _cut(series: Floats | None, span: slice) -> Floats | None:
    return None if series is None else series[span]


def _filled(store: Store, got_kwh: float) -> Store:
    if not got_kwh:
        return store
    return replace(store, soc=store.soc + got_kwh * store.efficiency / store.capacity_kwh)


def _vehicle(vehicle: Vehicle, got_kwh: float, now: float) -> Vehicle:
    if vehicle.arrival >= now:
        return vehicle
    return replace(
        vehicle,
        energy_kwh=vehicle.energy_kwh - got_kwh,
        first_kwh=max(vehicle.first_kwh - got_kwh, 0) if vehicle.first_kwh else 0,
        milestones=tuple((at, kwh - got_kwh) for at, kwh in vehicle.milestones if at > now),
        store=vehicle.store and _filled(vehicle.store, got_kwh),
    )


def _foreseen(vehicle: Vehicle, since: float, end: float) -> Vehicle:
    """A car that comes in the look ahead and outstays it needs only that part of its energy."""
    if vehicle.arrival < since or vehicle.departure <= end:
        return vehicle
    share = (end - vehicle.arrival) / (vehicle.departure - vehicle.arrival)
    return replace(vehicle, energy_kwh=vehicle.energy_kwh * share)


def _battery(battery: Battery, got_kwh: float) -> Battery:
    """Each stretch must end with the final state of charge, so that the last one surely can."""
    end_soc = battery.store.soc if battery.end_soc is None else battery.end_soc
    return replace(battery, store=_filled(battery.store, got_kwh), end_soc=end_soc)


def _meter(meter: SupplyPoint, span: slice) -> SupplyPoint:
    return replace(
        meter,
        import_price=meter.import_price[span],
        export_price=meter.export_price[span],
        load_kw=meter.load_kw[span],
        pv_kw=meter.pv_kw[span],
        contracted_kw=meter.contracted_kw[span],
        bought_kw=_cut(meter.bought_kw, span),
    )


def _peak(peak: Peak, grid_kwh: Floats, span: slice) -> Peak:
    past_kwh = grid_kwh.clip(0) * (np.arange(len(grid_kwh)) < span.start)
    going_on = peak.interval == peak.interval[span.start]
    return replace(
        peak,
        interval=peak.interval[span],
        free_kw=max(peak.free_kw, float(interval_means_kw(peak, past_kwh).max())),
        drawn_kwh=float(past_kwh[going_on].sum()) + peak.drawn_kwh * bool(going_on[0]),
    )
