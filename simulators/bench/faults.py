"""Runs seeded garage-nights full of faults, and reports what the referee found.

python -m simulators.bench.faults [--nights 10000] [--jobs 2] [--first 0] [--storage | --makes]
python -m simulators.bench.faults --seed N     (one night, with its trace)
"""

import argparse
import gc
import json
import logging
import signal
import sys
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from multiprocessing import Pool
from typing import Any

import structlog

from simulators.faults.exemptions import Kind
from simulators.faults.night import Verdict, run_night

TOTALS_EVERY = 500


def figures(verdicts: list[Verdict]) -> dict[str, Any]:
    exceptions = {}
    for kind in Kind:
        found = [(s, a, v.seed) for v in verdicts for each, s, a in v.exceptions if each is kind]
        longest_s, _, seed = max(found, default=(0, 0, None))
        exceptions[kind.value] = {
            "count": len(found),
            "nights": len({seed for *_, seed in found}),
            "total_s": round(sum(seconds for seconds, *_ in found), 1),
            "longest_s": round(longest_s, 1),
            "longest_seed": seed,
            "highest_a": round(max((amps for _, amps, _ in found), default=0), 1),
        }
    heat, heat_seed = max(((verdict.heat, verdict.seed) for verdict in verdicts), default=(0, None))
    return {
        "nights": len(verdicts),
        "failed_seeds": [verdict.seed for verdict in verdicts if verdict.failures],
        "breakers": {
            "nights_with_a_trip_out_of_reach": sum(v.trips_out_of_reach > 0 for v in verdicts),
            "highest_heat_in_control": round(heat, 3),
            "highest_heat_seed": heat_seed,
        },
        "writes": sum(verdict.writes for verdict in verdicts),
        "sessions": sum(verdict.sessions for verdict in verdicts),
        "phase_switches": sum(verdict.switches for verdict in verdicts),
        "faults": dict(sorted(sum((verdict.faults for verdict in verdicts), Counter()).items())),
        "exceptions": exceptions,
        "delivered_kwh": sum(verdict.delivered_wh for verdict in verdicts) / 1000,
        "ledger_kwh": sum(verdict.booked_wh for verdict in verdicts) / 1000,
        "unassigned_kwh": sum(verdict.unassigned_wh for verdict in verdicts) / 1000,
        "discharged_kwh": sum(verdict.discharged_wh for verdict in verdicts) / 1000,
        "cycled_kwh": sum(verdict.cycled_wh for verdict in verdicts) / 1000,
        "controller_dead": {
            "nights_with_charging": sum(verdict.dead_wh > 0 for verdict in verdicts),
            "delivered_kwh": sum(verdict.dead_wh for verdict in verdicts) / 1000,
            "by_rota_kwh": sum(verdict.rota_wh for verdict in verdicts) / 1000,
        },
    }


def _summary(verdicts: list[Verdict], began: float, indent: int | None = None) -> str:
    seconds = round(time.monotonic() - began, 1)
    return json.dumps({"seconds": seconds, **figures(verdicts)}, indent=indent)


def prepare() -> None:
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))
    # Otherwise each full collection walks all of Pyomo.
    gc.freeze()


def _prepare_job() -> None:
    prepare()
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _verdicts(seeds: range, jobs: int, storage: bool, makes: bool) -> Iterator[Verdict]:
    night = partial(run_night, storage=storage, makes=makes)
    if jobs == 1:
        yield from map(night, seeds)
        return
    with Pool(jobs, initializer=_prepare_job) as pool:
        yield from pool.imap(night, seeds, chunksize=10)


def positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Simulated faults, judged by physical currents.")
    parser.add_argument("--nights", type=positive, default=10_000)
    parser.add_argument("--jobs", type=positive, default=2)
    parser.add_argument("--first", type=int, default=0, help="the first night's seed")
    parser.add_argument("--seed", type=int, help="replay this one night, and print its trace")
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument("--storage", action="store_true", help="with batteries and discharge")
    kinds.add_argument("--makes", action="store_true", help="with the behaviours of real makes")
    options = parser.parse_args(arguments)
    prepare()
    if options.seed is not None:
        failures = run_night(options.seed, print, options.storage, options.makes).failures
        print("\n".join(f"FAILED: {failure}" for failure in failures) or "passed")
        return int(bool(failures))
    began, verdicts = time.monotonic(), []
    seeds = range(options.first, options.first + options.nights)
    status = 0
    try:
        for verdict in _verdicts(seeds, options.jobs, options.storage, options.makes):
            verdicts.append(verdict)
            if verdict.failures:
                status = 1
                print(f"seed {verdict.seed}: {verdict.failures[0]}", file=sys.stderr)
            if not len(verdicts) % TOTALS_EVERY:
                print(_summary(verdicts, began), file=sys.stderr, flush=True)
    except KeyboardInterrupt:
        status = 130
    print(_summary(verdicts, began, indent=2))
    return status


if __name__ == "__main__":
    sys.exit(main())
