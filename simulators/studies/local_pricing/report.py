"""The findings as an answer, tables and charts, and as a series file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.stats import t as student

from controller.model.series import Floats
from controller.model.times import format_time
from simulators.results.result import Chart, Column, Input, Result, Table, Trace
from simulators.studies.local_pricing.commuting import STRATEGIES
from simulators.studies.local_pricing.grid import GRIDS
from simulators.studies.local_pricing.study import Findings
from simulators.studies.local_pricing.town import SLOT_H

COMPARED = ("grid_cost_per_mwh", "markup_per_mwh", "driver_price", "grid_cost")


def series_of(found: Findings, station: int) -> str:
    slots = found.town.timeline.slots
    rows = zip(slots.edges, found.station_price[:, station], strict=False)
    # Without its unit, a column of prices above 1.5 could be taken for cents.
    lines = ["time,import_price (per kWh)"]
    lines += [f"{format_time(start, slots.zone)},{price:.4f}" for start, price in rows]
    return "\n".join(lines) + "\n"


def interval(values: Floats) -> tuple[float, float]:
    """The mean, and half the width of its 95 % confidence interval. NaN counts as no value."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return float(values[0]) if len(values) else np.nan, np.nan
    error = values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean()), float(student.ppf(0.975, len(values) - 1) * error)


def result_of(found: Findings, seed: int) -> Result:
    town, check = found.town, found.check
    scenario, money = town.scenario, town.scenario.currency
    strategies, changes = _strategies(found), _changes(found)
    figures = {
        "seed": seed,
        "seeds": scenario.seeds,
        "drivers": scenario.drivers.count,
        "days": town.timeline.slots.days,
        "currency": money,
        **{f"{row['id']}_per_mwh": row["grid_cost_per_mwh"] for row in strategies.rows},
        "full_markup": town.full_markup,
        "markup_error": check.error,
        "markup_error_without_cars": check.error_without_cars,
        "congested_flows": town.markups.congested_flows,
    }
    commuters = f"{scenario.drivers.count} commuters, drawn anew for each of {scenario.seeds} seeds"
    inputs = [
        Input("Grid", GRIDS[scenario.grid.name]),
        *town.timeline.inputs,
        Input("Drivers and stations", f"{commuters}; stations spread over the town", made_up=True),
    ]
    notes = [
        f"A markup is the nodal price over the system price, less 1. One of "
        f"{100 * town.full_markup:.2f} % adds half of the highest station price.",
        f"At {check.flows} of the busiest moments, markups are within {100 * check.error:.3f} "
        f"percentage points of a full optimal power flow. The cars' own load moves them by up to "
        f"{100 * check.error_without_cars:.3f}.",
    ]
    return Result(
        "Local prices at charging stations",
        _answer(changes.rows[1], changes.rows[0]),
        figures,
        inputs,
        [strategies, changes, _stations(found)],
        [_costs(strategies, money), _loads(found), _prices(found), _map(found)],
        [Column(f"{s}_per_mwh", f"{name}, {money}/MWh", ",.2f") for s, name in STRATEGIES.items()],
        notes,
    )


def _answer(local: Mapping[str, Any], central: Mapping[str, Any]) -> str:
    def effect(row: Mapping[str, Any], what: str) -> str:
        change, doubt = (100 * row[f"grid_cost_per_mwh{end}"] for end in ("", "_ci"))
        if not abs(change) > doubt:
            return f"makes no clear difference to {what}"
        return f"{'lowers' if change < 0 else 'raises'} {what} by {abs(change):.1f} ± {doubt:.1f} %"

    if np.isnan(local["grid_cost_per_mwh"]):
        return "Too few drivers stop to charge for the strategies to be compared."
    return (
        f"Against uncontrolled charging, local pricing {effect(local, 'the grid cost of a kWh')}, "
        f"and central control {effect(central, 'it')}."
    )


def _with_intervals(values: dict[str, Floats]) -> dict[str, float]:
    row = {}
    for key, each in values.items():
        row[key], row[f"{key}_ci"] = interval(each)
    return row


def _strategies(found: Findings) -> Table:
    money = found.town.scenario.currency
    rows = [
        {"id": strategy, "strategy": name, **_with_intervals(found.figures[strategy])}
        for strategy, name in STRATEGIES.items()
    ]
    columns = [
        Column("strategy", "Strategy"),
        Column("grid_cost_per_mwh", f"Grid cost, {money}/MWh", ",.2f"),
        Column("grid_cost_per_mwh_ci", "±", ".2f"),
        Column("markup_per_mwh", "Of it, markup", ".2f"),
        Column("driver_price", f"Driver's price, {money}/kWh", ".2f"),
        Column("driver_price_ci", "±", ".2f"),
        Column("energy_kwh", "kWh", ",.0f"),
        Column("detour_km", "Detour, km", ".1f"),
        Column("peak_kw", "Peak, kW", ",.0f"),
    ]
    note = (
        "Means over the seeds, with 95 % confidence intervals. Without local pricing, drivers pay "
        "the flat price that takes from uncontrolled drivers what station prices would."
    )
    return Table("strategies", "The three strategies", columns, rows, note)


