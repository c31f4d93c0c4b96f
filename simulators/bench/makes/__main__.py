"""python -m simulators.bench.makes [BEHAVIOUR ...] [--alone] [--currents]"""

import argparse
import asyncio
import logging
import sys
import tempfile
from pathlib import Path

import structlog

from simulators.bench.makes import scene, verdict
from simulators.bench.makes.behaviours import BEHAVIOURS, cases

PER_DAEMON = 20


def main() -> int:
    parser = argparse.ArgumentParser(description="Play the behaviours of real makes.")
    parser.add_argument("only", nargs="*", metavar="BEHAVIOUR", help=", ".join(BEHAVIOURS))
    parser.add_argument("--alone", action="store_true", help="leave out the pairs")
    parser.add_argument("--currents", action="store_true", help="print each car's current")
    args = parser.parse_args()
    if unknown := [name for name in args.only if name not in BEHAVIOURS]:
        parser.error(f"there is no behaviour {unknown[0]}; choose from {', '.join(BEHAVIOURS)}")
    if not (chosen := list(cases(args.only, pairs=not args.alone))):
        parser.error("no case has all of these behaviours")
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    missed = 0
    for first in range(0, len(chosen), PER_DAEMON):
        with tempfile.TemporaryDirectory() as folder:
            runs = asyncio.run(scene.play(chosen[first : first + PER_DAEMON], Path(folder)))
        missed += sum(_tell(run, args.currents) for run in runs)
    print(f"{len(chosen) - missed} of {len(chosen)} cases passed")
    return int(missed > 0)


def _tell(run: scene.Played, with_currents: bool) -> bool:
    """Print one case, and say whether it missed."""
    lines = [
        f"{run.case}: longest wait {verdict.longest_wait_s(run):.0f} s, "
        f"longest overload {verdict.longest_overload_s(run):.0f} s, {run.odd.writes} profiles"
        + "".join(f", alarm {kind}" for kind in sorted(run.alarms))
    ]
    for name, bay in (("car", run.odd), ("neighbour", run.neighbour)) if with_currents else ():
        changes = (f"{amps:g} A at {time:.0f} s" for time, amps in verdict.currents(bay))
        lines.append(f"{name}: {', '.join(changes)}")
    misses = verdict.misses(run)
    print(*lines, *(f"MISS: {each}" for each in misses), sep="\n  ", flush=True)
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
