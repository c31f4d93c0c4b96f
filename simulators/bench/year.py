"""A real year, and a few weeks of other garages, through `fairamp replay`.

Run as `python -m simulators.bench.year`. Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from simulators.replay.garages import GARAGES, write_garage
from simulators.replay.options import Aim, Strategy

REFERENCE = Path(__file__).parents[3] / "shared" / "data" / "garage_2023"
REFERENCE_KW = 45
TIGHT_KW = 32

LEAST_DELIVERED = 0.995
LEAST_SAVING = 0.92
MOST_PAUSES = 3
MOST_WRITES = 50
"""Per session, in the reference year as it is."""
MOST_S = 600
MOST_MB = 500

HEADER = (
    "| Strategy | Delivered | Completed | Cost per kWh | Saving | Peak kW | Overload s | Pauses "
    "| Writes | Time s | Memory MB |\n" + "|---" * 11 + "|"
)
ROW = (
    "| {name} | {delivered_share:.2%} | {completed_share:.2%} | {cost_per_kwh:.5f} | {saving:.1%} "
    "| {peak_kw:.2f} | {overload_s:.0f} | {pauses_per_session:.2f} | {writes} "
    "| {time_s:.0f} | {mb:.0f} |"
)
AIMS_HEADER = (
    "| Objective | Delivered | Cost per kWh | CO2 g/kWh | Peak kW | Solar share | Overload s "
    "| Pauses | Time s |\n" + "|---" * 9 + "|"
)
AIMS_ROW = (
    "| {name} | {delivered_share:.2%} | {cost_per_kwh:.5f} | {co2_g_per_kwh:.1f} | {peak_kw:.2f} "
    "| {solar_share:.1%} | {overload_s:.0f} | {pauses_per_session:.2f} | {time_s:.0f} |"
)
PARTS = ("reference", "32kw", "objectives", "battery")
"""Of the reference year."""

BATTERY = """
[[battery]]
id = "battery"
circuit = "main"
capacity_kwh = 40
max_kw = 20
efficiency = 0.95
"""
BATTERY_HEADER = (
    "| Strategy | Delivered | Site cost | Cost per kWh | Peak kW | Cycled kWh | Overload s "
    "| Time s |\n" + "|---" * 8 + "|"
)
BATTERY_ROW = (
    "| {name} | {delivered_share:.2%} | {site_cost:.2f} | {cost_per_kwh:.5f} | {peak_kw:.2f} "
    "| {cycled_kwh:.0f} | {overload_s:.0f} | {time_s:.0f} |"
)

Figures = dict[str, float]


def measure(folder: Path, *options: str) -> Figures:
    """Replay in a process of its own, so that time and memory are what a user sees."""
    files = [str(folder / "site.toml"), "--sessions", str(folder / "sessions.csv")]
    command = [sys.executable, "-m", "controller", "replay", *files, "--json", *options]
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(command, stdout=out, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        log.seek(0)
        if process.returncode:
            sys.exit(f"replay {' '.join(options)} failed:\n{log.read()}")
        mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        return {**json.load(out), "time_s": time.perf_counter() - began, "mb": mb}


def measure_all(folder: Path, runs: list[list[str]], jobs: int) -> Iterator[Figures]:
    with ThreadPoolExecutor(jobs) as pool:
        yield from pool.map(lambda options: measure(folder, *options), runs)


def compare(title: str, folder: Path, more: list[list[str]], jobs: int, *common: str) -> Figures:
    """Print a table of the yardsticks, `planned` and more runs. Returns the row of `planned`."""
    print(f"\n## {title}\n\n{HEADER}", flush=True)
    strategies = (Strategy.UNCONTROLLED, Strategy.HINDSIGHT, Strategy.PLANNED)
    runs = [["--strategy", strategy] for strategy in strategies] + more
    rows = list(measure_all(folder, [[*common, *options] for options in runs], jobs))
    worst, best = (row["cost_per_kwh"] for row in rows[:2])
    for options, row in zip(runs, rows, strict=True):
        row["saving"] = (worst - row["cost_per_kwh"]) / (worst - best)
        writes = "" if row["writes_per_session"] is None else f"{row['writes_per_session']:.1f}"
        print(ROW.format(name=options[-1], writes=writes, **row), flush=True)
    return rows[2]


def objectives(jobs: int) -> Iterator[str]:
    print(f"\n## The reference year, a composite, by objective\n\n{AIMS_HEADER}", flush=True)
    rows = measure_all(REFERENCE, [["--objective", aim] for aim in Aim], jobs)
    for aim, row in zip(Aim, rows, strict=True):
        print(AIMS_ROW.format(name=aim, **row), flush=True)
        yield from misses(aim, row, REFERENCE_KW, delivered_share=LEAST_DELIVERED)


def battery(jobs: int) -> Iterator[str]:
    print(f"\n## The reference year, a composite, with 40 kWh\n\n{BATTERY_HEADER}", flush=True)
    strategies = (Strategy.UNCONTROLLED, Strategy.HINDSIGHT, Strategy.PLANNED)
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(REFERENCE, Path(name) / "year", copy_function=shutil.copyfile)
        with (folder / "site.toml").open("a") as site:
            site.write(BATTERY)
        rows = measure_all(folder, [["--strategy", each] for each in strategies], jobs)
        for strategy, row in zip(strategies, rows, strict=True):
            print(BATTERY_ROW.format(name=strategy, **row), flush=True)
    yield from misses("battery", row, REFERENCE_KW, delivered_share=LEAST_DELIVERED)


def run(part: str, jobs: int) -> Iterator[str]:
    """Print a part's table. Yields the missed targets."""
    targets = {"delivered_share": LEAST_DELIVERED, "saving": LEAST_SAVING}
    title, equal = "The reference year, a composite", ["--strategy", "equal-share"]
    if part in GARAGES:
        with tempfile.TemporaryDirectory() as folder:
            write_garage(GARAGES[part], Path(folder))
            planned = compare(f"{part}, generated", Path(folder), [], jobs)
        yield from misses(part, planned, GARAGES[part].contracted_kw, **targets)
    elif not REFERENCE.is_dir():
        print(f"Skipped {part}: ../shared/data/garage_2023 is absent.")
    elif part == "reference":
        more = [equal, ["--strategy", "least-laxity"], ["--needs", "learned"]]
        planned = compare(title, REFERENCE, more, jobs)
        yield from misses(part, planned, REFERENCE_KW, **targets)
        if (writes := planned["writes_per_session"]) > MOST_WRITES:
            yield f"{part}: writes_per_session is {writes:g}, over {MOST_WRITES}"
    elif part == "32kw":
        contract = ("--contracted-kw", str(TIGHT_KW))
        planned = compare(f"{title}, at {TIGHT_KW} kW", REFERENCE, [equal], jobs, *contract)
        yield from misses(part, planned, TIGHT_KW)
    elif part == "battery":
        yield from battery(jobs)
    else:
        yield from objectives(jobs)


def misses(part: str, planned: Figures, contracted_kw: float, **floors: float) -> Iterator[str]:
    for name, least in floors.items():
        if planned[name] < least:
            yield f"{part}: {name} is {planned[name]:.4f}, under {least}"
    for name, most in (
        ("peak_kw", contracted_kw),
        ("overload_s", 0),
        ("pauses_per_session", MOST_PAUSES),
        ("time_s", MOST_S),
        ("mb", MOST_MB),
    ):
        if planned[name] > most:
            yield f"{part}: {name} is {planned[name]:g}, over {most}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = [*PARTS, *GARAGES]
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--jobs", type=int, choices=[1, 2], default=1, help="replays at once")
    options = parser.parse_args()
    chosen = [options.only] if options.only else parts
    missed = [miss for part in chosen for miss in run(part, options.jobs)]
    print("", *(f"MISSED {miss}" for miss in missed), sep="\n")
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
