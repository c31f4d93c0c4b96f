"""How calmly, and how fully, the supply is used on slow hardware and beside a spiky building.

Run as `python -m simulators.bench.calm`. It plays the garage of simulators.garage.loads on the
virtual clock, with every reading at its true rate. Exits with 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Hashable, Iterable
from dataclasses import replace
from random import Random
from statistics import fmean
from typing import NamedTuple

from controller.model.events import ConnectorId
from controller.model.site import Site
from controller.model.times import HOUR_S, parse_time
from simulators.bench.faults import positive, prepare
from simulators.chargepoint.supply import Amps
from simulators.faults.agenda import Trace
from simulators.faults.currents import Excess
from simulators.faults.hardware import Make, MeterMake, car_of
from simulators.faults.heat import TRIP_HEAT
from simulators.faults.outside import LoadStep
from simulators.faults.script import Script, Visit
from simulators.faults.world import World
from simulators.garage import loads

START = parse_time("2026-01-14T18:00:00Z")
FIRST_CAR_S, LAST_CAR_S = 90, 210
HEADER = (
    "| Kind | Building | Used | Worst seed | Writes per charger-hour | Pauses per car-hour "
    "| Highest heat | Longest overload s | Target | Missed |\n" + "|---" * 10 + "|"
)


class Figures(NamedTuple):
    used: float
    writes_per_charger_h: float
    pauses_per_car_h: float
    heat: float
    """The highest, in the whole run. The breaker trips at 1.28."""
    overload_s: float
    """The longest in the whole run, on any lines."""


def script_of(kind: str, building: str, seed: int, judged_s: float) -> Script:
    hardware, rng = loads.KINDS[kind], Random(seed)
    meter = {
        "source": "modbus",
        "format": "sdm630",
        "host": "meter",
        "interval_s": hardware.meter_s,
    }
    site = Site.model_validate(loads.site_table(building, meter))
    arrivals = [START + rng.uniform(FIRST_CAR_S, LAST_CAR_S) for _ in site.chargers]
    end = max(arrivals) + loads.SETTLE_S + judged_s
    visits = []
    for charger, resident, phases, arrival in zip(
        site.chargers, site.residents, loads.CAR_PHASES, arrivals, strict=True
    ):
        car = replace(car_of(hardware, rng), capacity_kwh=1000, phases=phases)
        visits.append(Visit(ConnectorId(charger.id, 1), resident.tags[0], arrival, end + 1, car))
    other_a = loads.other_load(building, seed, end - START)
    steps = [LoadStep(START + second, "main", amps) for second, amps in enumerate(other_a)]
    makes = {charger.id: Make(hardware) for charger in site.chargers}
    return Script(START, end, site, makes, {"main": MeterMake(hardware.meter_s)}, visits, steps)


def measure(
    kind: str, building: str, seed: int, judged_s: float, trace: Trace | None = None
) -> Figures:
    script = script_of(kind, building, seed, judged_s)
    world, since, stops = World(script, Random(seed), trace), script.end - judged_s, []

    def note_stop(source: Hashable, amps: Amps) -> None:
        if isinstance(source, ConnectorId) and not any(amps):
            stops.append(source)

    world.agenda.run(since)
    before_wh, world.building.on_draw = sum(world.metered_wh().values()), note_stop
    world.agenda.run(script.end)
    cars_as = (sum(world.metered_wh().values()) - before_wh) * HOUR_S / script.site.site.voltage_v
    judged = [step.amps for step in script.loads if step.at >= since]
    left_a = fmean(sum(max(0, loads.LIMIT_A - line_a) for line_a in amps) for amps in judged)
    currents, car_h = world.building.currents, len(script.visits) * judged_s / HOUR_S
    overload_s = _longest_s(currents.finish(script.end))
    heat = max(pole.highest for pole in currents.poles["main"])
    world.host.close()
    used = cars_as / judged_s / left_a
    return Figures(used, world.writes(since) / car_h, len(stops) / car_h, heat, overload_s)


def _longest_s(excesses: Iterable[Excess]) -> float:
    longest_s = start = end = 0.0
    for excess in excesses:
        if excess.start > end:
            start = excess.start
        end = max(end, excess.end)
        longest_s = max(longest_s, end - start)
    return longest_s


def row(kind: str, building: str, runs: list[Figures]) -> tuple[str, bool]:
    """The table's row, and whether a target was missed."""
    used, writes, pauses, heats, overloads_s = zip(*runs, strict=True)
    target = loads.target(kind, building)
    checks = {
        "used": fmean(used) < target.used,
        "writes": fmean(writes) > target.writes_per_charger_h,
        "pauses": fmean(pauses) > target.pauses_per_car_h,
        "trips": max(heats) > TRIP_HEAT,
    }
    missed = [name for name, is_missed in checks.items() if is_missed]
    cells = (
        *(kind, building, f"{fmean(used):.1%}", f"{min(used):.1%} ({used.index(min(used))})"),
        *(f"{fmean(writes):.1f}", f"{fmean(pauses):.2f}"),
        f"{max(heats):.3f} ({heats.index(max(heats))})",
        f"{max(overloads_s):.0f} ({overloads_s.index(max(overloads_s))})",
        f"{target.used:.0%}, {target.writes_per_charger_h}, {target.pauses_per_car_h}",
        ", ".join(missed),
    )
    return f"| {' | '.join(cells)} |", bool(missed)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kind", choices=loads.KINDS, action="append", help="default: all")
    parser.add_argument("--building", choices=loads.BUILDINGS, action="append", help="default: all")
    parser.add_argument("--seeds", type=positive, default=20, help="how many, from 0")
    parser.add_argument("--minutes", type=positive, default=loads.JUDGED_S // 60)
    parser.add_argument(
        "--trace",
        type=int,
        nargs="?",
        const=0,
        metavar="SEED",
        help="play one seed, with its trace",
    )
    options = parser.parse_args(arguments)
    prepare()
    seeds, trace = range(options.seeds), None
    if options.trace is not None:
        seeds, trace = range(options.trace, options.trace + 1), print
    print(HEADER, flush=True)
    status = 0
    for building in options.building or loads.BUILDINGS:
        for kind in options.kind or loads.KINDS:
            runs = [measure(kind, building, seed, 60 * options.minutes, trace) for seed in seeds]
            line, missed = row(kind, building, runs)
            print(line, flush=True)
            status |= missed
    print(f"\nMeans over the seeds, and in brackets the worst seed. Heat trips at {TRIP_HEAT:.3f}.")
    return status


if __name__ == "__main__":
    sys.exit(main())
