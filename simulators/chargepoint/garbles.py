"""The ways in which real chargers spoil payloads and readings."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from simulators.chargepoint.frames import Payload
from simulators.chargepoint.samples import CURRENT, ENERGY, POWER, Sample

Garble = Callable[[Payload], Payload]
FREE_TEXT = ("chargePointVendor", "chargePointModel", "vendorName", "model")
ENUMS = (
    *("status", "errorCode", "reason", "measurand", "unit", "context", "phase", "eventType"),
    *("connectorStatus", "chargingState", "triggerReason", "stoppedReason"),
)
BLOB = "T0NNRnx7IkZWIjoiMS4wIn18eyJTRCI6IjMwNDUifQ=="


def in_objects(change: Garble) -> Garble:
    """Applies a change to every object of a payload, innermost first."""

    def walk(node: Any) -> Any:
        if isinstance(node, list):
            return [walk(each) for each in node]
        if isinstance(node, dict):
            return change({key: walk(value) for key, value in node.items()})
        return node

    return walk


def in_fields(keys: tuple[str, ...], change: Callable[[Any], Any]) -> Garble:
    return in_objects(lambda node: {k: change(v) if k in keys else v for k, v in node.items()})


def with_fields(**extra: object) -> Garble:
    return in_objects(lambda node: extra | node)


def other_type(value: str | float) -> str | float:
    if not isinstance(value, str):
        return str(value)
    try:
        return float(value)
    except ValueError:
        return value


def lone_entry(entries: list[Payload]) -> Payload | list[Payload]:
    return entries[0] if len(entries) == 1 else entries


def split_entries(entries: list[Payload]) -> list[Payload]:
    return [entry | {"sampledValue": [each]} for entry in entries for each in entry["sampledValue"]]


def with_empty_entry(entries: list[Payload]) -> list[Payload]:
    return [entries[0] | {"sampledValue": []}, *entries]


def in_kilo(taken: list[Sample], opening_wh: int) -> list[Sample]:
    return [
        replace(each, value=f"{float(each.value) / 1000:.3f}", unit=f"k{each.unit}")
        if each.measurand in (ENERGY, POWER)
        else each
        for each in taken
    ]


def without_defaults(taken: list[Sample], opening_wh: int) -> list[Sample]:
    return [
        Sample(each.value, None, None, None)
        if each.measurand == ENERGY
        else replace(each, context=None)
        for each in taken
    ]


def by_phase(taken: list[Sample], opening_wh: int) -> list[Sample]:
    """Power follows the currents. Registers are split evenly, as past sessions are not known."""
    currents = {each.phase: float(each.value) for each in taken if each.measurand == CURRENT}
    even = dict.fromkeys(("L1", "L2", "L3"), 1.0)
    result = [each for each in taken if each.measurand not in (ENERGY, POWER)]
    for each in taken:
        if each.measurand in (ENERGY, POWER):
            follows = each.measurand == POWER and any(currents.values())
            shares = dict(currents.items() if follows else even.items())
            unit = float(each.value) / sum(shares.values())
            result += [replace(each, value=f"{unit * n:.1f}", phase=p) for p, n in shares.items()]
    return result


def by_phase_and_total(taken: list[Sample], opening_wh: int) -> list[Sample]:
    return list(dict.fromkeys([*taken, *by_phase(taken, opening_wh)]))


def against_neutral(taken: list[Sample], opening_wh: int) -> list[Sample]:
    tagged = [replace(each, phase=f"{each.phase}-N") if each.phase else each for each in taken]
    return tagged + [
        replace(each, phase="N", value="31.00") for each in taken if each.phase == "L1"
    ]


def with_inlet(taken: list[Sample], opening_wh: int) -> list[Sample]:
    inlet = [replace(s, value=f"{float(s.value) * 2 + 40:.0f}", location="Inlet") for s in taken]
    return [*inlet, *(replace(each, location=each.location or "Outlet") for each in taken), *inlet]


def with_opening(taken: list[Sample], opening_wh: int) -> list[Sample]:
    return [*taken, Sample(str(opening_wh), ENERGY, "Wh", "Transaction.Begin")]


def from_zero(taken: list[Sample], opening_wh: int) -> list[Sample]:
    return [
        replace(each, value=str(int(each.value) - opening_wh)) if each.measurand == ENERGY else each
        for each in taken
    ]


def with_blanks(taken: list[Sample], opening_wh: int) -> list[Sample]:
    return [replace(each, value="") if each.measurand == POWER else each for each in taken]


def with_signed(taken: list[Sample], opening_wh: int) -> list[Sample]:
    return taken + [replace(each, signature=BLOB) for each in taken if each.measurand == ENERGY]
