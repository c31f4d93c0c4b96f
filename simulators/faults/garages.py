"""Random garages, tight enough that their fuses bind, and the hardware in them."""

from datetime import datetime
from random import Random
from typing import Any
from zoneinfo import ZoneInfo

from controller.model.site import MIN_A, Site
from simulators.faults.hardware import LATENCY_S, QUICK, Make, MeterMake
from simulators.garage.loads import KINDS

ROTATIONS = (("L1", "L2", "L3"), ("L2", "L3", "L1"), ("L3", "L1", "L2"), ("L1", "L3", "L2"))
MAIN = "main"
SKEW_S = 0.8
DRIFT = 50e-6
SLOW_KINDS = [hardware for kind, hardware in KINDS.items() if kind != "quick"]
METER_INTERVALS_S = {1: 15, 2: 15, 5: 50, 10: 20}
"""Each with its weight. Readings are a third of a night's work, so few meters are quick."""

Table = dict[str, Any]


def random_site(rng: Random, turn: float) -> Site:
    """A reserve that goes by the hour changes at the rota's turn, or in the hours after it."""
    neutral, zone = rng.random() < 0.8, rng.choice(["UTC", "Europe/Oslo", "Asia/Kolkata"])
    connectors = rng.randint(3, 7)
    circuits = _circuits(rng, connectors, datetime.fromtimestamp(turn, ZoneInfo(zone)).hour)
    chargers = _chargers(rng, connectors, [circuit["id"] for circuit in circuits], neutral)
    section: Table = {"name": "garage", "network": "3x400+N" if neutral else "3x230"}
    section["timezone"] = zone
    if rng.random() < 0.15:
        section["contracted_kw"] = round(circuits[0]["limit_a"] * (0.62 if neutral else 0.36), 1)
    # Each connector has two, so that the ledger can mistake one for the other.
    residents = [
        {"id": f"r{n}", "tags": [f"tag{n}"], "priority": int(rng.random() < 0.1)}
        for n in range(2 * connectors)
    ]
    table = {"site": section, "circuit": circuits, "charger": chargers, "resident": residents}
    if neutral and "meter" in circuits[0] and rng.random() < 0.4:
        table["pv"] = {"lends_headroom": rng.random() < 0.4}
    return Site.model_validate(table)


def with_storage(site: Site, rng: Random) -> Site:
    """Batteries and chargers that could pass a fuse in either direction, and an export limit."""
    table = site.model_dump(by_alias=True, exclude_defaults=True)
    main, neutral = table["circuit"][0], site.site.network == "3x400+N"
    if rng.random() < 0.6:
        main.setdefault("meter", _meter(rng, MAIN))
    if neutral and rng.random() < 0.6:
        table["site"]["export_limit_kw"] = rng.choice([0, 0, 5, 12])
    table["battery"] = [
        {
            "id": f"battery{number + 1}",
            "circuit": rng.choice([MAIN, rng.choice(site.circuits).id]),
            "phases": rng.choice(ROTATIONS)[: rng.choice([3, 3, 1 if neutral else 2])],
            "capacity_kwh": rng.choice([10, 40, 80]),
            "max_kw": rng.choice([5, 11, 30]),
            "reserve_soc": rng.choice([0, 0.2]),
            "max_soc": rng.choice([0.9, 1]),
        }
        for number in range(rng.choice([0, 1, 1, 1, 2]))
    ]
    for charger in table["charger"]:
        charger["max_discharge_a"] = rng.choice([0, 16, 32])
    for resident in table["resident"]:
        resident["discharge"] = rng.choice(["never", "building", "grid", "grid"])
        resident |= {"floor_soc": rng.uniform(0.3, 0.7), "wear_per_kwh": 0.01}
    return Site.model_validate(table)


