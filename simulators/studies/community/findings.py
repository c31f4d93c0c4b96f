"""The cases' outcomes as an answer, tables and notes."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from controller.model.problem import Community
from simulators.results.result import Column, Result, Table
from simulators.studies.community.charts import charts_of
from simulators.studies.community.feeder import BAND_PU
from simulators.studies.community.homes import Homes
from simulators.studies.community.outcomes import Outcome, Run

MAIN_CASE = 5
"""All of the homes' equipment, and no more."""
TRACE = 0.005
CASE = Column("label", "Case")


def result_of(
    homes: Homes, limits: Community, outcomes: Sequence[Outcome], is_published: bool
) -> Result:
    main = next(each for each in outcomes if each.case.number == MAIN_CASE)
    rows = [_case_row(homes, each, is_published) for each in outcomes]
    row = rows[outcomes.index(main)]
    figures = {
        "homes": len(homes.each),
        "start": homes.slots.times[0].isoformat(),
        "days": homes.slots.days,
        "feeder_limit_kw": limits.feeder_kw,
        **{key: row[key] for key in ("cost", "sharing_gain", "peak_kw", "limit_cost")},
        "cost_order": [row["case"] for row in sorted(rows, key=lambda row: round(row["cost"], 6))],
    }
    if is_published:
        ranked = sorted(outcomes, key=lambda each: each.case.published[0])
        figures["published_cost_order"] = [each.case.number for each in ranked]
    money = _money(main)
    headline = (
        Column("cost", f"Cost in case {MAIN_CASE}", money),
        Column("sharing_gain", "Saved by sharing", money),
        Column("peak_kw", "Peak, kW", ",.0f"),
        Column("feeder_limit_kw", "Feeder limit, kW", ",.0f"),
        Column("limit_cost", "Cost of the limit", money),
    )
    tables = [_cases(rows, is_published, money), _limited(outcomes, limits, money)]
    if main.free.voltages:
        tables.append(_voltages(outcomes))
    return Result(
        "An energy community",
        _answer(homes, limits, main),
        figures,
        homes.inputs,
        (*tables, _bills(homes, main, outcomes)),
        charts_of(homes, limits, [main, *(each for each in outcomes if each is not main)]),
        headline,
        tuple(_notes(homes, limits, outcomes, figures)),
    )


def _money(main: Outcome) -> str:
    return ",.0f" if abs(main.free.cost) >= 1000 else ",.2f"


def _answer(homes: Homes, limits: Community, main: Outcome) -> str:
    free, limited, days, money = main.free, main.limited, homes.slots.days, _money(main)
    who = "1 home pays" if len(homes.each) == 1 else f"{len(homes.each)} homes pay"
    opening = (
        f"Sharing PV, batteries and cars, {who} {free.cost:{money}} in {days} "
        f"day{'s' * (days > 1)} against {free.bills.alone.sum():{money}} alone, with a peak of "
        f"{free.peak_kw:,.0f} kW at {_peak_time(homes, free)}"
    )
    limit = f"a feeder limit of {limits.feeder_kw:,.0f} kW"
    if limited.peak_kw > limits.feeder_kw + TRACE:
        return f"{opening}; {limit} cannot be kept, as they still draw {limited.peak_kw:,.0f} kW."
    if (short_kwh := limited.shortfall_kwh - free.shortfall_kwh) > TRACE:
        return f"{opening}; {limit} leaves the cars {short_kwh:,.1f} kWh short."
    return f"{opening}; {limit} costs them {max(limited.cost - free.cost, 0):{money}} more."


def _peak_time(homes: Homes, run: Run) -> str:
    return f"{homes.slots.times[run.feeder_kw.argmax()]:%H:%M}"


def _energies(run: Run) -> dict[str, float]:
    return {
        "cost": run.cost,
        "import_kwh": run.feeder_kw.clip(0).sum(),
        "export_kwh": (-run.feeder_kw).clip(0).sum(),
        "shared_kwh": run.bills.received_kwh.sum(),
        "curtailed_kwh": run.curtailed_kwh,
        "shortfall_kwh": run.shortfall_kwh,
        "peak_kw": run.peak_kw,
    }


def _named(outcome: Outcome) -> dict[str, Any]:
    return {"case": outcome.case.number, "label": outcome.case.label}


def _case_row(homes: Homes, outcome: Outcome, is_published: bool) -> dict[str, Any]:
    free, keys = outcome.free, ("published_cost", "published_import_kwh", "published_peak_kw")
    return {
        **_named(outcome),
        **_energies(free),
        "peak_at": _peak_time(homes, free),
        "alone_cost": free.bills.alone.sum(),
        "sharing_gain": free.bills.gain.sum(),
        "limit_cost": outcome.limited.cost - free.cost,
        **(dict(zip(keys, outcome.case.published, strict=True)) if is_published else {}),
    }


def _cases(rows: list[dict[str, Any]], is_published: bool, money: str) -> Table:
    columns = (
        CASE,
        Column("cost", "Cost", money),
        Column("published_cost", "Published", ",.0f"),
        Column("alone_cost", "Alone", money),
        Column("import_kwh", "Import, kWh", ",.0f"),
        Column("published_import_kwh", "Published", ",.0f"),
        Column("peak_kw", "Peak, kW", ",.0f"),
        Column("published_peak_kw", "Published", ",.0f"),
        Column("peak_at", "Peak at"),
    )
    note = "Alone is the sum of the bills if each home plans for itself and shares nothing."
    if is_published:
        note += " Published figures are from Paniagua (2024), on other load curves and prices."
    shown = [column for column in columns if column.key in rows[0]]
    return Table("cases", "The seven cases", shown, rows, note)


