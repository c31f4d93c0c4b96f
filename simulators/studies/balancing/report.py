"""The findings as an answer, tables and charts."""

from typing import Any

import numpy as np

from simulators.results.result import Chart, Column, Input, Result, Table, Trace
from simulators.studies.balancing.imbalance import PRICINGS, Pricing
from simulators.studies.balancing.scenario import SLOT_H, Scenario
from simulators.studies.balancing.settlement import FleetSettlement
from simulators.studies.balancing.study import Findings

DAYS_SHOWN = 31
NOTES = (
    "Each car plans for its own bill, knowing the day's imbalance prices. A real one learns them "
    "only afterwards, so what it earns by following them is an upper bound.",
    "Under one imbalance price, a surplus is sold for what a deficit costs, so setting one "
    "against the other saves nothing.",
)


def result_of(found: Findings, seed: int) -> Result:
    scenario, money = found.scenario, found.scenario.currency
    fleets, variants = _fleets(found), _variants(found)
    largest, given = fleets.rows[-1], variants.rows[0]
    form = ",.0f" if largest["dual_value"] >= 10 else ".2f"
    answer = (
        f"Settling {_count(largest['cars'], 'car')} as one saves {largest['dual_value']:{form}} "
        f"{money} in {_count(len(found.days), 'day')} under dual imbalance prices, and "
        f"{largest['single_value']:{form}} {money} under a single price."
    )
    figures = {
        "seed": seed,
        "days": len(found.days),
        "currency": money,
        **{key: largest[key] for key in ("cars", "dual_value", "single_value")},
        "daily_cost_foresight": given["foresight"],
        "daily_cost_learning": given["learning"],
    }
    headline = [
        Column("dual_value", f"Value of aggregation, dual prices, {money}", form),
        Column("single_value", f"Under a single price, {money}", form),
        Column("daily_cost_foresight", f"A car's day with foresight, {money}", ".3f"),
        Column("daily_cost_learning", f"Learning every {scenario.learn_every_h} h, {money}", ".3f"),
    ]
    deviations = scenario.deviations
    drawn = (
        f"each day {100 * deviations.share:g} % of a car's connected half-hours flip at random, "
        f"and an absence drains {deviations.drain_kwh:g} kWh; seed {seed}"
    )
    return Result(
        "Balancing a fleet",
        answer,
        figures,
        [*found.inputs, _cars(scenario), Input("Deviations", drawn, made_up=True)],
        [fleets, variants],
        [_growth(found), _costs(variants, money), _positions(found), _prices(found)],
        headline,
        [*_lags(found), *NOTES],
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _cars(scenario: Scenario) -> Input:
    own = "group" in scenario.model_fields_set
    text = "the scenario's groups" if own else "the five groups of Peslier (2015)"
    return Input("Cars", text, made_up=not own)


def _fleets(found: Findings) -> Table:
    rows = []
    for cars in sorted(set(found.scenario.fleets)):
        row = {"cars": cars, "day_ahead": found.fleet["dual"].day_ahead[:, cars - 1].sum()}
        for pricing, account in found.fleet.items():
            row[f"{pricing}_alone"] = account.alone[:, cars - 1].sum()
            row[f"{pricing}_pooled"] = account.pooled[:, cars - 1].sum()
            row[f"{pricing}_value"] = account.value(cars)
        rows.append(row)
    columns = [Column("cars", "Cars", ",d"), Column("day_ahead", "Day-ahead", ",.2f")]
    for pricing in PRICINGS:
        for part in ("alone", "pooled", "value"):
            columns.append(Column(f"{pricing}_{part}", f"{pricing.title()}: {part}", ",.2f"))
    title = (
        f"The value of aggregation, {found.scenario.currency} in {_count(len(found.days), 'day')}"
    )
    note = "Alone and pooled are the imbalance bills. The value is their difference."
    return Table("fleets", title, columns, rows, note)


def _variants(found: Findings) -> Table:
    scenario = found.scenario
    cars, car_days = scenario.variant_cars, scenario.variant_cars * len(found.days)

    def row(name: str, foresight: FleetSettlement, learning: FleetSettlement) -> dict[str, Any]:
        totals = {
            "day_ahead": foresight.day_ahead[:, -1].sum(),
            "foresight": foresight.cost(cars),
            "learning": learning.cost(cars),
            "wear": foresight.wear[:, -1].sum(),
            "discharged_kwh": foresight.discharged_kwh[:, -1].sum(),
            "value": foresight.value(cars),
            "behind_kwh": learning.behind_kwh[:, -1].sum(),
        }
        return {"variant": name} | {key: total / car_days for key, total in totals.items()}

    columns = [
        Column("variant", "Variant"),
        Column("day_ahead", "Day-ahead", ".3f"),
        Column("foresight", "With foresight", ".3f"),
        Column("learning", "Learning", ".3f"),
        Column("wear", "Wear", ".3f"),
        Column("discharged_kwh", "Discharged, kWh", ".2f"),
        Column("value", "Value of pooling", ".4f"),
    ]
    note = (
        f"The mean of {cars:,} cars under dual prices. With foresight and learning are a car's "
        "whole energy bill, settled alone. Wear comes on top, for every kWh in or out. The last "
        "three columns are with foresight."
    )
    rows = [row(name, *accounts) for name, accounts in found.variants.items()]
    return Table("variants", f"One car's day, {scenario.currency}", columns, rows, note)


def _lags(found: Findings) -> list[str]:
    """Say so if the cars cannot keep up with their deviations."""
    car, cars = found.scenario.car, max(found.scenario.fleets)
    behind_kwh = np.diff(found.fleet["dual"].behind_kwh, axis=1, prepend=0)
    low = int((behind_kwh.max(axis=0) > (car.soc - car.min_soc) * car.battery_kwh).sum())
    text = f"{low:,} of the {cars:,} cars cannot charge what they use, and end a day below min_soc."
    return [text] if low else []


def _growth(found: Findings) -> Chart:
    sizes = np.unique(np.linspace(1, max(found.scenario.fleets), 61).round().astype(int))
    traces = [
        Trace(f"{pricing.title()} pricing", sizes, [account.value(cars) for cars in sizes])
        for pricing, account in found.fleet.items()
    ]
    y_title = f"{found.scenario.currency} in {_count(len(found.days), 'day')}"
    return Chart("The value of aggregation", "Cars", y_title, traces)


def _costs(variants: Table, money: str) -> Chart:
    names = [row["variant"] for row in variants.rows]
    traces = [
        Trace(column.label, names, [row[column.key] for row in variants.rows], "bars")
        for column in variants.columns[1:4]
    ]
    return Chart("One car's energy bill", "", f"{money} a day", traces)


def _positions(found: Findings) -> Chart:
    def traces(pricing: Pricing) -> list[Trace]:
        days = found.fleet[pricing].position_kwh
        half_hour = np.concatenate([day.ahead.clock_h / SLOT_H for day in found.days]).astype(int)
        names = "Bought ahead", "Cars' deficits", "Cars' surpluses"
        return [
            Trace(
                name,
                np.arange(48) * SLOT_H,
                np.bincount(half_hour, kwh, 48) / SLOT_H / len(days),
                "steps",
                view=f"{pricing.title()} pricing",
            )
            for name, kwh in zip(names, np.concatenate(days, axis=1), strict=True)
        ]

    note = "Pooling saves only where some cars have a deficit while others have a surplus."
    return Chart("The fleet's mean day", "Hour", "kW", traces("dual") + traces("single"), note)


def _prices(found: Findings) -> Chart:
    traces = []
    for day in found.days[:DAYS_SHOWN]:
        hours, dual = (day.ahead.edges[:-1] - day.ahead.edges[0]) / 3600, day.rates["dual"]
        for name, price in ("Deficit", dual.deficit), ("Surplus", dual.surplus):
            known = np.where(np.isnan(day.ahead.price), np.nan, price)
            traces.append(Trace(name, hours, known, "steps", view=str(day.ahead.day)))
        traces.append(Trace("Day-ahead", hours, day.ahead.price, "dashed", view=str(day.ahead.day)))
    y_title = f"{found.scenario.currency} per kWh"
    return Chart("Dual prices", "Hours after midnight", y_title, traces)
