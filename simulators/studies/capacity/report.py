"""The advice as a result."""

from collections.abc import Iterator
from dataclasses import asdict
from json import dumps
from typing import Any

import numpy as np

from controller.model.times import DAY_S
from simulators.results.result import Column, Input, Result, Table
from simulators.studies.capacity.charts import charts_of
from simulators.studies.capacity.demand import day_of
from simulators.studies.capacity.study import ESTIMATE, Option, Study, in_words

AROUND = 4
"""So many contracts on either side of the advice are shown on a terminal."""
DELIVERED = Column("delivered_share", "Delivered", ".2%")
FORESIGHT = Column("foresight_share", "With foresight", ".2%")
READY = Column("completed_share", "Cars ready", ".1%")
BASIS = Column("basis", "From")
BASES = (
    '"replay" ran the whole span through the controller, without foresight; "tightest weeks" ran '
    'only those; an "estimate" is foresight with the handicap that the replays showed.'
)


def result_of(study: Study) -> Result:
    advice, figures, money = study.advice, _figures(study), _money(study)
    contract, cost = (
        Column("contract", "Contract"),
        Column("yearly_cost", f"{money} a year", ",.0f"),
    )
    parts = [Column(f"{n.lower()}_cost", n, ",.0f") for n in ("Capacity", "Excess", "Energy")]
    compared = {
        "Advised": advice,
        "Present": study.present,
        "Uncontrolled": study.uncontrolled,
        "Present, uncontrolled": study.present_uncontrolled,
    }
    rows, at = [_row(study, each) for each in study.options], study.options.index(advice)
    more = ", at least" if study.cars_fit == study.most_cars else ""
    by_contract = [contract, cost, DELIVERED, READY, FORESIGHT, BASIS]
    return Result(
        title="How many kW to contract, and how many cars fit",
        answer=_answer(study, figures),
        figures=figures,
        headline=[
            contract,
            DELIVERED,
            READY,
            Column("yearly_saving", f"Saved a year, {money}", ",.0f"),
            Column("cars_fit", f"Cars that fit now{more}", "d"),
        ],
        inputs=[*study.demand.inputs, *_price_inputs(study)],
        tables=[
            Table(
                "compared",
                f"A year's cost, {money}",
                [Column("name", ""), contract, *parts, Column(cost.key, "In all", ",.0f"), BASIS],
                [{"name": name, **_row(study, each)} for name, each in compared.items() if each],
                "Energy is what the cars add to the bill, for all that they need.",
            ),
            _periods(study),
            Table(
                "nearby",
                "Yearly cost against cars ready",
                by_contract,
                rows[max(at - AROUND, 0) : at + AROUND + 1],
                BASES,
            ),
            Table(
                "by_cars",
                f"Cars on {_supply(study)}",
                [Column("cars", "Cars", "d"), DELIVERED, FORESIGHT, BASIS],
                [asdict(fleet) for fleet in study.fleets],
                f"There are {study.cars} now. Each added car copies one of them on other days, "
                "with a charger of its own on the grid connection.",
            ),
            Table("by_contract", "Every contract considered", by_contract, rows, detail=True),
        ],
        charts=charts_of(study),
        notes=[*_notes(study), *study.demand.notes],
    )


def _money(study: Study) -> str:
    return study.demand.replay.site.site.currency


def _supply(study: Study) -> str:
    present = study.terms.present
    return f"the present {in_words(present)}" if present else "the present fuses"


def _row(study: Study, option: Option) -> dict[str, Any]:
    return {
        "contract": in_words(option.contract),
        "contracted_kw": study.terms.as_key(option.contract),
        "basis": option.basis,
        "delivered_share": option.delivered_share,
        "completed_share": option.completed_share,
        "foresight_share": option.foresight_share,
        "yearly_cost": option.cost,
        "capacity_cost": option.capacity_cost,
        "excess_cost": option.excess_cost,
        "energy_cost": option.energy_cost,
    }


def _figures(study: Study) -> dict[str, Any]:
    advice, other, replay = study.advice, study.uncontrolled, study.demand.replay
    energy_saving = (other.energy_cost or 0) - (advice.energy_cost or 0)
    fit = next((fleet for fleet in study.fleets if fleet.cars == study.cars_fit), None)
    return {
        **_row(study, advice),
        "reaches_target": advice.delivered_share >= study.scenario.delivered_share,
        "uncontrolled_kw": study.terms.as_key(other.contract),
        "yearly_saving": other.cost - advice.cost,
        "capacity_saving": other.cost - advice.cost - energy_saving,
        "energy_saving": None if advice.energy_cost is None else energy_saving,
        "saving_on_present": study.present and study.present.cost - advice.cost,
        "cars": study.cars,
        "cars_fit": study.cars_fit,
        "cars_fit_basis": fit.basis if fit else ESTIMATE,
        "sessions": len(replay.visits),
        "first_day": day_of(replay.start, replay.site.zone),
        "last_day": day_of(replay.visits[-1].record.arrival, replay.site.zone),
        "currency": _money(study),
    }


