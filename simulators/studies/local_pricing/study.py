"""The three strategies on the same drivers, over several seeds."""

from dataclasses import dataclass

import numpy as np

from controller.model.series import Floats
from simulators.studies.local_pricing.commuting import STRATEGIES, Run, Strategy
from simulators.studies.local_pricing.drivers import Roads, draw_drivers, draw_trips
from simulators.studies.local_pricing.grid import Network
from simulators.studies.local_pricing.nodal import Markups, flows_to_fit
from simulators.studies.local_pricing.scenario import Scenario
from simulators.studies.local_pricing.town import SLOT_H, Town, timeline_of
from simulators.studies.progress import progress


@dataclass(frozen=True)
class Check:
    """How far markups are from a full optimal power flow, at the worst station and moment."""

    flows: int
    error: float
    error_without_cars: float
    """What the error would be if prices ignored the cars."""


@dataclass(frozen=True, eq=False)
class Findings:
    town: Town
    figures: dict[Strategy, dict[str, Floats]]
    """One value a seed."""
    station_kw: dict[Strategy, Floats]
    """The mean over the seeds, by slot and station."""
    markup: Floats
    """By slot and station, under local pricing with the first seed."""
    station_price: Floats
    check: Check


def town_of(scenario: Scenario, seed: int) -> tuple[Town, Roads]:
    timeline = timeline_of(scenario, seed)
    with progress("Optimal power flows", flows_to_fit(scenario.stations.count)) as advance:
        network = Network(scenario.grid, scenario.stations.count)
        roads = Roads(network.places_km, network.station_places)
        roads.check(scenario)
        markups = Markups(network, timeline.levels, advance)
    return Town(scenario, timeline, network, markups), roads


def runs_of(town: Town, roads: Roads, seed: int, number: int) -> dict[Strategy, Run]:
    """All strategies meet the same drivers, so their differences are paired."""
    random = np.random.default_rng([seed, 2, number])
    drivers = draw_drivers(town.scenario, roads, random)
    trips = draw_trips(drivers, town.scenario.drivers.stay_h, roads, town.timeline.slots, random)
    return {strategy: Run(town, roads, drivers, trips, strategy) for strategy in STRATEGIES}


def run(scenario: Scenario, seed: int) -> Findings:
    town, roads = town_of(scenario, seed)
    rows: dict[Strategy, list[dict[str, float]]] = {strategy: [] for strategy in STRATEGIES}
    station_kw = {s: np.zeros(town.markups.without_cars().shape) for s in STRATEGIES}
    with progress("Commuting", scenario.seeds) as advance:
        for number in range(scenario.seeds):
            runs = runs_of(town, roads, seed, number)
            if not number:
                first = runs
            for strategy, each in runs.items():
                rows[strategy].append(figures_of(town, each))
                station_kw[strategy] += each.station_kw / scenario.seeds
            # A flat price that takes from uncontrolled drivers what station prices would.
            rows["central"][-1]["driver_price"] = rows["uncontrolled"][-1]["driver_price"]
            advance()
    figures = {
        strategy: {key: np.array([row[key] for row in each]) for key in each[0]}
        for strategy, each in rows.items()
    }
    markup = np.array([first["local_pricing"].markup(n) for n in range(len(town.timeline.slots))])
    price = np.array([town.station_price(slot, each) for slot, each in enumerate(markup)])
    return Findings(town, figures, station_kw, markup, price, _check(town, first))


def figures_of(town: Town, run: Run) -> dict[str, float]:
    """NaN for a mean over no stops."""
    stops, kwh = run.stops, float(run.station_kw.sum()) * SLOT_H
    busy = np.flatnonzero(run.station_kw.any(axis=1)).tolist()
    cost = sum(town.nodal_price(n, run.markup(n)) @ run.station_kw[n] for n in busy) * SLOT_H
    system = town.timeline.system_price @ run.station_kw.sum(axis=1) * SLOT_H
    per_kwh, per_stop = (1 / kwh, 1 / len(stops)) if stops else (np.nan, np.nan)
    return {
        "grid_cost_per_mwh": 1000 * cost * per_kwh,
        "system_per_mwh": 1000 * system * per_kwh,
        "markup_per_mwh": 1000 * (cost - system) * per_kwh,
        "driver_price": sum(stop.kwh * stop.price for stop in stops) * per_kwh,
        "energy_kwh": kwh,
        "grid_cost": cost,
        "stops": len(stops),
        "detour_km": sum(stop.detour_km for stop in stops) * per_stop,
        "wait_h": sum(stop.wait_h for stop in stops) * per_stop,
        "peak_kw": run.station_kw.sum(axis=1).max(),
    }


def _check(town: Town, runs: dict[Strategy, Run]) -> Check:
    """Where the fit is most stretched: at each strategy's busiest moments, and the town's peak."""
    moments = [
        (strategy, int(load.argmax()))
        for strategy, each in runs.items()
        for load in (each.station_kw.sum(axis=1), each.station_kw.max(axis=1))
    ]
    moments.append(("local_pricing", int(town.timeline.levels.argmax())))
    moments, errors = list(dict.fromkeys(moments)), []
    with progress("Checking against full flows", len(moments)) as advance:
        for strategy, slot in moments:
            exact = town.markups.exact(slot, runs[strategy].station_kw[slot])
            guesses = runs[strategy].markup(slot), town.markups.without_cars()[slot]
            errors.append([np.abs(guess - exact).max() for guess in guesses])
            advance()
    return Check(len(moments), *np.max(errors, axis=0).tolist())
