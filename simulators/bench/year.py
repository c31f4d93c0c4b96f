"""A real year, and a few weeks of other garages, through `fairamp replay`.

Run as `python -m simulators.bench.year`. Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from simulators.replay.garages import GARAGES, write_garage
from simulators.replay.options import Strategy

REFERENCE = Path(__file__).parents[3] / "shared" / "data" / "garage_2023"
REFERENCE_KW = 45

LEAST_DELIVERED = 0.995
LEAST_SAVING = 0.92
MOST_PAUSES = 3
MOST_S = 600
MOST_MB = 500

HEADER = (
    "| Strategy | Delivered | Completed | Cost per kWh | Saving | Peak kW | Overload s | Pauses "
    "| Time s | Memory MB |\n" + "|---" * 10 + "|"
)
ROW = (
    "| {name} | {delivered_share:.2%} | {completed_share:.2%} | {cost_per_kwh:.5f} | {saving:.1%} "
    "| {peak_kw:.2f} | {overload_s:.0f} | {pauses_per_session:.2f} | {time_s:.0f} | {mb:.0f} |"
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


def compare(title: str, folder: Path, contracted_kw: float, runs: list[list[str]]) -> list[str]:
    """Print a table of the yardsticks, `planned` and further runs. Returns the missed targets."""
    print(f"\n## {title}\n\n{HEADER}", flush=True)
    worst = measure(folder, "--strategy", Strategy.UNCONTROLLED)
    best = measure(folder, "--strategy", Strategy.HINDSIGHT)

    def show(name: str, figures: Figures) -> Figures:
        possible = worst["cost_per_kwh"] - best["cost_per_kwh"]
        figures["saving"] = (worst["cost_per_kwh"] - figures["cost_per_kwh"]) / possible
        print(ROW.format(name=name, **figures), flush=True)
        return figures

    show(Strategy.UNCONTROLLED, worst)
    show(Strategy.HINDSIGHT, best)
    planned = show(Strategy.PLANNED, measure(folder))
    for options in runs:
        show(options[-1], measure(folder, *options))
    return [f"{title}: {miss}" for miss in misses(planned, contracted_kw)]


def misses(planned: Figures, contracted_kw: float) -> Iterator[str]:
    for name, least in (("delivered_share", LEAST_DELIVERED), ("saving", LEAST_SAVING)):
        if planned[name] < least:
            yield f"{name} is {planned[name]:.4f}, under {least}"
    for name, most in (
        ("peak_kw", contracted_kw),
        ("overload_s", 0),
        ("pauses_per_session", MOST_PAUSES),
        ("time_s", MOST_S),
        ("mb", MOST_MB),
    ):
        if planned[name] > most:
            yield f"{name} is {planned[name]:g}, over {most}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["reference", *GARAGES], help="run one garage")
    only = parser.parse_args().only
    missed = []
    if only in (None, "reference"):
        if REFERENCE.is_dir():
            runs = [["--strategy", "equal-share"], ["--strategy", "least-laxity"]]
            runs.append(["--needs", "learned"])
            missed += compare("The reference year, a composite", REFERENCE, REFERENCE_KW, runs)
        else:
            print("Skipped the reference year: ../shared/data/garage_2023 is absent.")
    for name, garage in GARAGES.items():
        if only in (None, name):
            with tempfile.TemporaryDirectory() as folder:
                write_garage(garage, Path(folder))
                missed += compare(f"{name}, generated", Path(folder), garage.contracted_kw, [])
    print("", *(f"MISSED {miss}" for miss in missed), sep="\n")
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
