"""Random garages, tight enough that their fuses bind."""

from dataclasses import dataclass
from random import Random
from typing import Any

from controller.model.site import MIN_A, Site
from controller.model.traits import Traits

ROTATIONS = (("L1", "L2", "L3"), ("L2", "L3", "L1"), ("L3", "L1", "L2"), ("L1", "L3", "L2"))
MAIN = "main"
SKEW_S = 0.8
DRIFT = 50e-6
"""With an hour's drift, the longest lease, two clocks still differ by less than 2 s."""
LATENCY_S = 0.1
METER_LAG_S = 1.0
READING_LAG_S = 10.0
SILENCE_S = 600
"""Of a battery, until the controller misses it."""

Table = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Make:
    """What the site file does not say of a charger."""

    traits: Traits
    speaks_v2: bool
    status_first: bool
    """On a new socket its statuses come before its backlog."""
    skew_s: float
    drift: float
    latency_s: float
    reading_lag_s: float
    """From a change of current to the reading that shows it."""


def random_site(rng: Random) -> Site:
    neutral = rng.random() < 0.8
    connectors = rng.randint(3, 8)
    # Most leases and readings last long, since renewing them is most of a night's work.
    lease_s, max_age_s = rng.choices(
        [(300, 30), (300, 900), (900, 1800), (1800, 3600), (3600, 3600)], [0.3, 3, 12, 35, 50]
    )[0]
    circuits = _circuits(rng, connectors, max_age_s)
    chargers = _chargers(rng, connectors, [circuit["id"] for circuit in circuits], neutral)
    section: Table = {"name": "garage", "network": "3x400+N" if neutral else "3x230"}
    section["timezone"] = rng.choice(["UTC", "Europe/Oslo", "Asia/Kolkata"])
    if rng.random() < 0.15:
        section["contracted_kw"] = round(circuits[0]["limit_a"] * (0.62 if neutral else 0.36), 1)
    residents = [
        {"id": f"r{n}", "tags": [f"tag{n}"], "priority": int(rng.random() < 0.1)}
        for n in range(connectors)
    ]
    return Site.model_validate(
        {
            "site": section,
            "ocpp": {"lease_s": lease_s},
            "circuit": circuits,
            "charger": chargers,
            "resident": residents,
        }
    )


def with_storage(site: Site, rng: Random) -> Site:
    """Batteries and chargers that could pass a fuse in either direction, and an export limit."""
    table = site.model_dump(by_alias=True, exclude_defaults=True)
    main, neutral = table["circuit"][0], site.site.network == "3x400+N"
    if rng.random() < 0.6:
        main.setdefault("meter", {"source": "mqtt", "topic": MAIN, "max_age_s": site.ocpp.lease_s})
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


def random_make(rng: Random, rota_share: float, bidirectional: bool) -> Make:
    default_only = rng.random() < 0.08
    keeps_rota = not default_only and rng.random() < rota_share
    return Make(
        Traits(default_only=default_only, keeps_rota=keeps_rota, bidirectional=bidirectional),
        speaks_v2=rng.random() < 0.3 or bidirectional,
        status_first=rng.random() < 0.5,
        skew_s=rng.uniform(-SKEW_S, SKEW_S),
        drift=rng.uniform(-DRIFT, DRIFT),
        latency_s=rng.uniform(0.005, LATENCY_S),
        reading_lag_s=rng.uniform(0.5, READING_LAG_S),
    )


def _circuits(rng: Random, connectors: int, max_age_s: int) -> list[Table]:
    branches: list[Table] = []
    for number in range(rng.choice([0, 0, 1, 2, 2])):
        parent = rng.choice([MAIN, MAIN, *(branch["id"] for branch in branches)])
        reserve_a = rng.choice([0, 0, 4]) if parent == MAIN else 0
        limit_a = reserve_a + rng.choice([16, 20, 25, 32])
        branches.append(
            {"id": f"row{number + 1}", "parent": parent, "limit_a": limit_a, "reserve_a": reserve_a}
        )
    reserve_a = sum(branch["reserve_a"] for branch in branches) + rng.choice([0, 5, 10, 20])
    room_a = max(13, round(connectors * MIN_A * rng.uniform(0.4, 1.6)))
    main: Table = {"id": MAIN, "limit_a": reserve_a + room_a, "reserve_a": reserve_a}
    if rng.random() < 0.3:
        peak_a = reserve_a + room_a // 2
        main["reserve_a"] = {
            0: reserve_a,
            rng.randint(3, 7): peak_a,
            rng.randint(20, 23): reserve_a,
        }
    if rng.random() < 0.2:
        main["max_imbalance_a"] = rng.choice([16, 20])
    for circuit, share in [(main, 0.45), *((branch, 0.1) for branch in branches)]:
        if rng.random() < share:
            circuit["meter"] = {"source": "mqtt", "topic": circuit["id"], "max_age_s": max_age_s}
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
