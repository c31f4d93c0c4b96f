"""The problem file of `fairamp plan`."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError

from controller.imports.error_wording import raise_all
from controller.imports.problem_fleet import (
    Amount,
    BatteryEntry,
    Fraction,
    Strict,
    Time,
    VehicleEntry,
)
from controller.imports.text import read_text
from controller.imports.validation import Fault, Key, faults_of
from controller.model.errors import InputError
from controller.model.problem import Objective, Problem, SupplyPoint
from controller.model.series import Floats
from controller.model.times import parse_time

SERIES = ("export_price", "load_kw", "pv_kw", "co2_g_per_kwh", "renewable_share", "bought_kw")
# The objective beside which each allowance goes, and the series that an objective needs.
ALLOWANCES = {"max_cost_increase": "flatten", "max_variance_increase": "cost"}
NEEDED_SERIES = {"co2": "co2_g_per_kwh", "renewables": "renewable_share"}
# Beyond a billion the solver's tolerances mean nothing.
Number = Annotated[float, Field(gt=-1e9, lt=1e9)]


class _Document(Strict):
    start: Time
    step_minutes: float = Field(default=15, ge=1, le=1440)
    objective: Objective = "cost"
    max_cost_increase: Amount | None = None
    max_variance_increase: Amount | None = None
    gentle: Fraction | None = None
    contracted_kw: Amount | None = None
    import_price: list[Number] = Field(min_length=1)
    export_price: list[Number] | None = None
    load_kw: list[Number] | None = None
    pv_kw: list[Number] | None = None
    co2_g_per_kwh: list[Amount] | None = None
    renewable_share: list[Fraction] | None = None
    export_limit_kw: Amount | None = None
    bought_kw: list[Number | None] | None = None
    deviation_price: Amount | None = None
    vehicles: list[VehicleEntry] = Field(default_factory=list)
    batteries: list[BatteryEntry] = Field(default_factory=list)


KNOWN_KEYS = {*_Document.model_fields, *VehicleEntry.model_fields, *BatteryEntry.model_fields}


@dataclass(frozen=True, slots=True)
class ProblemFile:
    problem: Problem
    zone: tzinfo
    """The offset of `start`, in which to show times."""
    warnings: tuple[str, ...] = ()


def read_problem(path: Path) -> ProblemFile:
    """Read and check a problem file, and report its errors together."""
    data = _read_json(path)
    try:
        document = _Document.model_validate(data)
        faults = [*_cross_check(document), *_fleet_faults(document)]
    except ValidationError as error:
        faults = list(faults_of(error, _Document))
    raise_all(path, [InputError(f"{path}: {_key_text(key)}", cause) for key, cause in faults])
    zone = datetime.fromisoformat(document.start.strip().upper()).tzinfo
    assert zone is not None
    warnings = tuple(
        f"{path}: batteries[{n}].soc: is above max_soc, so the battery stays idle to end no "
        "emptier than it began; give target_soc to use it"
        for n, battery in enumerate(document.batteries)
        if battery.is_stuck
    )
    return ProblemFile(_problem(document), zone, warnings)


def _read_json(path: Path) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1:
                raise InputError(f"{path}: {key}", "is given twice in one object")
        # A known key that is null is absent, so that a script can write every key.
        return {key: value for key, value in pairs if value is not None or key not in KNOWN_KEYS}

    try:
        data = json.loads(read_text(path), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        place = f"{path}: line {error.lineno}, column {error.colno}"
        raise InputError(place, f"is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(str(path), "is nested too deeply, or has too long a number") from None
    if not isinstance(data, dict):
        raise InputError(str(path), 'must hold one object, such as {"start": ...}')
    return data


def _key_text(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]


def _cross_check(document: _Document) -> Iterator[Fault]:
    slots = len(document.import_price)
    for name in SERIES:
        if (values := getattr(document, name)) is not None and len(values) != slots:
            yield Fault((name,), f"has {len(values)} values, but import_price has {slots}")
    for name, objective in ALLOWANCES.items():
        if getattr(document, name) is not None and document.objective != objective:
            yield Fault(
                (name,), f'goes with the objective "{objective}", not "{document.objective}"'
            )
    aims = {document.objective, *(vehicle.aim for vehicle in document.vehicles)}
    for aim, name in NEEDED_SERIES.items():
        if aim in aims and getattr(document, name) is None:
            yield Fault((name,), f'is missing; "{aim}" needs it')
    for name, other in (("bought_kw", "deviation_price"), ("deviation_price", "bought_kw")):
        if getattr(document, name) is None and getattr(document, other) is not None:
            yield Fault((name,), f"is missing; {other} needs it")


def _fleet_faults(document: _Document) -> Iterator[Fault]:
    first_with_id: dict[str, Key] = {}
    for name in ("vehicles", "batteries"):
        for index, entry in enumerate(getattr(document, name)):
            if (first := first_with_id.setdefault(entry.id, (name, index))) != (name, index):
                yield Fault((name, index, "id"), f'{_key_text(first)} is "{entry.id}" too')
            for key, cause in entry.faults():
                yield Fault((name, index, key), cause)


def _problem(document: _Document) -> Problem:
    slots = len(document.import_price)

    def series(values: list[float] | None) -> Floats:
        return np.zeros(slots) if values is None else np.array(values, float)

    contracted_kw = math.inf if document.contracted_kw is None else document.contracted_kw
    meter = SupplyPoint(
        "grid",
        series(document.import_price),
        series(document.export_price),
        series(document.load_kw),
        series(document.pv_kw),
        np.full(slots, contracted_kw, float),
        export_limit_kw=document.export_limit_kw,
        bought_kw=np.array(document.bought_kw, float) if document.bought_kw else None,
        deviation_price=document.deviation_price or 0,
    )
    vehicles = tuple(vehicle.planned(document.gentle) for vehicle in document.vehicles)
    edges = parse_time(document.start) + np.arange(slots + 1.0) * (document.step_minutes * 60)
    return Problem(
        edges,
        document.objective,
        vehicles,
        (meter,),
        co2_g_per_kwh=series(document.co2_g_per_kwh) if document.co2_g_per_kwh else None,
        renewable_share=series(document.renewable_share) if document.renewable_share else None,
        max_cost_increase=document.max_cost_increase,
        max_variance_increase=document.max_variance_increase,
        batteries=tuple(battery.planned() for battery in document.batteries),
    )
