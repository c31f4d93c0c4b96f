"""The scenario with one thing changed at a time."""

from typing import Any

from simulators.studies.balancing.scenario import Scenario


def variants_of(scenario: Scenario) -> dict[str, Scenario]:
    """By name. A change that changes nothing is left out."""
    changed = {
        "No deviations": _with(scenario, "deviations", share=0.0),
        "10 % deviate": _with(scenario, "deviations", share=0.1),
        "15 % deviate": _with(scenario, "deviations", share=0.15),
        "Unplanned returns too": _with(scenario, "deviations", both_ways=True),
        "Only absences": _with(scenario, "deviations", both_ways=False),
        "Efficiency 1": _with(scenario, "car", efficiency=1.0),
        "Efficiency 0.94": _with(scenario, "car", efficiency=0.94),
        "No discharge": _with(scenario, "car", discharge=False),
        "Discharge, no wear": _with(scenario, "car", discharge=True, battery_price=0.0),
        "Buy nothing extra": scenario.model_copy(update={"extra": 0.0}),
        "Buy 10 % extra": scenario.model_copy(update={"extra": 0.1}),
    }
    given = scenario.model_dump()
    others = {name: each for name, each in changed.items() if each.model_dump() != given}
    return {"As given": scenario, **others}


def _with(scenario: Scenario, table: str, **keys: Any) -> Scenario:
    return scenario.model_copy(update={table: getattr(scenario, table).model_copy(update=keys)})