def _limited(outcomes: Sequence[Outcome], limits: Community, money: str) -> Table:
    columns = (
        CASE,
        Column("cost", "Cost", money),
        Column("limit_cost", "Cost of the limit", ",.2f"),
        Column("limit_cost_share", "Share", ".1%"),
        Column("peak_kw", "Peak, kW", ",.0f"),
        Column("shortfall_kwh", "Cars short, kWh", ",.1f"),
        Column("curtailed_kwh", "PV curtailed, kWh", ",.0f"),
    )
    rows = []
    for each in outcomes:
        more = each.limited.cost - each.free.cost
        share = more / abs(each.free.cost) if each.free.cost else None
        costs = {"limit_cost": more, "limit_cost_share": share}
        rows.append(_named(each) | _energies(each.limited) | costs)
    title = f"Under a feeder limit of {limits.feeder_kw:,.0f} kW"
    if limits.feeder_export_kw != limits.feeder_kw:
        title += f", and {limits.feeder_export_kw:,.0f} kW for export"
    return Table("limited", title, columns, rows)


def _voltages(outcomes: Sequence[Outcome]) -> Table:
    columns = (
        CASE,
        Column("limited", "Limit"),
        Column("lowest_pu", "Lowest, pu", ".3f"),
        Column("highest_pu", "Highest, pu", ".3f"),
        Column("hours_outside_band", "Hours outside {:g} to {:g}".format(*BAND_PU), "d"),
        Column("unbalance_percent", "Unbalance, %", ".1f"),
        Column("current_a", "Cable, A", ".0f"),
    )
    rows = [
        _named(each)
        | {"limited": run is each.limited, "hours_outside_band": run.voltages.slots_outside_band()}
        | (asdict(run.voltages.worst) if run.voltages.worst else {})
        for each in outcomes
        for run in (each.free, each.limited)
        if run.voltages
    ]
    note = (
        "pandapower's three-phase power flow of the worst hours, at the homes' connections; "
        "1 pu is 240 V. The homes are placed on this test feeder in their order."
    )
    if not all("lowest_pu" in row for row in rows):
        note += " A dash: in some hour the feeder cannot carry the power at any voltage."
    return Table("voltages", "On the IEEE European LV feeder", columns, rows, note)


def _bills(homes: Homes, main: Outcome, outcomes: Sequence[Outcome]) -> Table:
    columns = (
        Column("home", "Home"),
        Column("pv_kwh", "PV, kWh", ",.0f"),
        Column("battery", "Battery"),
        Column("car", "Car"),
        Column("alone", "Alone", ",.2f"),
        Column("supplier", "To the supplier", ",.2f"),
        Column("pool", "To the pool", ",.2f"),
        Column("bill", "Bill", ",.2f"),
        Column("gain", "Gain", ",.2f"),
        Column("limited_bill", "Bill under the limit", ",.2f"),
    )

    def settled(outcome: Outcome, n: int) -> dict[str, float]:
        bills = outcome.free.bills
        return {
            "alone": bills.alone[n],
            "supplier": bills.outside[n],
            "pool": bills.payment[n],
            "bill": bills.cost[n],
            "gain": bills.gain[n],
            "limited_bill": outcome.limited.bills.cost[n],
        }

    rows = [
        {"home": home.id, "pv_kwh": homes.pv_kw[n].sum(), "battery": home.battery, "car": home.car}
        | settled(main, n)
        | {"by_case": {each.case.number: settled(each, n) for each in outcomes}}
        for n, home in enumerate(homes.each)
    ]
    note = (
        "Senders and receivers halve each hour's gain. Who would pay more than alone is made whole."
    )
    return Table("bills", f"Each home's bill in case {MAIN_CASE}", columns, rows, note, detail=True)


def _notes(
    homes: Homes, limits: Community, outcomes: Sequence[Outcome], figures: dict[str, Any]
) -> Iterator[str]:
    def listed(numbers: Sequence[int]) -> str:
        return ", ".join(map(str, numbers))

    order, published = figures["cost_order"], figures.get("published_cost_order")
    yield f"Cases from the cheapest to the dearest: {listed(order)}" + (
        f"; published: {listed(published)}." if published else "."
    )
    troubles = {
        "The homes' own load passes the feeder limit, and storage does not cover it all": [
            each for each in outcomes if each.limited.peak_kw > limits.feeder_kw + TRACE
        ],
        "Some cars cannot reach their target even without a limit": [
            each for each in outcomes if each.free.shortfall_kwh > TRACE
        ],
        "The limit leaves cars short, so its cost is understated": [
            each
            for each in outcomes
            if each.limited.shortfall_kwh > each.free.shortfall_kwh + TRACE
        ],
        "The limit costs more than sharing saves, so some homes pay more than alone": [
            each for each in outcomes if each.limited.bills.gain.min() < -TRACE
        ],
    }
    for trouble, found in troubles.items():
        if found:
            cases = listed([each.case.number for each in found])
            yield f"{trouble}: case{'s' * (len(found) > 1)} {cases}."
    if (homes.export_price > homes.import_price).any():
        yield "Export pays more than import costs in some hours, so a cheaper plan may exist."
    yield "Costs are in the prices' currency. Every plan knows the load and PV in advance."
