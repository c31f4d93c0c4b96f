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
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from controller.domain.errors import InputError
from controller.domain.problem import Meter, Objective, Problem, Vehicle
from controller.domain.series import Floats
from controller.domain.times import parse_time
from controller.files.faults import raise_all
from controller.files.text import read_text
from controller.files.validation import Fault, Key, faults_of

SERIES = ("export_price", "load_kw", "pv_kw", "co2_g_per_kwh", "renewable_share")
UNSUPPORTED_KEYS = ("batteries",)
# The objective beside which each allowance goes, and the series that an objective needs.
ALLOWANCES = {"max_cost_increase": "flatten", "max_variance_increase": "cost"}
NEEDED_SERIES = {"co2": "co2_g_per_kwh", "renewables": "renewable_share"}
BATTERY_KEYS = ("capacity_kwh", "soc", "target_soc")
BATTERY_OPTIONS = ("min_soc", "max_soc", "efficiency")


def _checked_time(text: str) -> str:
    parse_time(text)
    return text


# Beyond a billion the solver's tolerances mean nothing.
Number = Annotated[float, Field(gt=-1e9, lt=1e9)]
Amount = Annotated[float, Field(ge=0, lt=1e9)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Time = Annotated[str, AfterValidator(_checked_time)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _Vehicle(_Strict):
    id: str = Field(min_length=1)
    arrival: Time
    departure: Time
    max_kw: Amount
    energy_kwh: Amount | None = None
    capacity_kwh: Amount | None = None
    soc: Fraction | None = None
    target_soc: Fraction | None = None
    min_soc: Fraction = 0
    max_soc: Fraction = 1
    efficiency: float = Field(default=1, ge=0.01, le=1)
    discharge_kw: Amount = 0
    wear_per_kwh: Amount = 0
    aim: Objective | None = None
    gentle: Fraction | None = None
    first_kwh: Amount = 0
    charge_now: bool = False
    priority: int = Field(default=0, gt=-1_000_000, lt=1_000_000)


class _Document(_Strict):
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
    vehicles: list[_Vehicle] = []


KNOWN_KEYS = {*_Document.model_fields, *_Vehicle.model_fields, *UNSUPPORTED_KEYS}


@dataclass(frozen=True, slots=True)
class ProblemFile:
    problem: Problem
    zone: tzinfo
    """The offset of `start`, in which to show times."""


def read_problem(path: Path) -> ProblemFile:
    """Read and check a problem file, and report its errors together."""
    data = _read_json(path)
    faults = list(_take_unsupported(data))
    try:
        document = _Document.model_validate(data)
        faults += _cross_check(document)
    except ValidationError as error:
        faults += faults_of(error, _Document)
    raise_all(path, [InputError(f"{path}: {_key_text(key)}", cause) for key, cause in faults])
    zone = datetime.fromisoformat(document.start.strip().upper()).tzinfo
    assert zone is not None
    return ProblemFile(_problem(document), zone)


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


def _take_unsupported(data: dict[str, Any]) -> Iterator[Fault]:
    """Remove what makes sense but cannot be honoured, so that it is reported only once."""
    for name in UNSUPPORTED_KEYS:
        if data.pop(name, []) != []:
            yield Fault((name,), "is not supported")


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
    first_with_id: dict[str, int] = {}
    for index, vehicle in enumerate(document.vehicles):
        if (first := first_with_id.setdefault(vehicle.id, index)) != index:
            yield Fault(("vehicles", index, "id"), f'vehicles[{first}] is "{vehicle.id}" too')
        for name, cause in _vehicle_faults(vehicle):
            yield Fault(("vehicles", index, name), cause)


def _vehicle_faults(vehicle: _Vehicle) -> Iterator[tuple[str, str]]:
    given = vehicle.model_fields_set
    if parse_time(vehicle.departure) < parse_time(vehicle.arrival):
        yield "departure", f"{vehicle.departure} is before the arrival, {vehicle.arrival}"
    if vehicle.discharge_kw:
        yield "discharge_kw", "discharging is not supported"
    if "energy_kwh" in given:
        for name in (name for name in (*BATTERY_KEYS, *BATTERY_OPTIONS) if name in given):
            yield name, "cannot go with energy_kwh, which is the whole need at the plug"
    elif given.isdisjoint(BATTERY_KEYS):
        yield "energy_kwh", "is missing; give it, or capacity_kwh, soc and target_soc"
    else:
        for name in (name for name in BATTERY_KEYS if name not in given):
            yield name, "is missing; capacity_kwh, soc and target_soc go together"
        if vehicle.min_soc > vehicle.max_soc:
            yield "min_soc", f"is above max_soc, {vehicle.max_soc:g}"
        if (vehicle.target_soc or 0) > vehicle.max_soc:
            yield "target_soc", f"is above max_soc, {vehicle.max_soc:g}"


def _need_kwh(vehicle: _Vehicle) -> float:
    if vehicle.capacity_kwh is None or vehicle.soc is None or vehicle.target_soc is None:
        return vehicle.energy_kwh or 0.0
    gain = max(vehicle.target_soc, vehicle.min_soc) - vehicle.soc
    return vehicle.capacity_kwh * max(gain, 0) / vehicle.efficiency


def _vehicle(vehicle: _Vehicle, gentle: float | None) -> Vehicle:
    return Vehicle(
        vehicle.id,
        parse_time(vehicle.arrival),
        parse_time(vehicle.departure),
        _need_kwh(vehicle),
        vehicle.max_kw,
        urgent=vehicle.charge_now,
        priority=vehicle.priority,
        aim=vehicle.aim,
        gentle=gentle if vehicle.gentle is None else vehicle.gentle,
        first_kwh=vehicle.first_kwh,
    )


def _problem(document: _Document) -> Problem:
    slots = len(document.import_price)

    def series(values: list[float] | None) -> Floats:
        return np.zeros(slots) if values is None else np.array(values, float)

    contracted_kw = math.inf if document.contracted_kw is None else document.contracted_kw
    meter = Meter(
        "grid",
        series(document.import_price),
        series(document.export_price),
        series(document.load_kw),
        series(document.pv_kw),
        np.full(slots, contracted_kw, float),
    )
    vehicles = tuple(_vehicle(vehicle, document.gentle) for vehicle in document.vehicles)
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
    )
