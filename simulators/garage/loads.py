"""The garage on which calm control is measured: its site, hardware, buildings and targets.

The benchmark on the virtual clock and the one over real sockets both take them from here.
"""

from collections.abc import Iterator
from math import ceil
from random import Random
from typing import Any, NamedTuple

from simulators.chargepoint.supply import Amps

LIMIT_A, RESERVE_A, CHARGER_A = 63, 30, 16
CAR_PHASES = (3, 1, 3, 3, 3, 1, 1, 3)
"""By charger. With the rotation, each one-phase car is on a line of its own."""
ROTATIONS = (("L1", "L2", "L3"), ("L2", "L3", "L1"), ("L3", "L1", "L2"))
SETTLE_S, JUDGED_S = 120, 1200
"""The judged window begins SETTLE_S after the last plug-in."""
NOISE_A = 0.3
"""The most by which a second's load differs from its level."""
LEAD_IN_S = 600
"""Appliances are drawn from this long before the start, so that some are already running."""


class Hardware(NamedTuple):
    """A pair is a range, from which a value is drawn evenly."""

    reply_s: tuple[float, float]
    reading_s: int
    """The shortest meter interval that a charger accepts."""
    readings: str
    """What its readings hold: "all", "energy" or "none"."""
    obeys_triggers: bool
    start_s: tuple[float, float]
    """From an offer until a car that drew nothing begins."""
    rise_a_per_s: float | None
    """None is at once."""
    fall_s: float
    meter_s: float
    """Between two readings of the building's meter."""


SLOW = Hardware((2, 8), 60, "all", False, (10, 30), 1, 3, 5)
KINDS = {
    "slow": SLOW,
    "energy": SLOW._replace(readings="energy"),
    "mute": SLOW._replace(readings="none"),
    "quick": Hardware((0, 0), 10, "all", True, (2, 2), None, 3, 1),
}
BUILDINGS = {"steady": 0, "spiky": 0, "ride": 30}
"""Each with its ride_through_s. "ride" has the spiky load."""


class Target(NamedTuple):
    used: float
    """The least. The others are the most."""
    writes_per_charger_h: float
    pauses_per_car_h: float


def target(kind: str, building: str) -> Target:
    return {
        "steady": Target(0.85, 20, 0),
        "spiky": Target(0.70 if kind == "quick" else 0.60, 40, 5),
        "ride": Target(0.75, 40, 2),
    }[building]


def site_table(building: str, meter: dict[str, Any]) -> dict[str, Any]:
    """The site file's tables, with this as the main circuit's meter."""
    main = {"id": "main", "limit_a": LIMIT_A, "reserve_a": RESERVE_A, "meter": meter}
    numbers = range(len(CAR_PHASES))
    return {
        "site": {"name": "garage"},
        "circuit": [main | {"ride_through_s": BUILDINGS[building]}],
        "charger": [
            {"id": f"cp{n + 1}", "circuit": "main", "phases": ROTATIONS[n % 3], "max_a": CHARGER_A}
            for n in numbers
        ],
        "resident": [{"id": f"r{n + 1}", "tags": [f"tag{n + 1}"]} for n in numbers],
    }


def other_load(building: str, seed: int, seconds: float) -> list[Amps]:
    """The building's own currents in each second. A longer run begins as a shorter one does."""
    level_a, noise = 10 if building == "steady" else 8, Random(f"noise {seed}")
    load = [
        [level_a + noise.uniform(-NOISE_A, NOISE_A) for _ in range(3)] for _ in range(ceil(seconds))
    ]
    if building != "steady":
        for start_s, length_s, lines, amps in _appliances(seed, seconds):
            for second in range(max(0, round(start_s)), min(len(load), round(start_s + length_s))):
                for line in lines:
                    load[second][line] += amps
    return [(round(l1, 2), round(l2, 2), round(l3, 2)) for l1, l2, l3 in load]


def _appliances(seed: int, seconds: float) -> Iterator[tuple[float, float, list[int], float]]:
    """Each with its start, length, lines and current."""
    for name, amps, length_s, every_s in (
        ("kettles", (9, 13), (90, 180), 150),
        ("ovens", (7, 9), (300, 600), 500),
    ):
        rng, at_s = Random(f"{name} {seed}"), -float(LEAD_IN_S)
        while (at_s := at_s + rng.expovariate(1 / every_s)) < seconds:
            yield at_s, rng.uniform(*length_s), [rng.randrange(3)], rng.uniform(*amps)
    # There is one lift, so its runs never overlap. A run and a rest take 120 s on average.
    rng, at_s = Random(f"lift {seed}"), 0.0
    while (at_s := at_s + rng.expovariate(1 / 105)) < seconds:
        run_s = rng.uniform(10, 20)
        yield at_s, run_s, [0, 1, 2], 17
        at_s += run_s
