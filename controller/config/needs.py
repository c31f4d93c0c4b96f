"""Checks the objective, the residents' routines and the supply points."""

import re
from collections.abc import Iterator
from datetime import time

from controller.config.raw_tables import Data
from controller.imports.toml import tables
from controller.imports.validation import Fault
from controller.texts import N_, Text

ALL_PHASES = ["L1", "L2", "L3"]
OBJECTIVE_OF = {"max_cost_increase": "flatten", "max_variance_increase": "cost"}
NAMES_OTHER_PHASES = N_('names {phases}, but circuit "{circuit}" has only {fed}')
LACKS_PHASES = N_(
    'is missing, so it is all three, with {phases}, but circuit "{circuit}" has only {fed}'
)
PLACES_AT_THE_GRID = {
    "contracted_kw": Text("its contract is contracted_kw in [site]"),
    "prices": Text("its tariff is [prices]"),
    "payer": Text("it is the community's; put a circuit below it for a resident's own meter"),
}


def need_faults(data: Data) -> Iterator[Fault]:
    for check in (_allowances, _capacities, _departures, _grid, _phases_fed):
        yield from check(data)


def _allowances(data: Data) -> Iterator[Fault]:
    for key, planner in tables(data, "planner"):
        objective = planner.get("objective", "cost")
        for name, wanted in OBJECTIVE_OF.items():
            if name in planner and isinstance(objective, str) and objective != wanted:
                yield Fault(
                    (*key, name),
                    Text(
                        'is for the objective "{wanted}", not "{objective}"',
                        wanted=wanted,
                        objective=objective,
                    ),
                )


def _capacities(data: Data) -> Iterator[Fault]:
    for key, resident in tables(data, "resident"):
        if "capacity_kwh" in resident:
            continue
        cause = Text("needs the resident's capacity_kwh, to turn a state of charge into energy")
        if "safety_soc" in resident:
            yield Fault((*key, "safety_soc"), cause)
        for way, trip in tables(resident, "routine"):
            if "target_soc" in trip:
                yield Fault((*key, *way, "target_soc"), cause)


def _departures(data: Data) -> Iterator[Fault]:
    """Pydantic would take a number as seconds after midnight, and refuse "7:30"."""
    for key, trip in tables(data, "resident.routine"):
        given = trip.get("departure", time())
        if isinstance(given, str) and re.fullmatch(r"[0-9]:[0-9]{2}", given):
            given = trip["departure"] = f"0{given}"
        is_text = isinstance(given, str) and re.fullmatch(r"([01]\d|2[0-3])(:[0-5]\d){1,2}", given)
        if not is_text and not isinstance(given, time):
            cause = Text('must be a local time on the 24-hour clock, such as "07:30"')
            yield Fault((*key, "departure"), cause)


def _grid(data: Data) -> Iterator[Fault]:
    roots = [(key, each) for key, each in tables(data, "circuit") if "parent" not in each]
    for key, circuit in roots[:1]:
        for name, place in PLACES_AT_THE_GRID.items():
            if name in circuit:
                yield Fault(
                    (*key, name), Text("is not for the grid connection: {place}", place=place)
                )


def _phases_fed(data: Data) -> Iterator[Fault]:
    circuits = {str(each.get("id")): each for _, each in tables(data, "circuit")}
    for section, link in (("circuit", "parent"), ("charger", "circuit")):
        for key, table in tables(data, section):
            feed = circuits.get(str(table.get(link)), {})
            there = feed.get("phases", ALL_PHASES)
            if not isinstance(there, list) or not there or any(p not in ALL_PHASES for p in there):
                continue
            name = "connector_phases" if "connector_phases" in table else "phases"
            used = _flat(table.get(name, ALL_PHASES))
            if lacking := [phase for phase in ALL_PHASES if phase in used and phase not in there]:
                message = NAMES_OTHER_PHASES if name in table else LACKS_PHASES
                cause = Text(
                    message, phases=", ".join(lacking), circuit=feed["id"], fed=", ".join(there)
                )
                yield Fault((*key, name), cause)


def _flat(phases: object) -> list[object]:
    return [p for each in phases for p in _flat(each)] if isinstance(phases, list) else [phases]
