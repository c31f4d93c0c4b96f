"""The garage now and the plan ahead, each as one document for the dashboard."""

from math import isfinite
from typing import Any

import numpy as np

from controller.control import views
from controller.control.engine import Engine
from controller.model.series import Floats
from controller.model.site import Site
from controller.model.times import format_time

Json = dict[str, Any]


def overview(site: Site, engine: Engine, now: float) -> Json:
    """The engine's status and powers, with the wiring that makes a tree of them."""
    whole = views.site(engine, now) | views.status(engine, now)
    filed = {circuit.id for circuit in site.circuits}
    for circuit in whole["circuits"]:
        wired = engine.wiring.circuits[circuit["id"]]
        circuit |= {
            "parent": wired.parent,
            "phases": wired.phases,
            "metered": engine.building.is_metered(wired.id, now),
            "station": wired.id not in filed,
        }
    listed = {charger.id: charger for charger in site.chargers}
    for charger in whole["chargers"]:
        own = listed[charger["id"]]
        charger |= {"circuit": own.circuit, "max_a": own.max_a}
    price = engine.supplies[site.grid.id].prices.import_price.at(now)
    whole["reserved_kw"] = 0.0 if whole["metered"] else _reserved_kw(engine, whole, now)
    return {"now": format_time(now, engine.zone), "import_price": price, **whole}


def _reserved_kw(engine: Engine, powers: Json, now: float) -> float:
    """What the contract is held to be carrying beyond the estimate in `grid_kw`."""
    grid = engine.site.grid.id
    steered_kw = powers["charging_kw"] + engine.storage.battery_kw(grid, now)
    return float(
        round(max(0, engine.building.other_kw(grid, now) + steered_kw - powers["grid_kw"]), 3)
    )


def outlook(engine: Engine) -> Json | None:
    """The published plan, with what it was made against at the grid connection."""
    plan, solved = views.plan(engine), engine.plans.current
    if plan is None or solved is None:
        return None
    meter = solved.solve.problem.meters[0]
    meter = meter.real or meter
    charging_kw = np.zeros(len(meter.load_kw))
    for kw, first in zip(solved.plan.kw, solved.plan.first_slot, strict=True):
        charging_kw[first : first + len(kw)] += kw
    return plan | {
        "battery_kw": _listed(sum(solved.plan.battery_kw, np.zeros(len(charging_kw)))),
        "charging_kw": _listed(charging_kw),
        "load_kw": _listed(meter.load_kw),
        "pv_kw": _listed(meter.pv_kw),
        "contracted_kw": _listed(meter.contracted_kw),
    }


def _listed(kw: Floats) -> list[float | None]:
    return [each if isfinite(each) else None for each in kw.round(3).tolist()]
