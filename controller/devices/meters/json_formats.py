"""Finds a meter's values in a JSON document, by a built-in format or by the site file's paths."""

import reprlib
from dataclasses import dataclass

from controller.devices.meters.readings import Figures, ReadingConverter, Values
from controller.model.errors import InputError
from controller.model.json_text import read_object
from controller.model.site.meters import Places

MAX_BYTES = 65536
BY_PHASE = ("current_a", "phase_power_kw", "phase_export_kw")
ABSENT = object()


@dataclass(frozen=True, slots=True)
class Format:
    paths: Places
    kw_per_unit: float = 1
    url_path: str = ""
    """Where the meter serves the document. Without it, the format is only for MQTT."""


def _each(pattern: str, phases: str = "123") -> tuple[str, ...]:
    return tuple(pattern.format(phase) for phase in phases)


FORMATS: dict[str | None, Format] = {
    None: Format(
        Places(
            current_a=("current_a",),
            phase_power_kw=("phase_power_kw",),
            power_kw="power_kw",
            pv_kw="pv_kw",
        )
    ),
    "shelly-pro-3em": Format(
        Places(
            current_a=_each("{}_current", "abc"),
            phase_power_kw=_each("{}_act_power", "abc"),
            power_kw="total_act_power",
        ),
        kw_per_unit=0.001,
        url_path="/rpc/EM.GetStatus?id=0",
    ),
    "tasmota": Format(
        Places(current_a=("ENERGY.Current",), phase_power_kw=("ENERGY.Power",)), kw_per_unit=0.001
    ),
    "dsmr-reader": Format(
        Places(
            current_a=_each("phase_power_current_l{}"),
            phase_power_kw=_each("phase_currently_delivered_l{}"),
            phase_export_kw=_each("phase_currently_returned_l{}"),
            power_kw="electricity_currently_delivered",
            export_kw="electricity_currently_returned",
        )
    ),
}


def read_values(payload: bytes, meter: ReadingConverter) -> Values:
    """Raises InputError. Unknown keys are ignored, since meters send more than is needed."""
    document = read_object(payload, MAX_BYTES)
    own, ready = meter.section.paths, FORMATS[meter.section.format]
    places = (own or ready.paths).given()
    values = {}
    for name, paths in places.items():
        found = [_find(document, path.replace("[", ".").replace("]", "")) for path in paths]
        if own and ABSENT in found:
            raise InputError(paths[found.index(ABSENT)], f"is missing; {_keys(document)}")
        if all(each is ABSENT for each in found):
            continue
        figures = _figures(found, paths, name, meter)
        unit = 1 if name == "current_a" else ready.kw_per_unit
        values[name] = [None if figure is None else figure * unit for figure in figures]
    if not values:
        raise InputError(next(iter(places.values()))[0], f"is missing; {_keys(document)}")
    return values


def number(value: object, place: str) -> float | None:
    """A number in quotes counts too. Its size is checked later, in `readings.py`."""
    if value is None or value is ABSENT:
        return None
    if isinstance(value, float | str):
        try:
            return float(value)
        except ValueError:
            pass
    raise InputError(place, f"must be a number, not {reprlib.repr(value)}")


def _figures(
    found: list[object], paths: tuple[str, ...], name: str, meter: ReadingConverter
) -> Figures:
    if name not in BY_PHASE or len(paths) > 1:
        return [number(each, path) for each, path in zip(found, paths, strict=True)]
    if found == [None]:
        return []
    listed = found[0] if isinstance(found[0], list) else found
    # A short list does not say which phase it leaves out, but PV's phases are only added up.
    lengths = (3, len(meter.section.phases)) if meter.circuit else (1, 2, 3)
    if len(listed) not in lengths:
        raise InputError(paths[0], "must be a list of three, [L1, L2, L3], or as long as phases")
    return [number(each, paths[0]) for each in listed]


def _find(node: object, path: str) -> object:
    head, _, rest = path.partition(".")
    if isinstance(node, dict):
        # A key may hold dots itself, as the code "31.7.0" does.
        keys = (key for key in node if path == key or path.startswith(f"{key}."))
        if (key := max(keys, key=len, default=None)) is None:
            return ABSENT
        child, rest = node[key], path[len(key) + 1 :]
    elif isinstance(node, list) and head.isdecimal() and int(head) < len(node):
        child = node[int(head)]
    else:
        return None if node is None else ABSENT
    return _find(child, rest) if rest else child


def _keys(document: dict[str, object]) -> str:
    return f"the payload's keys are {reprlib.repr(list(document))}"
