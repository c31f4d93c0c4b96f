"""A summer month of three-phase cars under PV, with and without `switches_phases`.

python -m simulators.bench.phases [--days 30]

The garages are made up. The command exits with 1 if switching passes a fuse, delivers less energy,
lowers the solar share, or switches more than twice a session.
"""

import argparse
import math
import sys
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

from controller.config.loading import load_site
from controller.model.times import DAY_S, HOUR_S, QUARTER_S, format_time
from simulators.bench.faults import positive, prepare
from simulators.replay.options import Strategy
from simulators.replay.run import judge, play
from simulators.replay.scenario import load_scenario
from simulators.report import Report

ZONE = ZoneInfo("Europe/Madrid")
START = datetime(2025, 7, 1, tzinfo=ZONE).timestamp()
GARAGES = {"house": (1, 5, 0.5), "small block": (4, 12, 3)}
"""The chargers, the panels' peak in kW, and the building's mean load in kW."""
MOST_SWITCHES = 2
SLACK = 0.001


def replayed(garage: str, days: int, switches: bool) -> tuple[Report, float]:
    """The figures, and the switches per session."""
    chargers, pv_kwp, load_kw = GARAGES[garage]
    with TemporaryDirectory() as name:
        folder = Path(name)
        for file, lines in (
            ("site.toml", _site(chargers, switches)),
            ("series.csv", _series(pv_kwp, load_kw, days)),
            ("sessions.csv", _sessions(chargers, days)),
        ):
            (folder / file).write_text("\n".join(lines) + "\n", encoding="utf-8")
        scenario = load_scenario(load_site(folder / "site.toml"), folder / "sessions.csv")
    charges = play(scenario, Strategy.PLANNED)
    return judge(scenario, charges), sum(each.switches for each in charges) / len(charges)


def _site(chargers: int, switches: bool) -> Iterator[str]:
    yield f'[site]\nname = "summer"\ntimezone = "{ZONE.key}"\n[series]\nfile = "series.csv"'
    yield '[[circuit]]\nid = "main"\nlimit_a = 40'
    for n in range(chargers):
        phases = [f"L{(n + k) % 3 + 1}" for k in range(3)]
        yield f'[[charger]]\nid = "CP{n}"\ncircuit = "main"\nphases = {phases}'
        yield f"switches_phases = {str(switches).lower()}"


def _series(pv_kwp: float, load_kw: float, days: int) -> Iterator[str]:
    """Clouds drift through each day, and the forecast knows only how clear the day is."""
    random = Random("weather")
    yield "time,import_price,export_price,load_kw,pv_kw,load_forecast_kw,pv_forecast_kw"
    for day in range(days + 3):
        clearness, cloud = min(1, random.uniform(0.45, 1.2)), 0.0
        for second in range(0, DAY_S, QUARTER_S):
            hour = second / HOUR_S
            sun_kw = 0.8 * pv_kwp * max(0, math.sin(math.pi * (hour - 7) / 14.5)) ** 1.5
            cloud = 0.7 * cloud + random.gauss(0, 0.4 * (1.05 - clearness))
            usual_kw = load_kw * (0.8 + 0.9 * math.exp(-(((hour - 21) / 2.5) ** 2)))
            loads_kw = usual_kw * random.uniform(0.8, 1.2), usual_kw
            pvs_kw = sun_kw * min(1, max(0.1, clearness + cloud)), sun_kw * clearness
            values = (0.2, 0.06, loads_kw[0], pvs_kw[0], loads_kw[1], pvs_kw[1])
            when = format_time(START + day * DAY_S + second, ZONE)
            yield ",".join([when, *(f"{value:.3f}" for value in values)])


def _sessions(chargers: int, days: int) -> Iterator[str]:
    """Half of the stays cover a day's sun, and the others an afternoon and the night."""
    random = Random("drivers")
    yield "session,resident,charger,arrival,departure,energy_kwh"
    for n in range(chargers):
        free_from = START
        for day in range(days):
            by_day = random.random() < 0.5
            hour = random.uniform(8, 11) if by_day else random.uniform(14, 18)
            stay_h = random.uniform(6, 10) if by_day else random.uniform(14, 17)
            arrival, energy_kwh = START + day * DAY_S + round(hour * HOUR_S), random.uniform(5, 18)
            if arrival > free_from and random.random() < 0.7:
                free_from = arrival + round(stay_h * HOUR_S)
                times = f"{format_time(arrival, ZONE)},{format_time(free_from, ZONE)}"
                yield f"{n}-{day},R{n},CP{n},{times},{energy_kwh:.2f}"


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="The solar share with and without switching.")
    parser.add_argument("--days", type=positive, default=30)
    days, met = parser.parse_args(arguments).days, True
    prepare()
    print("Garage       Switching  Sessions  Delivered    Solar  Cost/kWh  Pauses  Switches")
    for garage in GARAGES:
        rows = [replayed(garage, days, switches) for switches in (False, True)]
        for word, (report, switches) in zip(("no", "yes"), rows, strict=True):
            print(
                f"{garage:13}{word:9}{report.sessions:10}{report.delivered_share:11.2%}"
                f"{report.solar_share or 0:9.1%}{report.cost_per_kwh or 0:10.4f}"
                f"{report.pauses_per_session:8.2f}{switches:10.2f}",
                flush=True,
            )
        (without, _), (report, switches) = rows
        met &= not report.overload_s and switches <= MOST_SWITCHES
        met &= report.delivered_share >= without.delivered_share - SLACK
        met &= (report.solar_share or 0) >= (without.solar_share or 0)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
