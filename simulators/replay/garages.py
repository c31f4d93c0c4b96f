"""Made-up garages unlike the reference year's, to show that its results are no accident."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

from controller.model.times import DAY_S, HOUR_S, format_time

LINES = ("L1", "L2", "L3")


@dataclass(frozen=True)
class Garage:
    timezone: str
    first_day: str
    network: str
    contracted_kw: float
    main_a: int
    branches_a: tuple[int, ...]
    chargers: int
    lines: tuple[int, ...]
    """How many lines each charger uses, in turn."""
    max_a: int
    load_kw: float
    """The building's mean."""
    pv_kwp: float
    step_s: int
    days: int = 28


# Each span holds a change of the clocks.
GARAGES = {
    "three-phase": Garage(
        timezone="Europe/Berlin",
        first_day="2025-10-10",
        network="3x400+N",
        contracted_kw=55,
        main_a=100,
        branches_a=(63, 63),
        chargers=20,
        lines=(3,),
        max_a=16,
        load_kw=14,
        pv_kwp=40,
        step_s=900,
    ),
    "tight-fuses": Garage(
        timezone="Australia/Sydney",
        first_day="2025-03-20",
        network="3x400+N",
        contracted_kw=40,
        main_a=50,
        branches_a=(20, 25, 32),
        chargers=12,
        lines=(3, 1, 1, 3, 1),
        max_a=16,
        load_kw=8,
        pv_kwp=15,
        step_s=1800,
    ),
    "no-neutral": Garage(
        timezone="Europe/Oslo",
        first_day="2025-03-15",
        network="3x230",
        contracted_kw=26,
        main_a=80,
        branches_a=(63,),
        chargers=10,
        lines=(2,),
        max_a=32,
        load_kw=9,
        pv_kwp=0,
        step_s=3600,
    ),
}


def write_garage(garage: Garage, folder: Path) -> None:
    """Write site.toml, series.csv and sessions.csv; the same ones every time."""
    zone, random = ZoneInfo(garage.timezone), Random(garage.timezone)
    start = datetime.fromisoformat(garage.first_day).replace(tzinfo=zone).timestamp()
    for name, lines in (
        ("site.toml", _site(garage)),
        ("series.csv", _series(garage, start, zone, random)),
        ("sessions.csv", _sessions(garage, start, zone, random)),
    ):
        (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")


def _site(garage: Garage) -> Iterator[str]:
    yield f'[site]\nname = "generated"\ntimezone = "{garage.timezone}"'
    yield f'network = "{garage.network}"\ncontracted_kw = {garage.contracted_kw}'
    yield '[series]\nfile = "series.csv"'
    yield f'[[circuit]]\nid = "main"\nlimit_a = {garage.main_a}'
    for n, limit_a in enumerate(garage.branches_a):
        yield f'[[circuit]]\nid = "branch-{n}"\nparent = "main"\nlimit_a = {limit_a}'
    for n in range(garage.chargers):
        phases = [LINES[(n + k) % 3] for k in range(garage.lines[n % len(garage.lines)])]
        branch = n * len(garage.branches_a) // garage.chargers
        yield f'[[charger]]\nid = "CP{n}"\ncircuit = "branch-{branch}"'
        yield f"phases = {phases}\nmax_a = {garage.max_a}"


def _series(garage: Garage, start: float, zone: ZoneInfo, random: Random) -> Iterator[str]:
    yield "time,import_price,export_price,load_kw,pv_kw,load_forecast_kw,pv_forecast_kw"
    for day in range(garage.days + 3):
        level, clearness = random.uniform(0.06, 0.14), random.uniform(0.4, 1)
        for offset_s in range(0, DAY_S, garage.step_s):
            moment = datetime.fromtimestamp(start + day * DAY_S + offset_s, zone)
            hour = moment.hour + moment.minute / 60
            busy = _bump(hour, 8, 2) / 2 + _bump(hour, 19.5, 2.5)
            sun = max(0, math.sin(math.pi * (hour - 7) / 12))
            market = level * (0.7 + busy - sun * clearness) + random.gauss(0, 0.004)
            load_kw, pv_kw = garage.load_kw * (0.7 + busy), garage.pv_kwp * 0.8 * sun
            values = (
                market + 0.08,
                market,
                load_kw * random.uniform(0.85, 1.15),
                pv_kw * clearness * random.uniform(0.85, 1.15),
                load_kw,
                pv_kw * (clearness + 0.7) / 2,
            )
            yield ",".join([moment.isoformat(), *(f"{value:.4f}" for value in values)])


def _bump(hour: float, peak_h: float, width_h: float) -> float:
    return math.exp(-(((hour - peak_h) / width_h) ** 2))


def _sessions(garage: Garage, start: float, zone: ZoneInfo, random: Random) -> Iterator[str]:
    yield "session,resident,charger,arrival,departure,energy_kwh"
    for n in range(garage.chargers):
        free_from = start
        for day in range(garage.days):
            overnight = random.random() < 0.75
            hour = random.gauss(18.5, 2) if overnight else random.uniform(9, 15)
            stay_h = max(2, random.gauss(13, 2.5)) if overnight else random.uniform(2, 8)
            arrival = start + day * DAY_S + round(hour * HOUR_S)
            if arrival < free_from or random.random() < 0.4:
                continue
            free_from = arrival + round(stay_h * HOUR_S)
            energy_kwh = min(random.lognormvariate(2.4, 0.6), stay_h * 2.5)
            times = f"{format_time(arrival, zone)},{format_time(free_from, zone)}"
            yield f"{n}-{day},R{n},CP{n},{times},{energy_kwh:.2f}"
