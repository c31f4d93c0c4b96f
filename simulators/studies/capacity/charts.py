"""The charts of the advice."""

from datetime import datetime

import numpy as np

from controller.model.series import Floats
from controller.model.times import DAY_S, QUARTER_S
from simulators.report import COMPLETE_WITHIN_KWH
from simulators.results.result import Chart, Trace
from simulators.studies.capacity.study import Option, Study, in_words

DELIVERED = "Energy delivered, %"
BIG = {"marker": {"size": 14, "symbol": "diamond"}}
DAYS_DRAWN = 3


def charts_of(study: Study) -> list[Chart]:
    return [_costs(study), _ready(study), _fleets(study), _tightest_days(study)]


def _costs(study: Study) -> Chart:
    price = study.terms.price

    def trace(name: str, options: list[Option], **more: object) -> Trace:
        kw = [float(price @ o.contract / price.sum()) for o in options]
        labels = [f"{in_words(o.contract)}: {o.delivered_share:.2%}, {o.basis}" for o in options]
        return Trace(name, kw, [o.cost for o in options], "curve", labels, plotly=more)

    chosen = {"Advised": study.advice, "Present": study.present, "Uncontrolled": study.uncontrolled}
    traces = [
        trace("The controller", [o for o in study.options if o.delivered_share >= study.goal]),
        trace("Delivers too little", [o for o in study.options if o.delivered_share < study.goal]),
        *(trace(name, [option], **BIG) for name, option in chosen.items() if option),
    ]
    money = study.demand.replay.site.site.currency
    kw = "Contracted kW" + ", the periods weighted by their price" * (len(price) > 1)
    note = "Capacity and the cars' energy. The tables say which points are estimates."
    drawn = [each for each in traces if len(each.x)]
    return Chart("Yearly cost by contract", kw, f"{money} a year", drawn, note)


def _ready(study: Study) -> Chart:
    def trace(name: str, options: list[Option], **more: object) -> Trace:
        x, y = [o.cost for o in options], [100 * (o.completed_share or 0) for o in options]
        return Trace(name, x, y, "curve", [in_words(o.contract) for o in options], plotly=more)

    replayed = [each for each in study.options if each.completed_share is not None]
    traces = [trace("The controller", replayed), trace("Advised", [study.advice], **BIG)]
    money = study.demand.replay.site.site.currency
    note = f"A car is ready if it leaves within {COMPLETE_WITHIN_KWH} kWh of its need."
    return Chart("Yearly cost against cars ready", f"{money} a year", "Cars ready, %", traces, note)


def _fleets(study: Study) -> Chart:
    fleets, cars = study.fleets, [fleet.cars for fleet in study.fleets]
    shares = [100 * fleet.delivered_share for fleet in fleets]
    traces = [
        Trace("The controller", cars, shares, "curve", [fleet.basis for fleet in fleets]),
        Trace("With foresight", cars, [100 * fleet.foresight_share for fleet in fleets], "dashed"),
        Trace("Target", [cars[0], cars[-1]], [100 * study.goal] * 2, "dashed"),
    ]
    return Chart("More cars on the present supply", "Cars", DELIVERED, traces)


def _tightest_days(study: Study) -> Chart:
    terms, zone = study.terms, study.demand.replay.site.zone
    advised_kw, other_kw = (
        terms.building_kw + (0 if option.cars_kw is None else option.cars_kw)
        for option in (study.advice, study.uncontrolled)
    )
    count = DAYS_DRAWN * DAY_S // QUARTER_S
    first = max(int(other_kw.argmax()) - count // 2, 0)
    part = slice(first, min(first + count, len(other_kw)))
    times = [f"{datetime.fromtimestamp(edge, zone):%Y-%m-%d %H:%M}" for edge in terms.edges[part]]
    lines: dict[str, Floats] = {
        "The controller": advised_kw,
        "Building alone": terms.building_kw,
        "Advised": np.array(study.advice.contract)[terms.period],
        "Uncontrolled": other_kw,
    }
    traces = [Trace(name, times, kw[part].round(2), "steps") for name, kw in lines.items()]
    return Chart("The days around the uncontrolled peak", "Time", "kW at the meter", traces)