def _changes(found: Findings) -> Table:
    base, rows = found.figures["uncontrolled"], []
    for strategy, name in list(STRATEGIES.items())[1:]:
        shares = {
            key: (found.figures[strategy][key] - base[key])
            / np.where(base[key] == 0, np.nan, np.abs(base[key]))
            for key in COMPARED
        }
        rows.append({"id": strategy, "strategy": name, **_with_intervals(shares)})
    columns = [Column("strategy", "Strategy")]
    labels = "Grid cost a MWh", "Of it, markup", "Driver's price", "Cost in all"
    for key, label in zip(COMPARED, labels, strict=True):
        columns += [Column(key, label, "+.1%"), Column(f"{key}_ci", "±", ".1%")]
    note = (
        "Each seed's drivers are compared with themselves. The cost in all also counts the energy "
        "for detours, and what the batteries have gained by the end."
    )
    return Table("changes", "Against uncontrolled charging", columns, rows, note)


def _stations(found: Findings) -> Table:
    rows = [
        {
            "station": number + 1,
            "bus": bus,
            "mean_markup": found.markup[:, number].mean(),
            "mean_price": found.station_price[:, number].mean(),
            **{f"{s}_kwh": kw[:, number].sum() * SLOT_H for s, kw in found.station_kw.items()},
        }
        for number, bus in enumerate(found.town.network.station_buses)
    ]
    columns = [
        Column("station", "Station", "d"),
        Column("bus", "Bus", "d"),
        Column("mean_markup", "Mean markup", ".2%"),
        Column("mean_price", f"Mean price, {found.town.scenario.currency}/kWh", ".2f"),
        *(Column(f"{s}_kwh", f"{name}, kWh", ",.0f") for s, name in STRATEGIES.items()),
    ]
    return Table("stations", "The stations", columns, rows, detail=True)


def _costs(strategies: Table, money: str) -> Chart:
    mean, doubt = (
        np.array([row[f"grid_cost_per_mwh{end}"] for row in strategies.rows]) for end in ("", "_ci")
    )
    names = list(STRATEGIES.values())
    trace = Trace("Grid cost", names, mean, "points", interval=(mean - doubt, mean + doubt))
    return Chart("What charging costs the grid", "", f"{money}/MWh", [trace])


def _loads(found: Findings) -> Chart:
    slots = found.town.timeline.slots
    quarter, hours = (slots.hour / SLOT_H).astype(int), np.arange(0, 24, SLOT_H)
    traces = [
        Trace(STRATEGIES[s], hours, np.bincount(quarter, kw.sum(axis=1), 96) / slots.days, "steps")
        for s, kw in found.station_kw.items()
    ]
    return Chart("Charging on a mean day", "Hour", "kW", traces)


def _prices(found: Findings) -> Chart:
    price, times = found.station_price, found.town.timeline.slots.labels()
    traces = [
        Trace("Dearest station", times, price.max(axis=1), "steps"),
        Trace("Cheapest station", times, price.min(axis=1), "steps"),
    ]
    y_title, note = f"{found.town.scenario.currency}/kWh", "With the first seed's cars."
    return Chart("Station prices", "", y_title, traces, note)


def _map(found: Findings) -> Chart:
    network, markup = found.town.network, found.markup.mean(axis=0)
    (x, y), (east, north) = network.places_km.T, network.places_km[network.station_places].T
    small = {"marker": {"size": 4}, "hoverinfo": "skip"}
    traces = [Trace("Homes and work", x, y, "points", plotly=small)]
    most_kwh = max(kw.sum(axis=0).max() for kw in found.station_kw.values()) * SLOT_H or 1
    for strategy, kw in found.station_kw.items():
        kwh = kw.sum(axis=0) * SLOT_H
        marker = {
            "size": 6 + 44 * np.sqrt(kwh / most_kwh),
            "color": 100 * markup,
            "colorscale": "Portland",
            "colorbar": {"title": {"text": "Markup, %"}},
        }
        labels = [f"Station {n}: {each:,.0f} kWh" for n, each in enumerate(kwh, start=1)]
        view, plotly = STRATEGIES[strategy], {"marker": marker}
        traces.append(Trace("Stations", east, north, "points", labels, view=view, plotly=plotly))
    note, layout = "A larger station sells more.", {"yaxis": {"scaleanchor": "x"}, "height": 560}
    return Chart("Where drivers charge", "km east", "km north", traces, note, layout)
