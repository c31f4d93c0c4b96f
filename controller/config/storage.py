"""What the storage keys must say about each other, and what `fairamp check` tells of them."""

from collections.abc import Iterator
from math import inf
from typing import Any

from controller.config.findings import Finding
from controller.config.raw_tables import if_valid
from controller.imports.toml import tables
from controller.imports.validation import Fault
from controller.model.site import MIN_A
from controller.model.site.batteries import BatterySection, ModbusLink
from controller.model.wiring import Wiring
from controller.texts import Text

Table = dict[str, Any]
FRACTIONS = ("efficiency", "min_soc", "max_soc", "reserve_soc")


def storage_faults(data: Table) -> Iterator[Fault]:
    """Values of the wrong type are passed over."""
    units: dict[object, Table] = {}
    for key, battery in tables(data, "battery"):
        yield from (Fault((*key, name), cause) for name, cause in _shares(battery))
        if link := if_valid(ModbusLink, battery.get("modbus")):
            owner = units.setdefault((link.address, link.unit), battery)
            if owner is not battery:
                cause = Text(
                    'battery "{name}" has the same host, port and unit', name=owner.get("id", "")
                )
                yield Fault((*key, "modbus"), cause)
    for key, charger in tables(data, "charger"):
        if type(amps := charger.get("max_discharge_a")) is int and 0 < amps < MIN_A:
            cause = Text(
                "must be 0, or at least {min_a}: no car discharges below that", min_a=MIN_A
            )
            yield Fault((*key, "max_discharge_a"), cause)


def _shares(battery: Table) -> Iterator[tuple[str, str]]:
    sound = {}
    for name in FRACTIONS:
        value = battery.get(name, BatterySection.model_fields[name].default)
        if type(value) in (int, float) and 1 < value <= 100:
            yield (
                name,
                Text(
                    "is a fraction: write {share:g} for {percent:g} %",
                    share=value / 100,
                    percent=value,
                ),
            )
        elif type(value) in (int, float) and 0 <= value <= 1:
            sound[name] = value
    most = sound.get("max_soc", inf)
    if sound.get("min_soc", -inf) >= most:
        name = "min_soc" if "min_soc" in battery else "max_soc"
        yield (
            name,
            Text(
                "min_soc, {least:g}, must be below max_soc, {most:g}",
                least=sound["min_soc"],
                most=most,
            ),
        )
    elif sound.get("reserve_soc", 0) > most:
        yield (
            "reserve_soc",
            Text("{soc:g} is more than max_soc, {most:g}", soc=sound["reserve_soc"], most=most),
        )


def battery_entries(wiring: Wiring, room: list[float]) -> Iterator[Table]:
    """Room is each bound's, with no car charging."""
    for battery in wiring.site.batteries:
        loads = wiring.battery_footprint(battery).loads
        bounds = [(room[bound] / amount / 1000, wiring.names[bound]) for bound, amount in loads]
        alone_kw, name = min([(battery.max_kw, "max_kw"), *bounds], key=lambda each: each[0])
        span = battery.max_soc - max(battery.min_soc, battery.reserve_soc)
        yield {
            "id": battery.id,
            "circuit": battery.circuit,
            "phases": list(battery.phases),
            "usable_kwh": round(span * battery.capacity_kwh, 3),
            "alone_kw": round(max(0, alone_kw), 3),
            "limited_by": name,
            "link": "modbus" if battery.modbus else "mqtt",
        }


def storage_warnings(wiring: Wiring, entries: list[Table]) -> Iterator[Finding]:
    site, name = wiring.site, 'battery "{battery}" '
    for battery, entry in zip(site.batteries, entries, strict=True):
        id, supply = battery.id, wiring.circuits[wiring.supply_of(battery.circuit)]
        if battery.modbus is None and not site.mqtt:
            line = name + "serves only for replay: it has no modbus, and the site has no [mqtt]"
            yield Finding("battery_unlinked", line, battery=id)
        if supply.meter is None:
            line = name + 'cannot follow the load, and may export: "{circuit}" has no meter'
            yield Finding("battery_blind", line, battery=id, circuit=supply.id)
        if not entry["alone_kw"]:
            line = name + "can never charge: {bound} leaves nothing"
            yield Finding("battery_no_room", line, battery=id, bound=entry["limited_by"])
        if not (entry["usable_kwh"] and battery.most_discharge_kw):
            cause = "discharge_kw is 0" if entry["usable_kwh"] else "reserve_soc is max_soc"
            yield Finding("battery_idle", f"{name}never discharges: {cause}", battery=id)
    if any(charger.max_discharge_a for charger in site.chargers) and not site.grid.meter:
        line = (
            "cars can discharge only to the grid: without a meter, the building's load is unknown"
        )
        yield Finding("discharge_blind", line, circuit=site.grid.id)