def _answer(study: Study, figures: dict[str, Any]) -> str:
    names, fit = study.terms.names, study.cars_fit
    periods = f" in {names[0]} to {names[-1]}" if study.terms.tariff else f" in {' / '.join(names)}"
    saving = f"{figures['yearly_saving']:,.0f} {_money(study)} a year"
    if figures["energy_saving"] is not None:
        saving += f", {figures['capacity_saving']:,.0f} of it on capacity,"
    target = DELIVERED.show(study.scenario.delivered_share)
    opening = "Contract" if figures["reaches_target"] else f"No contract delivers {target}, so take"
    cars = {0: "no car fits", 1: "1 car fits"}.get(fit, f"{fit} cars fit")
    if fit == study.most_cars:
        cars = f"at least {cars}"
    return (
        f"{opening} {figures['contract']}{periods if len(set(study.advice.contract)) > 1 else ''}: "
        f"in replay it delivers {DELIVERED.show(figures['delivered_share'])} of the energy and "
        f"saves {saving} against uncontrolled charging with its peak of "
        f"{max(study.uncontrolled.contract):g} kW; {cars} on {_supply(study)}."
    )


def _price_inputs(study: Study) -> Iterator[Input]:
    scenario, terms, money = study.scenario, study.terms, _money(study)

    def listed(prices: Any) -> str:
        return " / ".join(f"{price:.4g}" for price in prices)

    is_shared = len(terms.names) > 1 and not isinstance(scenario.capacity_price, dict)
    made_up = is_shared or "capacity_price" not in scenario.model_fields_set
    yield Input("Capacity", f"{listed(terms.price)} {money} a kW and year", made_up)
    if terms.excess_price is None:
        yield Input("Excess", "not allowed: the contract covers the building's own peak")
    else:
        yield Input("Excess", f"{listed(terms.excess_price)} {money} a kW and month")


def _periods(study: Study) -> Table:
    terms = study.terms
    columns = [
        Column("period", "Period"),
        Column("contracted_kw", "Advised", "g"),
        Column("present_kw", "Present", "g"),
        Column("building_kw", "Building alone", ".1f"),
        Column("uncontrolled_kw", "Uncontrolled", "g"),
    ]
    rows = [
        {
            "period": name,
            "contracted_kw": study.advice.contract[n],
            "present_kw": terms.present and terms.present[n],
            "building_kw": terms.own_peaks_kw[:, n].max() if terms.seen[n] else None,
            "uncontrolled_kw": study.uncontrolled.contract[n],
            "capacity_price": terms.price[n],
        }
        for n, name in enumerate(terms.names)
    ]
    return Table("by_period", "By period, kW", columns, rows)


def _notes(study: Study) -> Iterator[str]:
    terms, replay = study.terms, study.demand.replay
    key = terms.as_key(study.advice.contract)
    if isinstance(key, dict):
        pairs = ", ".join(
            f"{name if name.isalnum() and name.isascii() else dumps(name)} = {kw:g}"
            for name, kw in key.items()
        )
        yield f"For the site file: contracted_kw = {{ {pairs} }}."
    if study.goal < study.scenario.delivered_share:
        yield (
            "More power would not help enough: short stays, the fuses or unknown needs hold the "
            f"cars back. The advice and the count of cars aim at {DELIVERED.show(study.goal)}."
        )
    smaller = study.options[study.options.index(study.advice) + 1 :]
    if not smaller or smaller[0].delivered_share >= study.goal:
        yield (
            "A smaller contract would save nothing: the building needs the power itself, or the "
            "cars would lose the cheap hours."
        )
    if (days := round((replay.end - replay.start) / DAY_S)) < 350:
        yield f"Only {days} days were studied and scaled to a year. Other seasons may need more."
    if unseen := np.array(terms.names)[~terms.seen].tolist():
        yield f"These days hold no hour of {', '.join(unseen)}, whose kW follow the other periods'."
    if not terms.allows(study.advice.contract):
        yield "2.0TD ends at 15 kW, so this contract needs 3.0TD."
    if study.uncontrolled.overload_s:
        hours = study.uncontrolled.overload_s / 3600
        yield f"Uncontrolled cars would also pass a fuse for {hours:,.1f} h. That is not priced."
    if study.scenario.needs == "declared":
        yield 'Every driver is taken to declare a need. With needs = "learned", none does.'