def random_makes(rng: Random, site: Site) -> dict[str, Make]:
    """All quick, all of one slow kind, or mixed."""
    pools = [[QUICK], [rng.choice(SLOW_KINDS)], [QUICK, QUICK, *SLOW_KINDS]]
    kinds = rng.choices(pools, [45, 25, 30])[0]
    rota_share, refusing_share = rng.choice([0, 0.6, 1, 1]), rng.choices([0, 0.4], [9, 1])[0]
    makes = {}
    for charger in site.chargers:
        hardware, version = rng.choice(kinds), rng.choices(["1.6", "2.0.1"], [7, 3])[0]
        takes = "rota" if rng.random() < rota_share else "lease"
        if charger.max_discharge_a:
            hardware, version = hardware._replace(readings="all"), "2.1"
        elif rng.random() < refusing_share:
            hardware, takes = QUICK, "nothing"
        elif rng.random() < 0.08:
            takes = "default"
        makes[charger.id] = Make(
            hardware,
            version,
            takes,
            status_first=rng.random() < 0.5,
            skew_s=rng.uniform(-SKEW_S, SKEW_S),
            drift=rng.uniform(-DRIFT, DRIFT),
            latency_s=rng.uniform(0.005, LATENCY_S),
        )
    return makes


def random_meters(rng: Random, site: Site) -> dict[str, MeterMake]:
    """Most are noisy, and the others give whole amperes."""
    meters = {}
    for circuit in site.circuits:
        if circuit.meter:
            is_coarse, lag_s = rng.random() < 0.25, rng.uniform(0.05, 0.5)
            noise_a = 0 if is_coarse else rng.choice([0.05, 0.3])
            interval_s = circuit.meter.interval_s
            meters[circuit.id] = MeterMake(interval_s, lag_s, noise_a, is_coarse)
    return meters


def _meter(rng: Random, circuit: str) -> Table:
    return {
        "source": "modbus",
        "format": "sdm630",
        "host": circuit,
        "interval_s": rng.choices(list(METER_INTERVALS_S), list(METER_INTERVALS_S.values()))[0],
    }


def _circuits(rng: Random, connectors: int, hour: int) -> list[Table]:
    branches: list[Table] = []
    for number in range(rng.choice([0, 0, 1, 2, 2])):
        parent = rng.choice([MAIN, MAIN, *(branch["id"] for branch in branches)])
        reserve_a = rng.choice([0, 0, 4]) if parent == MAIN else 0
        limit_a = reserve_a + rng.choice([16, 20, 25, 32])
        branches.append(
            {"id": f"row{number + 1}", "parent": parent, "limit_a": limit_a, "reserve_a": reserve_a}
        )
    is_metered = rng.random() < 0.65
    reserve_a = sum(branch["reserve_a"] for branch in branches)
    reserve_a += rng.choice([0, 10, 20, 30, 40] if is_metered else [0, 5, 10, 20])
    room_a = max(13, round(connectors * MIN_A * rng.uniform(0.4, 1.6)))
    main: Table = {"id": MAIN, "limit_a": reserve_a + room_a, "reserve_a": reserve_a}
    if rng.random() < 0.3:
        peak_a = reserve_a + room_a // 2
        levels_a = rng.sample([reserve_a, peak_a], 2)
        hours = (hour + rng.choice([0, 0, 1, 3])) % 24, (hour + 12) % 24
        main["reserve_a"] = dict(zip(hours, levels_a, strict=True))
    if rng.random() < 0.2:
        main["max_imbalance_a"] = rng.choice([16, 20])
    for circuit, share in [(main, float(is_metered)), *((branch, 0.1) for branch in branches)]:
        if rng.random() < share:
            circuit["meter"] = _meter(rng, circuit["id"])
            circuit["ride_through_s"] = rng.choice([0, 0, 0, 30])
    return [main, *branches]


def _chargers(rng: Random, connectors: int, circuits: list[str], neutral: bool) -> list[Table]:
    chargers: list[Table] = []
    while connectors:
        wires = 3 if rng.random() < 0.75 else 1 if neutral else 2
        charger: Table = {
            "id": f"cp{len(chargers) + 1}",
            "circuit": rng.choice(circuits),
            "phases": rng.choice(ROTATIONS)[:wires],
            "max_a": rng.choice([16, 16, 32]),
            "connectors": 2 if connectors > 1 and rng.random() < 0.2 else 1,
        }
        if charger["connectors"] == 2:
            charger["station_limit_a"] = rng.choice([16, 20, 32])
            if rng.random() < 0.5:
                charger["connector_phases"] = [charger["phases"], rng.choice(ROTATIONS)[:wires]]
        chargers.append(charger)
        connectors -= charger["connectors"]
    return chargers
